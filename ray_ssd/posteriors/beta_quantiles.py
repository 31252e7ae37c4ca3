"""Quantiles of beta distributions, from the tails of `beta_tails`.

They are sought as u = logit x, which is nearly normal. A Cornish–Fisher series then starts so close that one
step mostly ends the search. A quantile that is not found so is NaN, for the caller to ask of SciPy.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import exp_double, kernel, log_double
from ray_ssd.posteriors.beta_tails import LEAST_TAIL, log_fronts, lower_tails, probit

# In a quantile's normal score, as a test checks.
QUANTILE_ERROR = 1e-9
# A step leaves about the fourth power of its size, which is measured against the density's own change.
_LAST_STEP, _MOST_STEPS = 4e-3, 4
# Below this shape, u is too far from normal.
_LEAST_SHAPE = 1.0


def beyond(reach: float, p: Floats) -> Floats:
    """A stand-in for a ratio's p quantile that lies beyond `reach`.

    It rises ever faster with p, as the quantile does. Were it `reach` itself, an interval with both ends out
    there would have no length, and pass for a precise one.
    """
    return reach / np.maximum(1 - p, 1e-16)


def quantile_odds(a: Floats, b: Floats, p: Floats) -> Floats:
    """x / (1 − x) at the p quantile of Beta(a, b)."""
    # An upper quantile is a lower one of 1 − X.
    upper = p > 0.5
    a, b, p = np.where(upper, b, a), np.where(upper, a, b), np.minimum(p, 1 - p)
    found, live = (
        np.full(p.size, np.nan),
        np.flatnonzero((np.minimum(a, b) >= _LEAST_SHAPE) & (p > LEAST_TAIL)),
    )
    a, b, p = a[live], b[live], p[live]
    odds = _first_odds(a, b, p)
    for _ in range(_MOST_STEPS):
        rest = 1 / (1 + odds)
        x = odds * rest
        log_front = log_fronts(a, b, x, rest)
        odds, size = _stepped(a, b, x, rest, p - lower_tails(a, b, x, rest, log_front), log_front)
        found[live] = np.where(size < _LAST_STEP, odds, np.nan)
        # A step larger than 1 cannot be trusted to have helped.
        if not (going := np.flatnonzero((size >= _LAST_STEP) & (size < 1))).size:
            break
        live, a, b, p, odds = live[going], a[going], b[going], p[going], odds[going]
    return np.where(upper, 1 / found, found)


@kernel
def _first_odds(a: Floats, b: Floats, p: Floats) -> Floats:
    """u's cumulants are polygammas of a and b, and ψ(a) is close to log(a − ½) + 1 / (24·(a − ½)²)."""
    odds = np.empty(p.size)
    for i in range(p.size):
        z, over_a, over_b = probit(p[i]), 1 / (a[i] - 0.5), 1 / (b[i] - 0.5)
        mean = log_double(over_b / over_a) + (over_a**2 - over_b**2) / 24
        variance = over_a + over_b - (over_a**3 + over_b**3) / 12
        sd = math.sqrt(variance)
        skewness = (over_b**2 - over_a**2) / (variance * sd)
        kurtosis = 2 * (over_a**3 + over_b**3) / variance**2
        second_order = kurtosis * (z**3 - 3 * z) / 24 - skewness**2 * (2 * z**3 - 5 * z) / 36
        odds[i] = exp_double(mean + sd * (z + skewness * (z * z - 1) / 6 + second_order))
    return odds


@kernel
def _stepped(
    a: Floats, b: Floats, x: Floats, rest: Floats, shortfall: Floats, log_front: Floats
) -> tuple[Floats, Floats]:
    """The next odds, by three terms of the inverse of the tail's Taylor series; and the step's size.

    The front is u's density. Its logarithm has the slope a·(1 − x) − b·x, which falls at (a + b)·x·(1 − x).
    """
    odds, size = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        newton = shortfall[i] * exp_double(-log_front[i])
        slope, bend = a[i] * rest[i] - b[i] * x[i], (a[i] + b[i]) * x[i] * rest[i]
        step = newton * (1 - newton * (slope / 2 - newton * (2 * slope**2 + bend) / 6))
        odds[i] = x[i] / rest[i] * exp_double(step)
        # The tail's fraction serves only up to about the mean.
        size[i] = abs(newton) * math.sqrt(slope**2 + bend) if slope > -0.5 else np.nan
    return odds, size
