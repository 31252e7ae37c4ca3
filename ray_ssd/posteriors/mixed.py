"""The posterior under a mixture prior: each part's own, weighted by how well that part predicted the data.

weightⱼ ∝ prior weightⱼ × marginal likelihoodⱼ
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.base import Posteriors, ScoreBounds
from ray_ssd.posteriors.intervals import ByQuantiles

# Beyond this score a tail is too small for a float, and only the order of trials matters.
_FAR = 37.0
# A quantile is found when its score is this close, or its bracket this share of what it was.
_SCORE_TOLERANCE, _NARROWEST = 1e-6, 1e-13
# Secants that have not converged in a few steps alternate with bisections, which must.
_FREE_SECANTS, _MAX_STEPS = 6, 120
# A positive bracket that spans more than this factor is bisected on the log scale.
_WIDE = 16
# A part with less weight than this cannot move a quantile, and so does not widen its bracket.
_WEIGHTLESS = 1e-10


def reweighted(prior_weights: Sequence[float], log_marginals: Sequence[Floats]) -> Floats:
    """As (parts, trials). The logarithms may lack any term that all parts share."""
    logs = np.array(
        [np.log(weight) + each for weight, each in zip(prior_weights, log_marginals, strict=True)]
    )
    weights = np.exp(logs - logs.max(axis=0))
    return weights / weights.sum(axis=0)


@dataclass(frozen=True)
class Mixed(ByQuantiles):
    parts: Sequence[Posteriors]
    weights: Floats
    """(parts, trials)."""

    @property
    def count(self) -> int:
        return self.weights.shape[1]

    def take(self, trials: Ints) -> "Mixed":
        return Mixed([part.take(trials) for part in self.parts], self.weights[:, trials])

    def tail_score(self, x: float) -> Floats:
        return self._combined([part.tail_score(x) for part in self.parts])

    def scores_at(self, x: Floats) -> Floats:
        return self._combined([part.scores_at(x) for part in self.parts])

    @property
    def has_bounds(self) -> bool:
        return self.parts[0].has_bounds

    def side_bounds(self, x: float, side: int) -> ScoreBounds:
        if not self.has_bounds:
            return super().side_bounds(x, side)
        lows, highs = zip(*(part.side_bounds(x, side) for part in self.parts), strict=True)
        return ScoreBounds(self._combined(lows), self._combined(highs))

    def _combined(self, scores: Sequence[Floats]) -> Floats:
        """Φ⁻¹(Σ weight·Φ(score)), through whichever tail is the small one."""
        z = np.array(scores)
        small, positive = special.ndtr(-np.abs(z)), z > 0
        rest = self.weights * (1 - 2 * small)
        shared = (self.weights * small).sum(axis=0)
        upper, lower = shared + (rest * positive).sum(axis=0), shared + (rest * ~positive).sum(axis=0)
        size = -special.ndtri(np.minimum(upper, lower))
        if (far := size > _FAR).any():
            size[far] = np.maximum(np.abs((self.weights * z)[:, far].sum(axis=0)), _FAR)
        return np.copysign(size, upper - lower)

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        """It lies between those of the parts, where secant steps on the score find it."""
        p = np.clip(p, 1e-9, 1 - 1e-9)
        each, weights = np.array([part.quantile(p, trials) for part in self.parts]), self.weights[:, trials]
        low = np.where(weights > _WEIGHTLESS, each, np.inf).min(axis=0)
        high = np.where(weights > _WEIGHTLESS, each, -np.inf).max(axis=0)
        found = np.take_along_axis(each, weights.argmax(axis=0)[None], axis=0)[0]

        # These hold only the quantiles that are still sought, which `live` lists.
        live = np.flatnonzero(high > low)
        low, high, x = low[live], high[live], found[live]
        narrowest = _NARROWEST * np.minimum(high - low, np.abs(x))
        last_x, last_gap = np.full((2, live.size), np.nan)
        for step in range(_MAX_STEPS if live.size else 0):
            gap = self.take(trials[live]).scores_at(x) + special.ndtri(p[live])
            low, high = np.where(gap > 0, x, low), np.where(gap > 0, high, x)
            found[live] = x
            left = (np.abs(gap) > _SCORE_TOLERANCE) & (high - low > narrowest)
            if not left.any():
                break
            with np.errstate(all="ignore"):
                secant = x - gap * (x - last_x) / (gap - last_gap)
                middle = np.where((low > 0) & (high > _WIDE * low), np.sqrt(low * high), (low + high) / 2)
            trusted = (low < secant) & (secant < high) & (step < _FREE_SECANTS or step % 2 == 0)
            last_x, last_gap, x = x[left], gap[left], np.where(trusted, secant, middle)[left]
            live, low, high, narrowest = live[left], low[left], high[left], narrowest[left]
        return found
