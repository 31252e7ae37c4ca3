"""Student t posteriors, with compiled tails and quantiles where the degrees of freedom allow."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import fma, kernel, log_double, polynomial
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.repeats import distinct
from ray_ssd.variates.few_degrees import FewDegrees

# From here up, a tail score is within TAIL_SCORE_ERROR·max(1, |score|) of the exact one for scores up to 8,
# and within 0.2% for all others. Below it, they are SciPy's, or for whole df a table of those.
SERIES_MIN_DF = 24.0
TAIL_SCORE_ERROR = 1e-6
LENGTH_RELATIVE_ERROR = 1e-7


@dataclass(frozen=True)
class Student(Posteriors):
    """θ ~ location + scale·t(df)."""

    location: Floats
    scale: Floats
    df: Floats

    def tail_score(self, x: float) -> Floats:
        out = np.empty(self.df.size)
        if _fill_tail_scores(self.location, self.scale, self.df, x, out):
            few = self.df < SERIES_MIN_DF
            out[few] = _small_scores(self.df[few], (self.location[few] - x) / self.scale[few])
        return out

    def scores_at(self, x: Floats) -> Floats:
        return Student(self.location - x, self.scale, self.df).tail_score(0.0)

    @property
    def count(self) -> int:
        return self.df.size

    def take(self, trials: Ints) -> "Student":
        return Student(self.location[trials], self.scale[trials], self.df[trials])

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        (df, p), index = distinct(self.df[trials], p)
        return self.location[trials] + self.scale[trials] * special.stdtrit(df, p)[index]

    def median(self) -> Floats:
        return self.location.copy()

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        half = self.length(level, hdi) / 2
        return self.location - half, self.location + half

    def length(self, level: float, hdi: bool) -> Floats:
        z = float(special.ndtri((1 + level) / 2))
        min_df = max(SERIES_MIN_DF, 8 * z * z)
        out = np.empty(self.df.size)
        if _fill_lengths(self.scale, self.df, z, min_df, out):
            few = self.df < min_df
            df, index = np.unique(self.df[few], return_inverse=True)
            out[few] = 2 * self.scale[few] * special.stdtrit(df, (1 + level) / 2)[index]
        return out


def _small_scores(df: Floats, t: Floats) -> Floats:
    """Φ⁻¹(Pr(T < t)) is nearly u = √(df·log(1 + t²/df)). The table holds their ratio."""
    with np.errstate(over="ignore"):
        u = np.sqrt(df * np.log1p(t * t / df))
    scores = np.copysign(u * _SCORE_RATIOS(df, u), t)
    if (left := np.isnan(scores)).any():
        scores[left] = _exact_scores(df[left], t[left])
    return scores


def _exact_scores(df: Floats, t: Floats) -> Floats:
    tail = np.maximum(special.stdtr(df, -np.abs(t)), 1e-300)
    return np.copysign(special.ndtri(tail), t)


def _score_ratios(df: Floats, u: Floats) -> Floats:
    return _exact_scores(df, np.sqrt(df * np.expm1(u * u / df))) / u


_SCORE_RATIOS = FewDegrees(_score_ratios, SERIES_MIN_DF, 0, 16)


@kernel
def _fill_tail_scores(location: Floats, scale: Floats, df: Floats, x: float, out: Floats) -> int:
    """Hill's (1970) normalising transformation. Returns how many trials lie outside its range."""
    outside = 0
    for i in range(out.size):
        gap = location[i] - x
        ratio = gap * gap / (scale[i] * scale[i] * df[i])
        a = df[i] - 0.5
        b = 48 * a * a
        # 1 + ratio rounds away a tiny ratio, where two terms of the series are exact instead.
        y = a * (log_double(1 + ratio) if ratio > 1e-6 else fma(ratio, -0.5 * ratio, ratio))
        below = fma(0.8 * y, y, 100 + b)
        correction = fma(y + 3, below, polynomial(y, (-85.5, -24.0, -3.3, -0.4))) / (below * b)
        out[i] = np.copysign((1 + correction) * np.sqrt(y), gap)
        outside += df[i] < SERIES_MIN_DF
    return outside


@kernel
def _fill_lengths(scale: Floats, df: Floats, z: float, min_df: float, out: Floats) -> int:
    """Fisher's series for the t quantile in 1/df. Returns how many trials lie outside its range."""
    y = z * z
    terms = (
        1.0,
        polynomial(y, (1.0, 1.0)) / 4,
        polynomial(y, (3.0, 16.0, 5.0)) / 96,
        polynomial(y, (-15.0, 17.0, 19.0, 3.0)) / 384,
        polynomial(y, (-945.0, -1920.0, 1482.0, 776.0, 79.0)) / 92160,
    )
    outside = 0
    for i in range(out.size):
        out[i] = 2 * z * scale[i] * polynomial(1 / df[i], terms)
        outside += df[i] < min_df
    return outside
