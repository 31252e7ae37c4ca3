"""One binomial count, at a cost that does not grow with n.

Fewer than c of n patients have the event when the c-th smallest of n uniform variables exceeds the rate. That
variable is B ~ Beta(c, n − c + 1), so Pr(Y < c) = Pr(rate < B) = E F(B), where F is the design prior's CDF.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.priors.design import DesignPrior, parts_of
from ray_ssd.priors.predictive.group import GroupCount
from ray_ssd.priors.predictive.law import Extent, Grid, Law, Rows

# Gauss–Legendre nodes in each piece of the integral.
_NODES = 96
# logit B is followed for this many SDs, and then until its exponential tail has fallen by this many e-folds.
_REACH, _E_FOLDS = 8, 30


@dataclass(frozen=True)
class OneRateLaw(Law):
    group: GroupCount

    def extent(self, n: int) -> Extent:
        first, stop = self.group.window(n)
        priors = sum(isinstance(part.value, DesignPrior) for part in parts_of(self.group.value))
        return Extent(1, stop - first, max(100 * _NODES * priors, 1))

    def grid(self, n: int) -> Grid:
        window = self.group.window(n)
        return Grid(0, int(window.first), self.group.masses(n, window)[None])

    def rows(self, sizes: Ints) -> Rows:
        first, stop = (end.astype(np.int64) for end in self.group.window(sizes))

        def below(rows: Ints, columns: Ints) -> Floats:
            n = np.broadcast_to(sizes[rows], columns.shape)
            inner = (columns > first[rows]) & (columns < stop[rows])
            masses = (columns >= stop[rows]).astype(float)
            masses[inner] = self._rate_below(columns[inner] + 0.0, n[inner] - columns[inner] + 1.0)
            return masses

        return Rows(np.arange(sizes.size), np.zeros(sizes.size, np.int64), first, stop, below)

    def _rate_below(self, a: Floats, b: Floats) -> Floats:
        """Pr(rate < B) for B ~ Beta(a, b)."""
        if parts := self.group.parts:
            return np.sum([weight * OneRateLaw(part)._rate_below(a, b) for weight, part in parts], axis=0)
        rate = self.group.value
        if not isinstance(rate, DesignPrior):
            return 1 - special.betainc(a, b, rate)
        # logit B = mode + sd·sinh t. F is 0 below the prior's range and 1 above it, and may have a corner
        # at either end, so the integral over t has three pieces.
        mode = np.log(a / b)
        sd = np.sqrt(1 / a + 1 / b)
        start = -np.arcsinh(_REACH + _E_FOLDS / (a * sd))
        end = np.arcsinh(_REACH + _E_FOLDS / (b * sd))
        low, high = (
            np.clip(np.arcsinh((special.logit(edge) - mode) / sd), start, end)
            for edge in self.group.rate_range
        )

        def piece(left: Floats, right: Floats) -> tuple[Floats, Floats]:
            """Its nodes in logit B, and their weights up to a constant."""
            nodes, weights = _gauss_legendre()
            t = left + (right - left) * nodes
            offset = sd * np.sinh(t)
            return mode + offset, (right - left) * weights * np.cosh(t) * _relative_density(offset, a, b)

        logits, within = piece(low, high)
        under = piece(start, low)[1].sum(axis=0)
        over = piece(high, end)[1].sum(axis=0)
        expectation = (within * rate.cdf(special.expit(logits))).sum(axis=0) + over
        return expectation / (under + within.sum(axis=0) + over)

    def information(self, n: int) -> list[float]:
        return [n * self.group.information]

    def origin(self, n: int) -> tuple[int, int]:
        return 0, n * self.group.sampling.is_common(self.group.mean_rate)


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    """On 0 to 1, as columns."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _relative_density(offset: Floats, a: Floats, b: Floats) -> Floats:
    """Of logit B at this offset from its mode, over that at the mode. The smaller shape keeps more digits."""
    smaller = np.minimum(a, b)
    d = np.where(a <= b, offset, -offset)
    return np.exp(smaller * d - (a + b) * np.log1p(smaller / (a + b) * np.expm1(d)))
