"""The one way to draw patients, or clusters, one by one.

Two of a trial's words are where its patients start in a stream of 2⁶⁴ counters. A patient's words depend only
on those and on the patient's place, so a larger trial or a later look has the same patients and some more.
"""

import numpy as np

from ray_ssd.arrays import Words
from ray_ssd.jit import inline
from ray_ssd.variates.streams import philox

SEED_WORDS = 2
GROUP_PLACES = 2**27
"""The place of a group's first patient is this times the number of the group."""
MAX_PATIENTS = 200_000
"""In all groups of a trial that is simulated patient by patient."""
_KEY = 3


@inline
def patient_words(stream: np.uint32, start: np.uint32, place: int, block: int) -> tuple:
    """Four words. A patient who needs more takes further blocks."""
    return philox((np.uint32(start + np.uint32(place)), stream, np.uint32(block), np.uint32(0)), _KEY, _KEY)


@inline
def draw_patients(stream: np.uint32, start: np.uint32, first: int, count: int, out: Words) -> None:
    """Fill `count` columns of `out`, whose rows are a multiple of four, from the place `first` on."""
    for block in range(len(out) // 4):
        a, b, c, d = out[4 * block], out[4 * block + 1], out[4 * block + 2], out[4 * block + 3]
        for i in range(count):
            a[i], b[i], c[i], d[i] = patient_words(stream, start, first + i, block)


@inline
def uniform(word: np.uint32) -> float:
    """Strictly between 0 and 1."""
    return (word + 0.5) * 2.0**-32
