"""Two groups with a normal outcome."""

from ray_ssd.families.linear.factors.family import WithFactors
from ray_ssd.families.linear.family import Linear
from ray_ssd.families.linear.unequal import Unequal

MODELS = (Unequal, WithFactors, Linear)
