"""What kernels need of binary and categorical covariates: a patient's level, and which columns drop out."""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.patients import uniform
from ray_ssd.jit import inline

ALIASED = 1e-10
"""A column follows from those before it if they leave less than this share of its sum of squares."""


@inline
def level_of(word: np.uint32, probabilities: Floats, first: int, levels: int) -> int:
    """0 is the reference. The other levels' probabilities start at `first`."""
    left, passed = uniform(word), 0
    for level in range(levels - 1):
        left -= probabilities[first + level]
        passed += left >= 0
    return passed + 1 if passed < levels - 1 else 0


@inline
def take_root(products: Floats, root: Floats) -> int:
    """Cholesky's upper factor, from the upper triangle. It returns the rank.

    A column that follows from those before it gets a row of zeros.
    """
    size, rank = len(root), 0
    for a in range(size):
        for b in range(size):
            entry = products[a, b] if b >= a else 0.0
            for above in range(a if b >= a else 0):
                entry -= root[above, a] * root[above, b]
            root[a, b] = entry
        kept = root[a, a] > ALIASED * products[a, a]
        scale = 1 / math.sqrt(root[a, a]) if kept else 0.0
        for b in range(a, size):
            root[a, b] *= scale
        rank += kept
    return rank
