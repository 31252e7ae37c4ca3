"""Two groups whose normal outcome is measured at several visits."""

from ray_ssd.families.repeated.family import Repeated

MODELS = (Repeated,)
