"""Two groups with an outcome in ordered categories."""

from ray_ssd.families.ordinal.family import Ordinal

MODELS = (Ordinal,)
