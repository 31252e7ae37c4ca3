"""The user's own model."""

from ray_ssd.families.custom.family import Custom

MODELS = (Custom,)
