"""Two groups with a time to an event."""

from ray_ssd.families.survival.cox import Cox
from ray_ssd.families.survival.family import Survival

MODELS = (Cox, Survival)
