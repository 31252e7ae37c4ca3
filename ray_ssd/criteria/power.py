"""Power: Pr{ Pr(H1 | data) ≥ threshold } ≥ target.

The score is Φ⁻¹(Pr(H1 | data)) − Φ⁻¹(threshold).
"""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.region import Bounded
from ray_ssd.families.base.batch import Trials
from ray_ssd.phrases import percent
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.schema import KeyProblem, Probability


class Power(Bounded, Criterion):
    type: ClassVar[str] = "power"
    scale: ClassVar[str] = "probit"

    threshold: Probability | None = None
    type_i_error: Probability | None = None

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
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

    @property
    def gamma(self) -> float | None:
        return self.threshold

    @property
    def alpha(self) -> float | None:
        return self.type_i_error

    def with_threshold(self, threshold: float) -> Self:
        """It is not validated: a sceptical prior can put a calibrated threshold below one half."""
        fields: dict[str, Any] = {**self.model_dump(), "threshold": threshold, "type_i_error": None}
        return self.model_construct(**fields)

    @property
    def monotone(self) -> bool:
        return self.interval != "hdi"

    @cached_property
    def threshold_z(self) -> float:
        assert self.threshold is not None, "the threshold has not been calibrated"
        return float(special.ndtri(self.threshold))

    @property
    def rule(self) -> str:
        assert self.threshold is not None, "the threshold has not been calibrated"
        hypothesis = self.hypothesis
        if self.interval == "hdi":
            level = percent(2 * self.threshold - 1)
            return f"the {level} highest-density interval lies wholly where {hypothesis}"
        return f"the posterior probability that {hypothesis.event} is at least {self.threshold!r}"

    def scores(self, trials: Trials) -> Floats:
        if self.interval == "hdi":
            return self._clearances(trials)
        z, share = self._excess(trials.posteriors), self.hypothesis.share(trials.posteriors)
        return z if share is None else self._by_share(z, share)

    def _excess(self, posteriors: Posteriors) -> Floats:
        z = self.hypothesis.score(posteriors)
        z -= self.threshold_z
        return z

    def signs_only(self) -> Criterion:
        return _PowerSigns.model_construct(**self.model_dump())

    def evidence(self) -> Criterion:
        return _Evidence.model_construct(**self.with_threshold(0.5).model_dump())

    def _by_share(self, scores: Floats, share: Floats) -> Floats:
        """With finite draws their share decides, to the last draw; the score only says by how much."""
        met = share >= special.ndtr(self.threshold_z) - 1e-12
        return np.where(met, np.maximum(scores, 0), np.minimum(scores, -1e-6))

    def _clearances(self, trials: Trials) -> Floats:
        """How far the highest-density interval of level 2γ − 1 lies inside H1.

        The unit makes this the usual score when the posterior is normal.
        """
        low, high = trials.posteriors.interval(2 * float(special.ndtr(self.threshold_z)) - 1, True)
        gap = self.hypothesis.nearest(
            [low - x if side > 0 else x - high for x, side in self.hypothesis.bounds]
        )
        scores = np.clip(2 * self.threshold_z * gap / np.maximum(high - low, 1e-200), -1e6, 1e6)
        # An interval that ends on the boundary, as one can where draws tie, is not wholly in H1.
        return np.where(gap == 0, -1e-6, scores)

    def strata(self, trials: Trials) -> Floats | float | None:
        """The effect size: the margin in asymptotic standard deviations at n = 1."""
        if trials.theta is None or trials.unit_variance is None:
            return None
        sd = np.sqrt(trials.unit_variance) / (trials.theta if trials.log_scale else 1)
        return self.hypothesis.margins(trials.theta, trials.log_scale) / sd

    def drift(self, spread: Floats) -> Floats:
        # A trial's z is its effect size times √n, plus standard normal noise. Tweedie's formula gives
        # the mean of the first part among the trials at the threshold; half of it is the rate in log n.
        return np.maximum(self.threshold_z + self.target_z / np.maximum(spread, 1), 0.1) / 2

    def log_ratio(self, quantile: Floats) -> Floats:
        # The mean of z grows as √n, and is `needed` at the root.
        needed = max(self.threshold_z + self.target_z, 0.5)
        return -2 * np.log(np.maximum(1 + quantile / needed, 0.02))


class _Evidence(Power):
    def scores(self, trials: Trials) -> Floats:
        return self.hypothesis.evidence(trials.posteriors)


class _PowerSigns(Power):
    """It computes a score only where the posterior's cheap bounds leave its sign open."""

    def _excess(self, posteriors: Posteriors) -> Floats:
        hypothesis = self.hypothesis
        bounds = hypothesis.score_bounds([posteriors.side_bounds(*bound) for bound in hypothesis.bounds])
        return bounds.excess(self.threshold_z, lambda trials: hypothesis.score(posteriors.take(trials)))
