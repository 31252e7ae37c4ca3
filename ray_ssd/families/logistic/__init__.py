"""Two groups with a binary outcome and covariates."""

from ray_ssd.families.logistic.family import Logistic

MODELS = (Logistic,)
