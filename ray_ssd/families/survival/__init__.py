"""Two groups with a time to an event."""

from ray_ssd.families.survival.family import Survival

MODELS = (Survival,)
