"""The families. A model knows nothing of criteria, methods or Ray."""

from ray_ssd.models.base import Model
from ray_ssd.models.linear import Linear

FAMILIES: dict[str, type[Model]] = {family.family: family for family in (Linear,)}
