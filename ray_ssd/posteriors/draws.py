"""What a user's function returns: draws from θ's posterior, or a frozen SciPy distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.intervals import ByQuantiles


def checked(returned: Any) -> Any:
    """A copy of the draws, or the distribution. Raises ValueError, saying what is wrong with it."""
    if hasattr(returned, "ppf"):
        median = np.asarray(returned.ppf(0.5))
        if median.ndim or not np.isfinite(median):
            raise ValueError("it returned a distribution whose parameters are NaN, invalid or not scalars")
        return returned
    try:
        draws = np.array(returned, float).squeeze()
    except (TypeError, ValueError):
        draws = np.empty(0)
    if draws.ndim != 1 or draws.size < 2:
        shape = f" of shape {returned.shape}" if hasattr(returned, "shape") else ""
        raise ValueError(
            f"it returned a {type(returned).__name__}{shape}, where θ's posterior is needed: "
            "a one-dimensional array of draws, or a frozen SciPy distribution"
        )
    if not np.isfinite(draws).all():
        raise ValueError("it returned draws that hold NaN or infinity")
    return draws


def checked_each(returned: Any, count: int) -> list[Any]:
    """The same for each of `count` looks: from a list, or from an array with a row for each."""
    several = isinstance(returned, list | tuple) or np.ndim(returned) > 1
    if not several or len(returned) != count:
        found = f"{len(returned):,} entries" if several else f"one {type(returned).__name__}"
        raise ValueError(
            f"it returned {found}, where a list is needed with a posterior for each size in looks ({count})"
        )
    return [checked(one) for one in returned]


@dataclass(frozen=True)
class UserPosteriors(ByQuantiles):
    each: list[Any]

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
        if not all(isinstance(one, np.ndarray) for one in self.each):
            return None
        return np.array([_count_beyond(draws, x, side) / draws.size for draws in self.each])

    def tail_score(self, x: float) -> Floats:
        return self.side_score(x, 1)

    def side_score(self, x: float, side: int) -> Floats:
        return np.array(
            [
                (_draws_score if isinstance(one, np.ndarray) else _frozen_score)(one, x, side)
                for one in self.each
            ]
        )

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


def _count_beyond(draws: Floats, x: float, side: int) -> int:
    return int(np.count_nonzero(draws > x if side > 0 else draws < x))


def _draws_score(draws: Floats, x: float, side: int) -> float:
    beyond = _count_beyond(draws, x, side)
    if 0 < beyond < draws.size:
        # Through the upper share, so that without ties the two sides are exact opposites.
        upper = beyond if side > 0 else draws.size - beyond
        return side * float(special.ndtri(upper / draws.size))
    # With every draw on one side, their distance in standard deviations keeps such trials in order.
    distance = abs(draws.mean() - x) / max(draws.std(), 1e-300)
    return math.copysign(min(max(distance, -special.ndtri(0.5 / draws.size)), 1e6), beyond - 0.5)


def _frozen_score(distribution: Any, x: float, side: int) -> float:
    """Through whichever tail is the small one. For the lower side, mass at x joins the upper tail."""
    at_x = float(distribution.pmf(x)) if side < 0 and hasattr(distribution, "pmf") else 0.0
    upper = float(distribution.sf(x)) + at_x
    if upper < 0.999:
        return side * float(special.ndtri(max(upper, 1e-300)))
    return -side * float(special.ndtri(max(distribution.cdf(x) - at_x, 1e-300)))
