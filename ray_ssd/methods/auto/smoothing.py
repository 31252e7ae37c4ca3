"""Estimates of H that use the scores' values, and the choice among them.

Counting successes throws away how near each trial came, and its jump spoils Sobol' points. So the step at
0 is replaced by a smooth one, Φ(u) + φ(u)·polynomial(u) with u = score / bandwidth. The polynomial makes
the estimate unbiased when the scores' density is a normal one times any polynomial of degree ORDER. What
bias remains falls steeply with the bandwidth, so it shows as the gap to the next rungs of a ladder of
bandwidths, whose last rung is the plain count.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.jit import fma, kernel, local_matrix

ORDER = 3
# In units of the scores' spread.
BANDWIDTHS = tuple((2.0 ** (-np.arange(8) / 2)).tolist())
PLAIN = len(BANDWIDTHS)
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


class Smoother:
    """Sees each batch of trials as every rung does, and remembers where all their scores fell."""

    def __init__(self, target_z: float) -> None:
        self._ladder = _ladder(target_z)
        self._counts = np.zeros(_NODES.size)

    def add(self, scores: Floats, spread: float) -> Floats:
        """The batch's mean response at each rung."""
        means = np.empty(PLAIN + 1)
        _respond(scores, spread, self._ladder, self._counts, means)
        return means

    @property
    def products(self) -> Floats:
        """Of each two rungs' responses, summed over all the trials."""
        return (self._ladder.T * self._counts) @ self._ladder


@kernel
def _respond(scores: Floats, spread: float, ladder: Floats, all_counts: Floats, means: Floats) -> None:
    """Each score is split between the two nodes around it, which interpolates the steps."""
    counts, successes = np.zeros(_NODES.size), 0
    for score in scores:
        place = (score / spread + _LAST_NODE) * _NODES_PER_UNIT
        place = min(place, _NODES.size - 1.000001) if place > 0 else 0.0
        node = int(place)
        counts[node] += 1 - (place - node)
        counts[node + 1] += place - node
        successes += score >= 0
    # One row of this is used, to keep the sums in registers.
    sums = local_matrix(BANDWIDTHS)
    for rung in range(PLAIN):
        sums[rung] = 0.0
    for node in range(_NODES.size):
        for rung in range(PLAIN):
            sums[rung] = fma(counts[node], ladder[node, rung], sums[rung])
    for node in range(_NODES.size):
        all_counts[node] += counts[node]
    for rung in range(PLAIN):
        means[rung] = sums[rung] / scores.size
    means[PLAIN] = successes / scores.size


class Choice(NamedTuple):
    rung: int
    gap: float
    """The allowance for the rung's bias in H."""


def choose_rung(means: Floats, covariance: Floats, nets: bool) -> Choice:
    """From the rungs' estimates and their covariance.

    It follows the rung of least estimated error: a bias too small to detect there is negligible here.
    Plain trials, unlike `nets`, keep the widest rung when no bias shows even there.
    """
    variances = covariance.diagonal()
    gaps = means[:, None] - means
    gap_variances = variances[:, None] + variances - 2 * covariance
    squared_biases = (gaps**2 - _NOISE_MULTIPLE * gap_variances).tolist()
    errors = [
        variances[rung] + max(0, *squared_biases[rung][rung + 1 : rung + 1 + _NEIGHBOURS])
        for rung in range(PLAIN - 1)
    ]
    best = errors.index(min(errors))
    rung = best + 1 if best or nets else 0
    return Choice(rung, float(abs(gaps[rung, rung + 1])))


def is_contradicted(rung: int, means: Floats, covariance: Floats, df: float, rounding: float) -> bool:
    """Whether any narrower rung, or the plain count, differs from this one beyond doubt.

    `df` is that of the covariance. `rounding` is a variance that every gap has, even if none was seen.
    """
    narrower = slice(rung + 1, None)
    gaps = means[narrower] - means[rung]
    variances = covariance.diagonal()[narrower] + covariance[rung, rung] - 2 * covariance[rung, narrower]
    critical = special.stdtrit(df, 1 - _FALSE_ALARM)
    return bool((gaps**2 > critical**2 * (variances + rounding)).any())
