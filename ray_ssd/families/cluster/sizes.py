"""The law of unequal cluster sizes: 1 plus a gamma variate, rounded up or down at random.

A value with the fractional part f is rounded up with probability f. That keeps the mean, and adds E f(1 − f)
to the variance, so the gamma variate is given that much less than the design states.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats

# A gamma variate of this shape is as good as constant.
_LARGEST_SHAPE = 1e9
# The gamma variances at which rounding's share is tabulated. Beyond them, it is under 1e-4 of the whole.
_VARIANCES = np.geomspace(1e-6, 1e4, 161)
# The Fourier series' remainder is below 1 / (π² × this).
_TERMS = 500
_QUANTILES = (np.arange(256) + 0.5) / 256


def least_cv(size: float) -> float:
    """Of whole numbers with this mean."""
    fraction = size % 1
    return math.sqrt(fraction * (1 - fraction)) / size


def gamma_shape(size: float, cv: Floats | float) -> Floats:
    variance = np.square(size * cv)
    of_rounding = _of_rounding(size)
    of_gamma = variance - np.interp(variance, _VARIANCES + of_rounding, of_rounding)
    return (size - 1) ** 2 / np.maximum(of_gamma, (size - 1) ** 2 / _LARGEST_SHAPE)


@lru_cache(maxsize=64)
def _of_rounding(size: float) -> Floats:
    """E f(1 − f) = 1/6 − Σ Re φ(2πk) / (πk)², where φ is the gamma variate's characteristic function."""
    k = np.arange(1, _TERMS + 1)[:, None]
    shape, scale = (size - 1) ** 2 / _VARIANCES, _VARIANCES / (size - 1)
    t = 2 * np.pi * k * scale
    real_part = np.exp(-shape * np.log1p(t * t) / 2) * np.cos(shape * np.arctan(t))
    return 1 / 6 - (real_part / (np.pi * k) ** 2).sum(axis=0)


def design_effect(size: float, cv: float, icc: float) -> float:
    """The patients who say as much as one independent patient, if clusters are weighted as they should be."""
    sizes = np.array([size])
    if cv:
        shape = gamma_shape(size, cv)
        sizes = 1 + (size - 1) / shape * special.gammaincinv(shape, _QUANTILES)
    return float(sizes.mean() / np.mean(sizes / (1 + (sizes - 1) * icc)))
