"""What a user's function returns: draws from θ's posterior, or a frozen SciPy distribution."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import kernel
from ray_ssd.posteriors.intervals import ByQuantiles


@dataclass(frozen=True)
class UserPosteriors(ByQuantiles):
    each: list[Any]
    """Draws are contiguous float64, in one dimension."""
    _counts: dict[tuple[float, int], Ints] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def _sizes(self) -> Ints:
        """A distribution has no draws."""
        return np.array([one.size if isinstance(one, np.ndarray) else 0 for one in self.each], np.int64)

    def _beyond(self, x: float, side: int) -> Ints:
        """How many draws lie on that side of x. The score and the share both need it."""
        if (x, side) not in self._counts:
            bound, sign = float(x), float(side)
            counts = [
                _count_beyond(one, bound, sign) if isinstance(one, np.ndarray) else 0 for one in self.each
            ]
            self._counts[x, side] = np.array(counts, np.int64)
        return self._counts[x, side]

    @property
    def count(self) -> int:
        return len(self.each)

    @property
    def resolution(self) -> float:
        """Half a draw: a smaller probability rounds to none."""
        return max((0.5 / one.size for one in self.each if isinstance(one, np.ndarray)), default=0.0)

    def take(self, trials: Ints) -> "UserPosteriors":
        return UserPosteriors([self.each[trial] for trial in trials])

    def shares(self, x: float, side: int) -> Floats | None:
        return self._beyond(x, side) / self._sizes if self._sizes.all() else None

    def tail_score(self, x: float) -> Floats:
        return self.side_score(x, 1)

    def side_score(self, x: float, side: int) -> Floats:
        beyond, sizes = self._beyond(x, side), self._sizes
        # Through the upper share, so that without ties the two sides are exact opposites.
        upper = beyond if side > 0 else sizes - beyond
        scores = side * special.ndtri(upper / np.maximum(sizes, 1))
        # With every draw on one side, their distance in standard deviations keeps such trials in order.
        if (aside := np.flatnonzero(np.isinf(scores) & (sizes > 0))).size:
            distances = [_distance(self.each[trial], x) for trial in aside.tolist()]
            least = -special.ndtri(0.5 / sizes[aside])
            scores[aside] = np.copysign(np.clip(distances, least, 1e6), beyond[aside] - 0.5)
        for trial in np.flatnonzero(sizes == 0):
            scores[trial] = _frozen_score(self.each[trial], x, side)
        return scores

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        pairs = ((self.each[trial], share) for trial, share in zip(trials, p, strict=True))
        return np.array(
            [np.quantile(one, q) if isinstance(one, np.ndarray) else one.ppf(q) for one, q in pairs]
        )

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        if not (hdi and all(isinstance(one, np.ndarray) for one in self.each)):
            return super().interval(level, hdi)
        ends = []
        for draws in map(np.sort, self.each):
            span = min(max(math.ceil(level * draws.size), 2), draws.size) - 1
            start = np.argmin(draws[span:] - draws[:-span])
            ends.append((draws[start], draws[start + span]))
        low, high = np.transpose(ends)
        return low, high


@kernel
def all_finite(draws: Floats) -> bool:
    finite = 0
    for i in range(draws.size):
        finite += abs(draws[i]) < np.inf
    return finite == draws.size


@kernel
def _count_beyond(draws: Floats, x: float, side: float) -> int:
    count = 0
    for i in range(draws.size):
        count += side * draws[i] > side * x
    return count


def _distance(draws: Floats, x: float) -> float:
    """|mean − x| / sd. These are the very sums of NumPy's `mean` and `std`, without their overhead."""
    mean = float(np.add.reduce(draws)) / draws.size
    squares = draws - mean
    squares *= squares
    sd = math.sqrt(float(np.add.reduce(squares)) / draws.size)
    return abs(mean - x) / max(sd, 1e-300)


def _frozen_score(distribution: Any, x: float, side: int) -> float:
    """Through whichever tail is the small one. For the lower side, mass at x joins the upper tail."""
    at_x = float(distribution.pmf(x)) if side < 0 and hasattr(distribution, "pmf") else 0.0
    upper = float(distribution.sf(x)) + at_x
    if upper < 0.999:
        return side * float(special.ndtri(max(upper, 1e-300)))
    return -side * float(special.ndtri(max(distribution.cdf(x) - at_x, 1e-300)))
