"""What a trial's cheap score says of its dear one, learned from the trials that have both.

    dear = intercept + slope·cheap + residual

The line is fitted near the threshold, where it matters, and the residuals keep the law that they are seen to
have. The link only steers: a poor one costs precision, and adds no bias.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats

# Scores are held within this many spreads of the threshold. Beyond, only their order means anything.
_FARTHEST = 6.0
# The pairs that count lie within this many residual SDs, and this share of a spread, of the threshold.
_NEAR_SDS, _NEAR_SPREADS = 2.0, 0.25
# At least this many pairs are always near.
_FEWEST_NEAR = 20
# Cauchy's weights halve at this many residual SDs.
_OUTLYING = 2.5
_PASSES = 4
# The residuals' law is smoothed by this share of their SD, which is at least that share of a spread.
_BANDWIDTH, _LEAST_SD = 0.4, 0.02
# The chance of success is tabulated at these predictions, in spreads, from at most this many residuals.
_GRID = _FARTHEST * np.sinh(np.linspace(-6, 6, 161)) / np.sinh(6)
_MOST_PAIRS = 2_000


def spread_of(scores: Floats) -> float:
    """Their SD, but for outliers."""
    low, high = np.quantile(scores, special.ndtr([-1.0, 1.0]))
    return float(high - low) / 2 or float(scores.std()) or 1.0


@dataclass(frozen=True)
class Link:
    intercept: float
    slope: float
    sd: float
    """Of the residuals, but for outliers."""
    spread: float
    """Of the dear scores of trials that were not chosen."""
    residuals: Floats
    weights: Floats
    """Of the residuals. They sum to 1."""

    @classmethod
    def fit(cls, cheap: Floats, dear: Floats, spread: float) -> "Link":
        cheap, dear = (
            cheap[-_MOST_PAIRS:],
            np.clip(dear[-_MOST_PAIRS:], -_FARTHEST * spread, _FARTHEST * spread),
        )
        centre = float(np.median(cheap))
        slope = spread_of(dear) / spread_of(cheap)
        slope *= np.sign(np.sign(cheap - centre) @ np.sign(dear - np.median(dear))) or 1.0
        intercept = float(np.median(dear - slope * cheap))
        near = np.ones(dear.size)
        for step in range(_PASSES + 1):
            predicted = np.clip(intercept + slope * cheap, -_FARTHEST * spread, _FARTHEST * spread)
            residuals = dear - predicted
            sd = max(_sd_of(residuals, near), _LEAST_SD * spread)
            nearest = np.sort(np.abs(predicted))[min(_FEWEST_NEAR, dear.size) - 1]
            near = np.exp(-((predicted / max(_NEAR_SDS * sd + _NEAR_SPREADS * spread, nearest)) ** 2) / 2)
            if step < _PASSES:
                intercept, slope = _line(cheap, dear, near / (1 + (residuals / (_OUTLYING * sd)) ** 2))
        return cls(intercept, slope, sd, spread, residuals, near / near.sum())

    def predicted(self, cheap: Floats) -> Floats:
        return self.intercept + self.slope * cheap

    def chance(self, cheap: Floats) -> Floats:
        """That the dear analysis succeeds."""
        return np.interp(self.predicted(cheap), self.spread * _GRID, self._chances)

    @cached_property
    def _chances(self) -> Floats:
        scores = self.spread * _GRID[:, None] + self.residuals
        return np.clip(special.ndtr(scores / (_BANDWIDTH * self.sd)) @ self.weights, 0, 1)


def _sd_of(residuals: Floats, weights: Floats) -> float:
    """The root mean square, with outliers drawn in to four times the median size."""
    sizes = np.abs(residuals)
    typical = np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf")
    return float(np.sqrt(np.average(np.minimum(sizes, 4 * typical) ** 2, weights=weights)))


def _line(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    """The intercept and slope, by weighted least squares."""
    x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
    scatter = weights @ (x - x_mean) ** 2
    slope = weights @ ((x - x_mean) * (y - y_mean)) / scatter if scatter > 1e-20 * weights.sum() else 0.0
    return float(y_mean - slope * x_mean), float(slope)
