"""Estimates of H that use the scores' values, and the choice among them.

Counting successes throws away how near each trial came, and its jump spoils Sobol' points. So the step at
0 is replaced by a smooth one, Φ(u) + φ(u)·polynomial(u) with u = score / bandwidth. The polynomial makes
the estimate unbiased when the scores' density is a normal one times any polynomial of degree ORDER. What
bias remains falls steeply with the bandwidth, so it shows as the gap to the next rungs of a ladder of
bandwidths, whose last rung is the plain count.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats

ORDER = 3
# In units of the scores' spread.
BANDWIDTHS = 2.0 ** (-np.arange(8) / 2)
PLAIN = BANDWIDTHS.size
_NODES_PER_UNIT, _LAST_NODE = 128, 7
_NODES = np.arange(-_LAST_NODE * _NODES_PER_UNIT, _LAST_NODE * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT


@lru_cache(maxsize=8)
def _ladder(target_z: float) -> Floats:
    """Each rung's step at each node. At the root, normal scores have a mean of `target_z` spreads."""
    step = (np.sign(_NODES) + 1) / 2
    moments = np.exp(-((_NODES - target_z) ** 2) / 2) * _NODES ** np.arange(ORDER + 1)[:, None]
    # Sums over nodes stand for integrals, with Euler-Maclaurin terms for the jump and for interpolation.
    wanted = moments @ step + np.gradient(moments, axis=1)[:, _NODES.size // 2] / 12
    moments[:, 1:-1] += np.diff(moments, 2, axis=1) / 12
    rungs = []
    for bandwidth in BANDWIDTHS:
        u = _NODES / bandwidth
        smooth, bumps = special.ndtr(u), np.exp(-u * u / 2) * u ** np.arange(ORDER + 1)[:, None]
        rungs.append(smooth + np.linalg.solve(moments @ bumps.T, wanted - moments @ smooth) @ bumps)
    return np.column_stack([*rungs, step])


@dataclass(frozen=True)
class Smoothed:
    """A batch of trials as each rung sees it: the mean response, and the mean product of each two rungs'."""

    means: Floats
    products: Floats

    @classmethod
    def of(cls, scores: Floats, spread: float, target_z: float) -> "Smoothed":
        ladder = _ladder(target_z)
        place = np.clip((scores / spread + _LAST_NODE) * _NODES_PER_UNIT, 0, _NODES.size - 1.000001)
        node = place.astype(np.int64)
        mass = np.bincount(node, 1 - (place - node), _NODES.size) + np.bincount(
            node + 1, place - node, _NODES.size
        )
        weighted = ladder.T * (mass / scores.size)
        means = weighted.sum(axis=1)
        means[PLAIN] = np.count_nonzero(scores >= 0) / scores.size
        return cls(means, weighted @ ladder)


def has_ties(scores: Floats, spread: float) -> bool:
    """Whether scores near 0 lie on a lattice. Smoothing would then move mass across the threshold."""
    near = scores[np.abs(scores) <= spread][:256]
    return np.unique(near).size < 0.9 * near.size


def choose_rung(means: Floats, covariance: Floats, nets: bool) -> tuple[int, float]:
    """A rung, and an allowance for its bias, from the rungs' estimates and their covariance.

    It follows the rung of least estimated error: a bias too small to detect there is negligible here.
    Plain trials, unlike `nets`, keep the widest rung when no bias shows even there.
    """
    variances = np.diag(covariance)
    squares = (means[:, None] - means) ** 2
    noise = variances[:, None] + variances - 2 * covariance
    errors = [
        variances[rung] + max(np.max((squares - 3 * noise)[rung, rung + 1 : rung + 3]), 0)
        for rung in range(PLAIN - 1)
    ]
    best = int(np.argmin(errors))
    rung = best + 1 if best or nets else 0
    return rung, float(abs(means[rung] - means[rung + 1]))
