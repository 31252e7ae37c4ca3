"""H1, the region in which a trial hopes to place θ."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.posteriors.base import Posteriors, ScoreBounds


class Bound(NamedTuple):
    value: float
    side: int
    """+1 if H1 lies above the value, and −1 if below."""


@dataclass(frozen=True)
class Hypothesis:
    """θ lies between `lower` and `upper` if `inside`, and otherwise beyond one of them."""

    lower: float | None
    upper: float | None
    inside: bool

    @classmethod
    def beyond(cls, bound: Bound) -> "Hypothesis":
        """The hypothesis that has this bound alone."""
        return cls(bound.value, None, True) if bound.side > 0 else cls(None, bound.value, True)

    @cached_property
    def bounds(self) -> list[Bound]:
        inward = 1 if self.inside else -1
        ends = ((self.lower, inward), (self.upper, -inward))
        return [Bound(value, side) for value, side in ends if value is not None]

    @property
    def boundaries(self) -> list[float]:
        """The distinct values of θ at which H1 ends."""
        return sorted({bound.value for bound in self.bounds})

    @property
    def sides(self) -> list[str]:
        """A formula for each bound."""
        return [f"θ {'>' if side > 0 else '<'} {value:.10g}" for value, side in self.bounds]

    def __str__(self) -> str:
        if self.lower == self.upper:
            return f"θ ≠ {self.lower:.10g}"
        return (" and " if self.inside else " or ").join(self.sides)

    @property
    def is_interval(self) -> bool:
        """Whether it lies between two bounds."""
        return self.inside and len(self.bounds) == 2

    @property
    def event(self) -> str:
        """It completes "the posterior probability that"."""
        return (
            f"θ lies on its likelier side, {' or '.join(self.sides)}," if len(self.spans) == 2 else str(self)
        )

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The open intervals that make it up."""
        if self.inside or len(self.bounds) == 1:
            ends = {side: value for value, side in self.bounds}
            return [(ends.get(1, -math.inf), ends.get(-1, math.inf))]
        lower, upper = self.bounds
        return [(-math.inf, lower.value), (upper.value, math.inf)]

    def within(self, low: float, high: float) -> "Hypothesis":
        """Without a bound that excludes nothing, for a θ that cannot leave this range."""
        if not self.inside or len(self.bounds) == 1:
            return self
        lower, upper = self.bounds
        if lower.value <= low:
            return self.beyond(upper)
        return self.beyond(lower) if upper.value >= high else self

    def reaching(self, nulls: list[float]) -> "Hypothesis":
        """Grown until it touches the nearest of these values of θ. An equivalence region stays as it is."""
        if len(self.bounds) == 2:
            return self if self.inside else Hypothesis(min(nulls), max(nulls), inside=False)
        side = self.bounds[0].side
        return self.beyond(Bound(max(nulls) if side > 0 else min(nulls), side))

    def nearest(self, gaps: list) -> Floats:
        """One measure of how far something lies in H1, from its measure at each bound."""
        if len(gaps) == 1:
            return gaps[0]
        return np.minimum(*gaps) if self.inside else np.maximum(*gaps)

    def margins(self, theta: Floats | float, log_scale: bool = False) -> Floats:
        """θ's distance from the nearest bound: positive in H1, negative outside it."""
        if log_scale:
            return self.nearest([side * np.log(theta / max(value, 1e-30)) for value, side in self.bounds])
        return self.nearest([side * (theta - value) for value, side in self.bounds])

    def depths(self, thetas: Floats | float) -> Floats:
        """+1 for a θ inside, 0 on a boundary, and −1 outside."""
        margins = self.margins(thetas)
        # 0.5 − 0.3 is not 0.2 in floating point, yet it lies on that boundary.
        return np.sign(margins) * (np.abs(margins) > 1e-12 * np.minimum(np.abs(thetas), 1e30))

    def score(self, posteriors: Posteriors) -> Floats:
        """Φ⁻¹(Pr(H1 | data)); outside two bounds, that of the likelier side."""
        return self.combine([posteriors.side_score(*bound) for bound in self.bounds])

    def share(self, posteriors: Posteriors) -> Floats | None:
        """The share of the posteriors' draws that lie in H1. None unless they are draws."""
        shares: list = [posteriors.shares(*bound) for bound in self.bounds]
        if shares[0] is None:
            return None
        return np.sum(shares, axis=0) - (len(shares) - 1) if self.inside else np.max(shares, axis=0)

    def evidence(self, posteriors: Posteriors) -> Floats:
        """The score. With draws, it is a function of their share alone, until that is none or all of them."""
        z, mass = self.score(posteriors), self.share(posteriors)
        if mass is None:
            return z
        half_a_draw = posteriors.resolution
        by_share = special.ndtri(np.clip(mass, half_a_draw, 1 - half_a_draw))
        none, every = mass < 1e-12, mass > 1 - 1e-12
        return np.select([none, every], [np.minimum(z, by_share), np.maximum(z, by_share)], by_share)

    def score_bounds(self, sides: list[ScoreBounds]) -> ScoreBounds:
        """The score rises with each side's, so their bounds give its own."""
        if all(side.low is side.high for side in sides):
            score = self.combine([side.low for side in sides])
            return ScoreBounds(score, score)
        return ScoreBounds(*self.combine([np.array(side) for side in sides]))

    def combine(self, sides: list[Floats]) -> Floats:
        """The score, from that of each bound alone."""
        return between_scores(*sides) if self.inside and len(sides) == 2 else self.nearest(sides)


def between_scores(first: Floats, second: Floats) -> Floats:
    """Φ⁻¹(Φ(first) + Φ(second) − 1), through whichever tail is the small one."""
    near, far = np.minimum(first, second), np.maximum(first, second)
    beyond = special.log_ndtr(-far)
    z = np.empty_like(near)
    inside = near > 1
    z[inside] = -special.ndtri_exp(np.logaddexp(special.log_ndtr(-near[inside]), beyond[inside]))
    within = special.log_ndtr(near[~inside])
    kept = np.maximum(-np.expm1(np.minimum(beyond[~inside] - within, 0)), 1e-300)
    z[~inside] = special.ndtri_exp(within + np.log(kept))
    return z
