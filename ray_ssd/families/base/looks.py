"""When a trial's data are looked at, and what a family tells of them there.

A trial with looks is simulated whole, as if it never stopped; the criterion then says where it would have.
Every array here is (looks, trials), the last look included. One that all trials share has a single column.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats, Words
from ray_ssd.phrases import series
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.variates.streams import stream_words

# Up to this many words of the interim looks are coordinates of a Sobol' net. More follow from two seeds.
_MOST_OWN_WORDS, _SEEDS = 32, 2
_LOOK_KEY = (4, 4)


class Stages(NamedTuple):
    sizes: Floats
    """Of the control group, or of the only one."""
    shares: Floats
    """The share of the trial's information that each look is planned to have."""
    held: Bools
    """False where a look is skipped. It then has the size of the next."""


@dataclass(frozen=True)
class Schedule:
    """The interim looks, at `shares` of n or at fixed `sizes`.

    A look is skipped if it falls on the next, lies at n or beyond, or is too small for a proper posterior.
    """

    shares: tuple[float, ...] = ()
    sizes: tuple[int, ...] = ()
    times: tuple[float, ...] = ()
    """Where looks fall on dates: these, as shares of the trial's duration. The family sets them."""
    duration: float | None = None
    """That of the design, unless it is uncertain."""

    @property
    def count(self) -> int:
        """Of all looks, the last too."""
        return len(self.shares or self.sizes) + 1

    def stages(self, n: Floats, min_n: int) -> Stages:
        """Between whole n the sizes are interpolated, so that curves are continuous."""
        n = shared(n)
        floor = np.floor(n)
        sizes = self._whole_sizes(floor, min_n)
        if (n != floor).any():
            sizes += (n - floor) * (self._whole_sizes(floor + 1, min_n) - sizes)
        shares = sizes / n if self.sizes else column([*self.shares, 1.0])
        held = np.ones(sizes.shape, bool)
        held[:-1] = sizes[:-1] < sizes[1:]
        return Stages(sizes, shares, held)

    def planned(self, n: Floats) -> Floats:
        """The interim looks' sizes, whether or not they can be held."""
        # The factor keeps 0.1 × 30, which is a hair above 3 in floating point, from becoming 4.
        return column(self.sizes) if self.sizes else np.ceil(column(self.shares) * n * (1 - 1e-14))

    def _whole_sizes(self, n: Floats, min_n: int) -> Floats:
        planned = self.planned(n)
        sizes = np.vstack([np.where((planned < min_n) | (planned > n), n, planned), n])
        return np.minimum.accumulate(sizes[::-1])[::-1].copy()

    @property
    def step(self) -> float:
        """In units of n, the SD of what rounding does to a curve, if each look sets an equal part of it."""
        if self.times:
            return 0.0
        return math.hypot(*(1 / share for share in self.shares)) / (self.count * math.sqrt(12))

    def in_words(self, whole: str) -> str:
        """As "at 50% of the size"."""
        if not self.sizes:
            return f"at {series([f'{100 * share:.4g}%' for share in self.shares], self.shares)} of {whole}"
        return f"when {whole} reaches {series([f'{size:,}' for size in self.sizes], self.sizes)}"

    def dimension(self, each: int) -> int:
        """The words that the interim looks add to a trial, if each takes this many."""
        needed = each * (self.count - 1)
        return needed if needed <= _MOST_OWN_WORDS else _SEEDS

    def spread_out(self, words: Words, each: int) -> Words:
        """Those words as (each, interim looks, trials)."""
        needed = each * (self.count - 1)
        if needed > _MOST_OWN_WORDS:
            words = stream_words(_LOOK_KEY, words[0].copy(), words[1].copy(), needed)
        return words.reshape(each, self.count - 1, words.shape[1])


class SeenCounts(NamedTuple):
    """Binomial data at each look, with an entry for each group. What is still to come is beta-binomial."""

    events: list[Floats]
    sizes: list[Floats]
    priors: Sequence[Sequence[tuple[float, float]]]
    """For each part of a mixture, or the only one: each group's a and b."""
    weights: Callable[[], Floats]
    """Of those parts at each look, as (parts, looks, trials)."""
    posteriors: Callable[[Floats, Floats, Floats], Posteriors]
    """At the last look, from n, the control count and the treated count."""


class Looks(NamedTuple):
    stages: Stages
    shrinkage: Callable[[], Floats]
    """θ's posterior variance at the last look over that at each look, as that look's data predict it."""
    counts: SeenCounts | None = None


def column(values: object) -> Floats:
    return np.array(values, float).reshape(-1, 1)


def shared(n: Floats) -> Floats:
    """One entry, if every trial has the same."""
    return n[:1] if n.min() == n.max() else n


def increments(totals: Floats) -> Floats:
    """What each look adds to the one before."""
    added = totals.copy()
    added[1:] -= totals[:-1]
    return added


def running(by_stage: np.ndarray) -> np.ndarray:
    """The totals at each look, in place. NumPy's own running sum is slow along this axis."""
    for look in range(1, by_stage.shape[-2]):
        by_stage[..., look, :] += by_stage[..., look - 1, :]
    return by_stage


def whole_count(expected: Floats, position: Floats) -> Floats:
    """The count that lies about `position` standard errors from the expected one."""
    return np.maximum(np.rint(expected + np.sqrt(expected + 1) * position), 0)


def stage_words(words: Words, interim: Words) -> Words:
    """The last rows of a trial's own words and all the interim ones, as (each, looks, trials).

    The first of each look's words matters most, so these take the best Sobol' coordinates, last look first.
    """
    each, looks = len(interim), interim.shape[1] + 1
    rows = np.arange(each * looks).reshape(each, looks)[:, ::-1].argsort(axis=None)
    out = np.empty((each * looks, words.shape[1]), np.uint32)
    out[rows[:each]], out[rows[each:]] = words[-each:], interim.reshape(-1, words.shape[1])
    return out.reshape(each, looks, -1)
