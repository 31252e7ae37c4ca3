"""One group or two with a binary outcome."""

from ray_ssd.families.binomial.family import Binomial

MODELS = (Binomial,)
