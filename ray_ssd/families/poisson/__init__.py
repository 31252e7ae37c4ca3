"""Counts of events in two groups."""

from ray_ssd.families.poisson.family import Poisson
from ray_ssd.families.poisson.negative_binomial import NegativeBinomial

MODELS = (NegativeBinomial, Poisson)
