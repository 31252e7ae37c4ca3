"""Posteriors of one beta variable X: X itself, or a multiple of its odds, which is a ratio of two gammas."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.base import Posteriors, ScoreBounds
from ray_ssd.posteriors.beta_quantiles import beyond, quantile_odds
from ray_ssd.posteriors.beta_tails import lower_scores
from ray_ssd.posteriors.intervals import ByQuantiles
from ray_ssd.posteriors.repeats import distinct
from ray_ssd.posteriors.scipy_beta import scipy_quantile

_KNOWN_SPLITS: dict[tuple[float, float, float], float] = {}
_MOST_KNOWN = 200_000
# Above this, x holds too few of the digits of 1 − x.
_NEAR_ONE = 0.999
# In a score, this much rounding is harmless.
_ROUNDING = 1e-10
# Odds are followed this far, so that their squares are finite.
_MOST_ODDS = 1e100


def _odds_by_scipy(a: Floats, b: Floats, p: Floats) -> Floats:
    x = scipy_quantile(a, b, p)
    rest, near_one = 1 - x, x > _NEAR_ONE
    rest[near_one] = scipy_quantile(b[near_one], a[near_one], 1 - p[near_one])
    return x / np.maximum(rest, 1 / beyond(_MOST_ODDS, p))


def _lower_scores_by_scipy(a: Floats, b: Floats, p: Floats, q: Floats) -> Floats:
    # Rounding p moves the score by about 1e-16·√b / q. The complement avoids that, but takes longer.
    tail, near_one = special.betainc(a, b, p), (p > _NEAR_ONE) & (1e-16 * np.sqrt(b + 1) > _ROUNDING * q)
    tail[near_one] = special.betaincc(b[near_one], a[near_one], q[near_one])
    return special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16))


@dataclass(frozen=True)
class Beta(ByQuantiles):
    """θ = X ~ Beta(a, b); or with `odds_scale`, θ = odds_scale·X / (1 − X)."""

    a: Floats
    b: Floats
    odds_scale: Floats | None = None

    @property
    def count(self) -> int:
        return self.a.size

    def take(self, trials: Ints) -> "Beta":
        return Beta(
            self.a[trials], self.b[trials], None if self.odds_scale is None else self.odds_scale[trials]
        )

    def tail_score(self, x: float) -> Floats:
        return self.scores_at(np.full(self.count, x))

    def scores_at(self, x: Floats) -> Floats:
        x = np.maximum(x, 0.0)
        if self.odds_scale is None:
            p = np.minimum(x, 1.0)
            q = 1 - p
        else:
            p, q = x / (x + self.odds_scale), self.odds_scale / (x + self.odds_scale)
        # The tail away from the mean is the one that can be tiny.
        above = p * self.b > q * self.a
        a, b = np.where(above, self.b, self.a), np.where(above, self.a, self.b)
        p, q = np.where(above, q, p), np.where(above, p, q)
        scores = lower_scores(a, b, p, q)
        if (left := np.flatnonzero(np.isnan(scores))).size:
            scores[left] = _lower_scores_by_scipy(a[left], b[left], p[left], q[left])
        return np.where(above, scores, -scores)

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        a, b = self.a[trials], self.b[trials]
        if self.odds_scale is None:
            odds = quantile_odds(a, b, p)
            x = odds / (1 + odds)
            if (left := np.flatnonzero(np.isnan(x))).size:
                x[left] = scipy_quantile(a[left], b[left], p[left])
            return x
        # Trials with equal counts differ only in their scale.
        (a, b, p), index = distinct(a, b, p)
        odds = quantile_odds(a, b, p)
        if (left := np.flatnonzero(np.isnan(odds))).size:
            odds[left] = _odds_by_scipy(a[left], b[left], p[left])
        return self.odds_scale[trials] * odds[index]

    def shortest_split(self, level: float) -> Floats:
        """A scale does not change it, so each pair of counts is searched once, and remembered."""
        if self.odds_scale is None:
            return super().shortest_split(level)
        (a, b), index = distinct(self.a, self.b)
        keys = [(*pair, level) for pair in zip(a.tolist(), b.tolist(), strict=True)]
        split = np.array([_KNOWN_SPLITS.get(key, np.nan) for key in keys])
        if (new := np.isnan(split)).any():
            split[new] = ByQuantiles.shortest_split(Beta(a[new], b[new], np.ones(new.sum())), level)
            if len(_KNOWN_SPLITS) > _MOST_KNOWN:
                _KNOWN_SPLITS.clear()
            _KNOWN_SPLITS.update(zip(keys, split.tolist(), strict=True))
        return split[index]


@dataclass(frozen=True)
class Repeated(Posteriors):
    """Trials with equal counts share one posterior, which is computed once."""

    distinct: Posteriors
    index: Ints

    def tail_score(self, x: float) -> Floats:
        return self.distinct.tail_score(x)[self.index]

    @property
    def has_bounds(self) -> bool:
        return self.distinct.has_bounds

    def side_bounds(self, x: float, side: int) -> ScoreBounds:
        low, high = self.distinct.side_bounds(x, side)
        return ScoreBounds(low[self.index], high[self.index])

    def take(self, trials: Ints) -> Posteriors:
        kept, index = np.unique(self.index[trials], return_inverse=True)
        return Repeated(self.distinct.take(kept), index)

    @property
    def count(self) -> int:
        return self.index.size

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        (places, p), index = distinct(self.index[trials].astype(float), p)
        return self.distinct.quantile(p, places.astype(np.int64))[index]

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        low, high = self.distinct.interval(level, hdi)
        return low[self.index], high[self.index]
