"""Trials that randomise whole clusters of patients. n counts the control group's clusters."""

from ray_ssd.families.cluster.binary import BinaryClusters
from ray_ssd.families.cluster.continuous import ContinuousClusters

MODELS = (BinaryClusters, ContinuousClusters)
