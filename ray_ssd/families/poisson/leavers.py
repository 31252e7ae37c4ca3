"""How long a patient stays, given that this is less than the full exposure."""

import math

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.patients import patient_words, uniform
from ray_ssd.jit import inline, kernel


@inline
def stay_at(word: np.uint32, leaving: float, chance: float) -> float:
    """As a share of the full exposure. `leaving` is the hazard times that, and `chance` 1 − exp(−leaving)."""
    return -math.log1p(-chance * uniform(word)) / leaving


@kernel
def summed_stays(leavers: Floats, leaving: Floats, streams: Words, starts: Words) -> Floats:
    totals = np.zeros(leavers.size)
    for i in range(leavers.size):
        chance = -math.expm1(-leaving[i])
        for place in range(int(leavers[i])):
            totals[i] += stay_at(patient_words(streams[i], starts[i], place, 0)[0], leaving[i], chance)
    return totals
