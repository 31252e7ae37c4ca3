"""Scores and quantiles of a contrast of two beta rates, from its tail probabilities.

A ratio is handled on the log scale throughout, where it is more nearly normal.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.base import ScoreBounds
from ray_ssd.posteriors.intervals import ByQuantiles
from ray_ssd.posteriors.repeats import Memory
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
        """By the cheapest route that serves each trial. Only integrals are dear enough to remember."""
        x = self._to_scale(x)
        scores = no_effect_scores(self.parameters) if x == 0 else np.full(self.count, np.nan)
        if (left := np.flatnonzero(~(np.abs(scores) < FAR))).size:
            by_series, normal_score = series_scores(self._rows(left), self.contrast, x)
            scores[left] = _held(np.where(np.isnan(by_series), scores[left], by_series), normal_score)
            if (left := left[np.isnan(scores[left])]).size:
                scores[left] = self._recalled(x, left)
        return scores

    def _recalled(self, x: float, trials: Ints) -> Floats:
        arguments = np.empty((6, trials.size))
        arguments[:4], arguments[4], arguments[5] = self._rows(trials).T, self.contrast, x
        return _SCORES.recall(arguments, lambda new: self._scores(arguments[5, new], trials[new]))

    def _rows(self, trials: Ints) -> Floats:
        """Several times as quick as indexing."""
        return self.parameters.take(trials, axis=0)

    @property
    def has_bounds(self) -> bool:
        return True

    def side_bounds(self, x: float, side: int) -> ScoreBounds:
        low, high = score_bounds(self.parameters, self.contrast, self._to_scale(x))
        return ScoreBounds(low, high) if side > 0 else ScoreBounds(-high, -low)

    def take(self, trials: Ints) -> "TwoBetas":
        return TwoBetas(self.parameters[trials], self.contrast)

    def scores_at(self, x: Floats) -> Floats:
        return self._scores(
            x if self.contrast == DIFFERENCE else np.log(np.maximum(x, 1e-300)), np.arange(self.count)
        )

    def _to_scale(self, x: float) -> float:
        return x if self.contrast == DIFFERENCE else math.log(max(x, 1e-300))

    def _scores(self, x: Floats, trials: Ints) -> Floats:
        upper, normal_score = upper_tails(self._rows(trials), self.contrast, x)
        return _held(special.ndtri(np.minimum(np.maximum(upper, 0), 1)), normal_score)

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
            gap = self._scores(x, trials[live]) - wanted[live]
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
        return found if self.contrast == DIFFERENCE else np.exp(found)
