"""Several arms against one control: `effect` or `treated` is a list."""

from ray_ssd.families.arms.counts import BinomialArms, PoissonArms
from ray_ssd.families.arms.linear import LinearArms

MODELS = (LinearArms, BinomialArms, PoissonArms)
