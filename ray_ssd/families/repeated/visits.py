"""A patient's visits as a chain of regressions, each on one summary of the visits before: the state.

    yⱼ − μⱼ = bⱼ·(sⱼ − E sⱼ) + σ·√vⱼ·eⱼ,      sⱼ₊₁ = sⱼ + cⱼ·(yⱼ − sⱼ),

with independent standard normal eⱼ. The state is the visit before under AR(1), and the mean of all those
before under an exchangeable correlation. Where patients leave for good, the likelihood is the product of
these regressions, each over those who came to its visit. Their means and scatter are thus sufficient.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import exp_double, inline, log_double

# Rounding can take the variance of a visit that the others all but determine to 0.
_LEAST_VARIANCE = 1e-14


class Visits(NamedTuple):
    """Its ρ is that of any two visits, or under AR(1) that of the two nearest."""

    times: Floats
    """From 0 to 1."""
    gaps: Floats
    """The time since the visit before, in units of the shortest such."""
    ar1: bool
    slope: bool
    """Whether each group's means lie on a line."""


class Sums(NamedTuple):
    """Over those who came to each visit: (groups, visits) for each group's own, and (visits) for scatter."""

    patients: Floats
    state: Floats
    outcome: Floats
    state_squares: Floats
    products: Floats
    outcome_squares: Floats


@inline
def new_sums(visits: int) -> Sums:
    by_group, pooled = np.zeros((3, 2, visits)), np.zeros((3, visits))
    return Sums(by_group[0], by_group[1], by_group[2], pooled[0], pooled[1], pooled[2])


@inline
def regression(ar1: bool, rho: float, visit: int, gap: float) -> tuple[float, float]:
    """b and v. Under AR(1), a negative ρ keeps its sign over any gap, so that ρ = 0 is no boundary."""
    if visit == 0:
        return 0.0, 1.0
    if not ar1:
        b = visit * rho / (1 + (visit - 1) * rho)
        return b, max(1 - b * rho, _LEAST_VARIANCE)
    b = rho if gap == 1 else math.copysign(exp_double(gap * log_double(abs(rho) + 1e-300)), rho)
    return b, max(1 - b * b, _LEAST_VARIANCE)


@inline
def newest_share(ar1: bool, visit: int) -> float:
    """c."""
    return 1.0 if ar1 else 1 / (visit + 1)
