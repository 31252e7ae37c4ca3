"""Estimates of H that use the scores' values, and the choice among them.

Counting successes throws away how near each trial came, and its jump spoils Sobol' points. So the step at
0 is replaced by a smooth one, Φ(u) + φ(u)·polynomial(u) with u = score / bandwidth. The polynomial makes
the estimate unbiased when the scores' density is a normal one times any polynomial of degree ORDER. What
bias remains falls steeply with the bandwidth, so it shows as the gap to the next rungs of a ladder of
bandwidths, whose last rung is the plain count.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats

ORDER = 3
# In units of the scores' spread.
BANDWIDTHS = 2.0 ** (-np.arange(8) / 2)
PLAIN = BANDWIDTHS.size
# Steps are tabulated at these scores, in the same units, and interpolated between them.
_NODES_PER_UNIT, _LAST_NODE = 128, 7
_NODES = np.arange(-_LAST_NODE * _NODES_PER_UNIT, _LAST_NODE * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
_ZERO_NODE = _NODES.size // 2
# A rung's bias is sought in its gaps to this many narrower rungs.
_NEIGHBOURS = 2
# A squared gap counts as bias only as far as it exceeds this many times its variance.
_NOISE_MULTIPLE = 3
# The chance that one narrower rung contradicts a sound one, on one side.
_FALSE_ALARM = 1e-4


@lru_cache(maxsize=8)
def _ladder(target_z: float) -> Floats:
    """Each rung's step at each node. At the root, normal scores have a mean of `target_z` spreads."""
    powers = np.arange(ORDER + 1)[:, None]
    step = (np.sign(_NODES) + 1) / 2
    # Under each of these densities, a rung's step must have the same integral as the plain one.
    densities = np.exp(-((_NODES - target_z) ** 2) / 2) * _NODES**powers
    # Sums over nodes stand for integrals, with Euler-Maclaurin terms for the jump and for interpolation.
    jump_term = np.gradient(densities, axis=1)[:, _ZERO_NODE] / 12
    wanted = densities @ step + jump_term
    densities[:, 1:-1] += np.diff(densities, 2, axis=1) / 12
    rungs = []
    for bandwidth in BANDWIDTHS:
        u = _NODES / bandwidth
        smooth = special.ndtr(u)
        bumps = np.exp(-u * u / 2) * u**powers
        shortfall = wanted - densities @ smooth
        polynomial = np.linalg.solve(densities @ bumps.T, shortfall)
        rungs.append(smooth + polynomial @ bumps)
    return np.column_stack([*rungs, step])


@dataclass(frozen=True)
class Smoothed:
    """A batch of trials as each rung sees it: the mean response, and the mean product of each two rungs'."""

    means: Floats
    products: Floats

    @classmethod
    def of(cls, scores: Floats, spread: float, target_z: float) -> "Smoothed":
        ladder = _ladder(target_z)
        weighted = ladder.T * _node_shares(scores / spread)
        means = weighted.sum(axis=1)
        means[PLAIN] = np.count_nonzero(scores >= 0) / scores.size
        return cls(means, weighted @ ladder)

    @property
    def covariance(self) -> Floats:
        """Of one trial's responses."""
        return self.products - np.outer(self.means, self.means)


def _node_shares(scores: Floats) -> Floats:
    """The share of the scores at each node, when each is split between the two nodes around it."""
    place = np.clip((scores + _LAST_NODE) * _NODES_PER_UNIT, 0, _NODES.size - 1.000001)
    node = place.astype(np.int64)
    fraction = place - node
    to_lower = np.bincount(node, 1 - fraction, _NODES.size)
    to_upper = np.bincount(node + 1, fraction, _NODES.size)
    return (to_lower + to_upper) / scores.size


class Choice(NamedTuple):
    rung: int
    gap: float
    """The allowance for the rung's bias in H."""


def choose_rung(means: Floats, covariance: Floats, nets: bool) -> Choice:
    """From the rungs' estimates and their covariance.

    It follows the rung of least estimated error: a bias too small to detect there is negligible here.
    Plain trials, unlike `nets`, keep the widest rung when no bias shows even there.
    """
    variances = np.diag(covariance)
    gaps = means[:, None] - means
    gap_variances = variances[:, None] + variances - 2 * covariance
    squared_biases = gaps**2 - _NOISE_MULTIPLE * gap_variances
    errors = []
    for rung in range(PLAIN - 1):
        narrower = slice(rung + 1, rung + 1 + _NEIGHBOURS)
        squared_bias = max(np.max(squared_biases[rung, narrower]), 0)
        errors.append(variances[rung] + squared_bias)
    best = int(np.argmin(errors))
    rung = best + 1 if best or nets else 0
    return Choice(rung, float(abs(gaps[rung, rung + 1])))


def is_contradicted(rung: int, means: Floats, covariance: Floats, df: float, rounding: float) -> bool:
    """Whether any narrower rung, or the plain count, differs from this one beyond doubt.

    `df` is that of the covariance. `rounding` is a variance that every gap has, even if none was seen.
    """
    narrower = slice(rung + 1, None)
    gaps = means[narrower] - means[rung]
    variances = np.diag(covariance)[narrower] + covariance[rung, rung] - 2 * covariance[rung, narrower]
    critical = special.stdtrit(df, 1 - _FALSE_ALARM)
    return bool(np.any(gaps**2 > critical**2 * (variances + rounding)))
