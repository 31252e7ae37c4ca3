"""The families. A model knows nothing of criteria, methods or Ray."""

from ray_ssd.families.base.model import Model
from ray_ssd.families.binomial.family import Binomial
from ray_ssd.families.custom.family import Custom
from ray_ssd.families.linear.family import Linear
from ray_ssd.families.logistic.family import Logistic
from ray_ssd.families.normal import Normal
from ray_ssd.families.poisson import Poisson
from ray_ssd.families.survival.family import Survival

_ALL: tuple[type[Model], ...] = (Linear, Normal, Binomial, Poisson, Survival, Logistic, Custom)
FAMILIES = {family.family: family for family in _ALL}
