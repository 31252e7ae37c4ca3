"""The families. A model knows nothing of criteria, methods or Ray."""

from ray_ssd.models.base import Model
from ray_ssd.models.binomial import Binomial
from ray_ssd.models.custom import Custom
from ray_ssd.models.linear import Linear
from ray_ssd.models.logistic import Logistic
from ray_ssd.models.normal import Normal
from ray_ssd.models.poisson import Poisson
from ray_ssd.models.survival import Survival

_ALL: tuple[type[Model], ...] = (Linear, Normal, Binomial, Poisson, Survival, Logistic, Custom)
FAMILIES = {family.family: family for family in _ALL}
