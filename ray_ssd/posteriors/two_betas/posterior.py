"""Scores and quantiles of a contrast of two beta rates, from its tail probabilities.

A ratio is handled on the log scale throughout, where it is more nearly normal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.base import ScoreBounds
from ray_ssd.posteriors.beta_quantiles import beyond
from ray_ssd.posteriors.intervals import ByQuantiles
from ray_ssd.posteriors.repeats import Memory
from ray_ssd.posteriors.two_betas.hermite import hermite_scores
from ray_ssd.posteriors.two_betas.no_effect import no_effect_scores
from ray_ssd.posteriors.two_betas.screen import score_bounds
from ray_ssd.posteriors.two_betas.tails import DIFFERENCE, RATIO, series_scores, upper_tails

# Beyond this score only the order of trials matters, and the normal approximation gives it.
FAR = 6.2
# No quantile of a log ratio is sought beyond this.
_MAX_LOG_RATIO = 200.0
# A quantile is found when its score is this close, or its bracket this narrow.
_SCORE_TOLERANCE, _NARROWEST_BRACKET = 1e-6, 1e-12
# Secants that have not converged in a few steps alternate with bisections, which must.
_FREE_SECANTS, _MAX_STEPS = 8, 80
# By the four parameters, the contrast and x. It takes 15 MB when full.
_SCORES = Memory(arguments=6, digits=18)


class _Normal(NamedTuple):
    mean: Floats
    variance: Floats


def _held(score: Floats, normal_score: Floats) -> Floats:
    """Far scores give way to the normal approximation's."""
    far_score = np.copysign(np.minimum(np.maximum(np.abs(normal_score), FAR), 1e6), score)
    return np.where(np.abs(score) >= FAR, far_score, score)


@dataclass(frozen=True)
class TwoBetas(ByQuantiles):
    parameters: Floats
    """(trials, 4): a and b of the control group, then of the treated group."""
    contrast: int

    @property
    def count(self) -> int:
        return len(self.parameters)

    def tail_score(self, x: float) -> Floats:
        x = self._to_scale(x)
        xs = np.full(self.count, x)
        if x == 0:
            scores = no_effect_scores(self.parameters)
        else:
            scores = hermite_scores(self.parameters, self.contrast, xs)
        return self._completed(scores, xs, TwoBetas._recalled)

    def _scores(self, xs: Floats) -> Floats:
        """For the search for a quantile, whose points will not come again."""
        scores = hermite_scores(self.parameters, self.contrast, xs)
        return self._completed(scores, xs, TwoBetas._integrated)

    def _completed(
        self, scores: Floats, xs: Floats, integrate: Callable[["TwoBetas", Floats], Floats]
    ) -> Floats:
        """Scores that are NaN go to the series of large counts, and failing that to the integral."""
        if (left := np.flatnonzero(~(np.abs(scores) < FAR))).size:
            rest, xs = self.take(left), xs[left]
            by_series, normal_score = series_scores(rest.parameters, self.contrast, xs)
            found = np.where(np.isnan(by_series), scores[left], by_series)
            if (hard := np.flatnonzero(np.isnan(found))).size:
                found[hard] = integrate(rest.take(hard), xs[hard])
            scores[left] = _held(found, normal_score)
        return scores

    def _integrated(self, xs: Floats) -> Floats:
        return special.ndtri(np.clip(upper_tails(self.parameters, self.contrast, xs), 0, 1))

    def _recalled(self, xs: Floats) -> Floats:
        """Only integrals are dear enough to remember."""
        arguments = np.empty((6, self.count))
        arguments[:4], arguments[4], arguments[5] = self.parameters.T, self.contrast, xs
        return _SCORES.recall(arguments, lambda new: self.take(new)._integrated(xs[new]))

    @property
    def has_bounds(self) -> bool:
        return True

    def side_bounds(self, x: float, side: int) -> ScoreBounds:
        low, high = score_bounds(self.parameters, self.contrast, self._to_scale(x))
        return ScoreBounds(low, high) if side > 0 else ScoreBounds(-high, -low)

    def take(self, trials: Ints) -> "TwoBetas":
        # Several times as quick as indexing.
        return TwoBetas(self.parameters.take(trials, axis=0), self.contrast)

    def scores_at(self, x: Floats) -> Floats:
        return self._scores(x if self.contrast == DIFFERENCE else np.log(np.maximum(x, 1e-300)))

    def _to_scale(self, x: float) -> float:
        return x if self.contrast == DIFFERENCE else math.log(max(x, 1e-300))

    def _delta_method(self, trials: Ints) -> _Normal:
        """Half an event is added to each count, so that none is 0."""
        a0, b0, a1, b1 = self.parameters[trials].T + 0.5
        p0 = a0 / (a0 + b0)
        p1 = a1 / (a1 + b1)
        if self.contrast == DIFFERENCE:
            return _Normal(p1 - p0, p0 * (1 - p0) / (a0 + b0) + p1 * (1 - p1) / (a1 + b1))
        if self.contrast == RATIO:
            return _Normal(np.log(p1 / p0), (1 - p0) / a0 + (1 - p1) / a1)
        return _Normal(np.log(a1 * b0 / (a0 * b1)), 1 / a0 + 1 / b0 + 1 / a1 + 1 / b1)

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        """Secant steps on the tail score, which is nearly straight in x, kept within a bracket."""
        wanted = -special.ndtri(np.clip(p, 1e-9, 1 - 1e-9))
        normal = self._delta_method(trials)
        normal_slope = -(normal.variance**-0.5)
        limit = 1.0 if self.contrast == DIFFERENCE else _MAX_LOG_RATIO

        # These hold only the quantiles that are still sought, which `live` lists.
        live = np.arange(p.size)
        x = np.clip(normal.mean + wanted / normal_slope, -0.999 * limit, 0.999 * limit)
        low, high = np.full(p.size, -limit), np.full(p.size, limit)
        last_x, last_gap = np.full((2, p.size), np.nan)
        found = np.empty(p.size)
        for step in range(_MAX_STEPS):
            gap = self.take(trials[live])._scores(x) - wanted[live]
            low = np.where(gap > 0, x, low)
            high = np.where(gap > 0, high, x)
            with np.errstate(all="ignore"):
                secant = (gap - last_gap) / (x - last_x)
                slope = np.where(secant < 0, secant, normal_slope[live])
                proposal = x - gap / slope
            trusted = (low < proposal) & (proposal < high) & (step < _FREE_SECANTS or step % 2 == 0)
            following = np.where(trusted, proposal, (low + high) / 2)
            done = (np.abs(gap) < _SCORE_TOLERANCE) | (high - low < _NARROWEST_BRACKET)
            found[live] = np.where(done, x, following)
            if done.all():
                break
            live, low, high = live[~done], low[~done], high[~done]
            last_x, last_gap, x = x[~done], gap[~done], following[~done]
        if self.contrast == DIFFERENCE:
            return found
        return np.where(found < limit - _NARROWEST_BRACKET, np.exp(found), beyond(math.exp(limit), p))
