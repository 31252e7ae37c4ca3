"""Two groups with a normal outcome."""

from ray_ssd.families.linear.family import Linear

MODELS = (Linear,)
