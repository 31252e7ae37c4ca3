"""Power: Pr{ Pr(H1 | data) ≥ threshold } ≥ target.

The score is Φ⁻¹(Pr(H1 | data)) − Φ⁻¹(threshold).
"""

import math
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator
from scipy import special

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.proxies import Points
from ray_ssd.families.base.model import Trials
from ray_ssd.jit import kernel, polynomial
from ray_ssd.schema import KeyProblem, Probability, Real, one_of


class Power(Criterion):
    type: ClassVar[str] = "power"

    lower: Real | None = None
    upper: Real | None = None
    region: Annotated[str, one_of("inside", "outside")] = "inside"
    threshold: Probability | None = None
    type_i_error: Probability | None = None

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _open_end(cls, value: object, info: ValidationInfo) -> object:
        """The paper writes a missing bound as an infinite one."""
        unbounded = -math.inf if info.field_name == "lower" else math.inf
        return None if isinstance(value, float) and value == unbounded else value

    @model_validator(mode="after")
    def _is_a_hypothesis(self) -> Self:
        if self.lower is None and self.upper is None:
            raise KeyProblem("lower", "or upper is needed, to state H1. For θ > 0, write lower = 0.")
        if self.lower is not None and self.upper is not None:
            if self.lower > self.upper:
                raise KeyProblem("lower", f"is {self.lower:g}, above upper ({self.upper:g}). Swap them.")
            if self.lower == self.upper and self.region == "inside":
                raise KeyProblem(
                    "lower", 'equals upper, so H1 is empty. For a two-sided test, add region = "outside".'
                )
        if self.threshold is None and self.type_i_error is None:
            raise KeyProblem("threshold", "is missing. Add it, as 0.975, or give type_i_error in its place.")
        if self.type_i_error is not None:
            if self.threshold is not None:
                raise KeyProblem("type_i_error", "chooses the threshold, which is also given. Remove one.")
            if self.type_i_error >= min(self.target, 0.5):
                raise KeyProblem("type_i_error", "must be below the target and below 0.5, as 0.05 is.")
            if self.interval == "hdi":
                raise KeyProblem(
                    "type_i_error", 'cannot calibrate interval = "hdi". Give a threshold instead.'
                )
        elif self.threshold is not None and self.threshold < 0.5:
            raise KeyProblem(
                "threshold",
                f"must be 0.5 or more, not {self.threshold:g}. It is the posterior probability that H1 "
                f"must reach, not a significance level: did you mean {1 - self.threshold:g}?",
            )
        if self.interval == "hdi" and self.threshold == 0.5:
            raise KeyProblem("threshold", 'must be above 0.5 with interval = "hdi", whose level is 2γ − 1.')
        return self

    def with_threshold(self, threshold: float) -> "Power":
        """This criterion with a calibrated threshold, which a sceptical prior can put below one half."""
        fields: dict[str, Any] = {**self.model_dump(), "threshold": threshold, "type_i_error": None}
        return Power.model_construct(**fields)

    @property
    def hypothesis(self) -> str:
        """H1, as a formula."""
        if self.lower is not None and self.lower == self.upper:
            return f"θ ≠ {self.lower:g}"
        sides = [f"θ {'>' if side > 0 else '<'} {x:g}" for x, side in self._bounds]
        return (" and " if self.region == "inside" else " or ").join(sides)

    @property
    def reads_intervals(self) -> bool:
        return self.interval == "hdi"

    @cached_property
    def threshold_z(self) -> float:
        assert self.threshold is not None, "the threshold has not been calibrated"
        return float(special.ndtri(self.threshold))

    @cached_property
    def _bounds(self) -> list[tuple[float, int]]:
        """Each bound, with +1 if H1 lies above it and −1 if below."""
        inward = 1 if self.region == "inside" else -1
        return [(x, side) for x, side in ((self.lower, inward), (self.upper, -inward)) if x is not None]

    def scores(self, trials: Trials) -> Floats:
        if self.interval == "hdi":
            return self._clearances(trials)
        sides = [
            trials.posteriors.tail_score(x) if side > 0 else -trials.posteriors.tail_score(x)
            for x, side in self._bounds
        ]
        if len(sides) == 1:
            z = sides[0]
        else:
            z = _between(*sides) if self.region == "inside" else np.maximum(*sides)
        z -= self.threshold_z
        shares = [trials.posteriors.shares(x) for x, _ in self._bounds]
        return z if shares[0] is None else self._by_shares(z, shares)

    def _by_shares(self, scores: Floats, shares: list) -> Floats:
        """With finite draws their share decides, to the last draw; the score only says by how much."""
        sides = [
            share if side > 0 else 1 - share for share, (_, side) in zip(shares, self._bounds, strict=True)
        ]
        mass = np.sum(sides, axis=0) - (len(sides) - 1) if self.region == "inside" else np.max(sides, axis=0)
        met = mass >= special.ndtr(self.threshold_z) - 1e-12
        return np.where(met, np.maximum(scores, 0), np.minimum(scores, -1e-6))

    def _clearances(self, trials: Trials) -> Floats:
        """How far the highest-density interval of level 2γ − 1 lies inside H1.

        The unit makes this the usual score when the posterior is normal.
        """
        low, high = trials.posteriors.interval(2 * float(special.ndtr(self.threshold_z)) - 1, True)
        gaps = [low - x if side > 0 else x - high for x, side in self._bounds]
        gap = np.min(gaps, axis=0) if self.region == "inside" else np.max(gaps, axis=0)
        return np.clip(2 * self.threshold_z * gap / np.maximum(high - low, 1e-200), -1e6, 1e6)

    def margins(self, theta: Floats | float, log_scale: bool = False) -> Floats | float:
        """θ's distance from the nearest bound: positive in H1, negative outside it."""
        gaps = [
            side * (np.log(theta / max(x, 1e-30)) if log_scale else theta - x) for x, side in self._bounds
        ]
        if len(gaps) == 1:
            return gaps[0]
        return (np.minimum if self.region == "inside" else np.maximum)(gaps[0], gaps[1])

    def strata(self, trials: Trials) -> Floats | float | None:
        """The effect size: the margin in asymptotic standard deviations at n = 1."""
        if trials.theta is None or trials.unit_variance is None:
            return None
        sd = np.sqrt(trials.unit_variance) / (trials.theta if trials.log_scale else 1)
        return self.margins(trials.theta, trials.log_scale) / sd

    def drift(self, spread: Floats) -> Floats:
        # A trial's z is its effect size times √n, plus standard normal noise. Tweedie's formula gives
        # the mean of the first part among the trials at the threshold; half of it is the rate in log n.
        return np.maximum(self.threshold_z + self.target_z / np.maximum(spread, 1), 0.1) / 2

    def log_ratio(self, quantile: Floats) -> Floats:
        # The mean of z grows as √n, and is `needed` at the root.
        needed = max(self.threshold_z + self.target_z, 0.5)
        return -2 * np.log(np.maximum(1 + quantile / needed, 0.02))

    def proxy_points(self, scores: Singles, edges: Ints) -> Points:
        """logit Pr(H1 | data) − logit(threshold), which is linear in n."""
        logits = np.empty_like(scores)
        offset = float(special.logit(self.threshold))
        _fill_logits(scores.reshape(-1), self.threshold_z, offset, _logit_table(), logits.reshape(-1))
        return Points(logits)

    def limiting_slopes(
        self, points: Points, scores: Singles, strata: Singles | None, n: float, edges: Ints
    ) -> Points:
        """Half the squared effect size, averaged over each bin; it is negative outside H1."""
        if strata is None:
            # A trial's z is its effect size times √n, plus noise with a median of zero.
            strata = ((np.median(scores, axis=1, keepdims=True) + self.threshold_z) / n**0.5).astype(
                np.float32
            )
        slopes, sizes = strata * np.abs(strata) * np.float32(0.5), np.diff(edges)
        if strata.shape[1] > 1:
            slopes = (np.add.reduceat(slopes, edges[:-1], axis=1) / sizes).astype(np.float32)
        return Points(slopes.repeat(sizes, axis=1))


def _between(first: Floats, second: Floats) -> Floats:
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


_NODES_PER_UNIT, _LAST_NODE = 32, 64


@cache
def _logit_table() -> Floats:
    """The coefficients of a cubic Hermite piece between each two nodes."""
    z = np.arange(_LAST_NODE * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    upper, lower = special.log_ndtr(z), special.log_ndtr(-z)
    value = upper - lower
    slope = np.exp(-z * z / 2 - upper - lower) / math.sqrt(2 * math.pi) / _NODES_PER_UNIT
    rise, start, end = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise])


@kernel
def _fill_logits(scores: Singles, shift: float, offset: float, table: Floats, out: Singles) -> None:
    """logit Φ(score + shift) − offset: finite for every score, and as exact as a float32 can hold."""
    for i in range(scores.size):
        z = scores[i] + shift
        size = abs(z)
        if size < _LAST_NODE:
            node = np.uint32(size * _NODES_PER_UNIT)
            piece = (table[node, 0], table[node, 1], table[node, 2], table[node, 3])
            logit = polynomial(size * _NODES_PER_UNIT - node, piece)
        else:
            logit = size * size / 2 + math.log(size * math.sqrt(2 * math.pi)) + 1 / (size * size)
        out[i] = math.copysign(logit, z) - offset
