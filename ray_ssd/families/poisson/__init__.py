"""Counts of events in two groups."""

from ray_ssd.families.poisson.family import Poisson

MODELS = (Poisson,)
