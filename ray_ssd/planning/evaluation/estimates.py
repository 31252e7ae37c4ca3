"""How well θ is estimated. Each measure is a mean over trials, so a few sums hold all that is needed."""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.precision import Precision
from ray_ssd.limits import MAX_MAGNITUDE
from ray_ssd.phrases import chance
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.trials.measurement import share_of

MEASURES = ("bias", "rmse", "coverage", "length")
_USUAL_LEVEL = 0.95
# A ratio's interval is all but unbounded if it reaches this multiple of θ.
_UNBOUNDED = 1000
# Such intervals distort the mean length once they make up this share of it.
_DISTORTING = 0.1
# Normal errors have a kurtosis of 3. Beyond this, about one trial in a hundred or fewer decides the RMSE.
_HEAVY_TAILS = 100


class Estimator(NamedTuple):
    """The posterior median, with a credible interval."""

    level: float
    hdi: bool

    @classmethod
    def of(cls, criterion: Criterion) -> "Estimator":
        levels = (rule.level for rule in criterion.parts if isinstance(rule, Precision))
        return cls(next(levels, _USUAL_LEVEL), criterion.interval == "hdi")

    def __call__(self, posteriors: Posteriors) -> Floats:
        """The median and the interval's two ends, as (3, trials)."""
        return np.array([posteriors.median(), *posteriors.interval(self.level, self.hdi)])


class Sums(NamedTuple):
    """Over trials, or over outcomes weighted by their probabilities. Those that need an unknown θ are NaN."""

    weight: float
    error: float
    error_squared: float
    error_fourth: float
    covered: float
    length: float
    length_squared: float
    unbounded: float
    unbounded_length: float

    @classmethod
    def of(cls, terms: Floats, weights: Floats | None = None) -> "Sums":
        with np.errstate(all="ignore"):
            return cls(*(terms if weights is None else terms * weights).sum(axis=1).tolist())

    def measures(self, exact: bool) -> dict[str, float | None]:
        """Each with its Monte Carlo standard error. None stands for what is unknown, or is not finite."""
        if not self.weight:
            return {key: None for name in MEASURES for key in (name, f"{name}_se")}
        mean = Sums(*(total / self.weight for total in self))

        def error_of(first_moment: float, second_moment: float) -> float:
            if exact or self.weight < 2:
                return 0.0 if exact else math.nan
            return math.sqrt(max(second_moment - first_moment * first_moment, 0) / (self.weight - 1))

        rmse = math.sqrt(mean.error_squared)
        counted = not exact and math.isfinite(self.covered)
        found = {
            "bias": (mean.error, error_of(mean.error, mean.error_squared)),
            # By the delta method, from the error of the mean square.
            "rmse": (rmse, error_of(mean.error_squared, mean.error_fourth) / (2 * rmse or 1)),
            "coverage": (
                mean.covered,
                share_of(int(self.covered), int(self.weight)).error if counted else 0.0,
            ),
            "length": (mean.length, error_of(mean.length, mean.length_squared)),
        }
        measures: dict[str, float | None] = {}
        for name, (value, error) in found.items():
            measures[name] = value if abs(value) <= MAX_MAGNITUDE else None
            measures[f"{name}_se"] = error if abs(value) <= MAX_MAGNITUDE and math.isfinite(error) else None
        return measures

    def caution(self) -> str | None:
        """Where means say little about a usual trial."""
        if self.unbounded and not self.unbounded_length < _DISTORTING * self.length:
            return (
                f"In {chance((self.unbounded / self.weight, 0))} of trials the interval reaches beyond "
                f"{_UNBOUNDED:,} times θ, as it can when a group has no events. These trials distort the "
                "mean length, and may distort the bias and RMSE; any that is not finite is left out."
            )
        heavy = self.error_fourth * self.weight > _HEAVY_TAILS * self.error_squared * self.error_squared
        if heavy or not self.length <= MAX_MAGNITUDE * self.weight:
            return (
                "A few trials with extreme estimates dominate the bias, RMSE or length, whose standard "
                "errors may then be too small; any that is not finite is left out."
            )
        return None


def terms_of(estimates: Floats, theta: Floats | float | None, ratio: bool) -> Floats:
    """What each trial adds to `Sums`, as (sums, trials)."""
    median, low, high = estimates
    truth = math.nan if theta is None else theta
    terms = np.empty((len(Sums._fields), median.size))
    weight, error, error_squared, error_fourth, covered, length, length_squared, unbounded, its_length = terms
    with np.errstate(all="ignore"):
        weight[:] = 1
        error[:] = median - truth
        error_squared[:] = error * error
        error_fourth[:] = error_squared * error_squared
        covered[:] = math.nan if theta is None else (low <= truth) & (truth <= high)
        length[:] = high - low
        length_squared[:] = length * length
        unbounded[:] = (high > _UNBOUNDED * truth) & (truth > 0) if ratio else 0
        its_length[:] = np.where(unbounded, length, 0) if ratio else 0
    return terms
