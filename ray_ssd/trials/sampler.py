"""A method's only source of trials. It keys their randomness, counts them, and keeps memory bounded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles, Words
from ray_ssd.errors import RunError
from ray_ssd.jit import kernel
from ray_ssd.limits import MAX_FAILURE_SHARE
from ray_ssd.trials import watch
from ray_ssd.trials.problem import Problem, Scored
from ray_ssd.variates.sobol import scramble
from ray_ssd.variates.streams import Key, derive_key, stream_words

# Words simulated at once: enough to hide Python's overhead, few enough to stay in the processor's cache.
_CHUNK_WORDS = 360_000
# However many words they take, this many analyses go together.
_FEWEST = 256
# Strata are held within this, so that a float32 can hold their squares.
_FAR = 1e18


class Visit(NamedTuple):
    """Trials that one replicate simulated together, at one size."""

    row: int
    n: float
    trials: int
    successes: int


class Screened(NamedTuple):
    scores: Floats
    in_full: Callable[[Ints], Floats]
    """The model's own scores of some of the data sets. These count as trials."""


def chunk_of(problem: Problem) -> int:
    """How many trials to simulate at once. The allocator is readied for them too."""
    # Once glibc has freed a block this large, it keeps the memory of smaller ones instead of
    # returning it to the system after every chunk. Page faults would otherwise double a trial's cost.
    np.empty(16 * 2**20, np.uint8)
    looks = problem.model.schedule.count if problem.model.schedule else 1
    at_once = problem.budget.at_once
    return max(at_once // looks if at_once else _CHUNK_WORDS // problem.weight, _FEWEST // looks, 1)


class Sampler:
    """Trials for a block of replicates, each known by its row.

    A trial's position in its replicate's stream is the number of trials that replicate has drawn before,
    so a replicate meets the same trials alone as in any block. Set `path` to a list to record the search.
    """

    def __init__(self, problem: Problem, key: Key, replicates: range, tally: bool = False) -> None:
        self.problem, self.model, self.criterion = problem, problem.model, problem.criterion
        self.key = key
        self.replicates = np.arange(replicates.start, replicates.stop, dtype=np.uint32)
        self.draws = np.zeros(len(replicates), np.uint32)
        self.approximate_draws = np.zeros(len(replicates), np.int64)
        self.failures = np.zeros(len(replicates), np.int64)
        self.first_failure: str | None = None
        self.path: list[Visit] | None = None
        self.endings = np.zeros(2 * self.model.schedule.count + 1, np.int64) if tally else None
        """How many trials had each score of `signs_only`, from the lowest."""
        self._dimension = problem.dimension
        self.chunk = chunk_of(problem)

    @property
    def size(self) -> int:
        return self.replicates.size

    def step(self, rows: Ints | slice, n: Floats) -> Floats:
        """The score of one new trial for each row, at that row's n."""
        words = stream_words(self.key, self.replicates[rows], self.draws[rows], self._dimension)
        return self._score(rows, n, words).scores

    def batch(self, row: int, n: float, count: int, sobol: bool = False) -> Floats:
        """The scores of `count` new trials for one row; with `sobol`, they form one scrambled net."""
        if count > self.chunk:
            return next(self.batches(row, n, count, 1, sobol))
        return self._score(row, np.array([float(n)]), self._words(row, count, sobol)).scores

    def batches(self, row: int, n: float, count: int, number: int, sobol: bool) -> Iterator[Floats]:
        """What `number` calls of `batch` would give. Small batches are simulated together."""
        together = max(self.chunk // count, 1)
        for first in range(0, number, together):
            nets = min(together, number - first)
            parts = self._parts(row, n, nets * count, sobol, with_strata=False, nets=nets)
            scores = _joined([part.scores for part in parts])
            yield from (scores[..., net * count : (net + 1) * count] for net in range(nets))

    def screened_batch(self, row: int, n: int, count: int) -> "Screened":
        """`count` new data sets, as the model's approximation scores them."""
        key, own = derive_key(0, {"screened": self.key}), slice(row, row + 1)
        position = self.approximate_draws[own].astype(np.uint32)
        words = stream_words(key, self.replicates[own], position, self._dimension, count)
        with watch.unwatched():
            parts = [self._approximate.score(np.full(w.shape[1], float(n)), w) for w in self._chunks(words)]
        self.approximate_draws[row] += count

        def in_full(chosen: Ints) -> Floats:
            size = np.array([float(n)])
            return np.concatenate([self._score(row, size, w).scores for w in self._chunks(words[:, chosen])])

        return Screened(np.concatenate([part.scores for part in parts]), in_full)

    @cached_property
    def _approximate(self) -> Problem:
        assert self.model.approximation
        return replace(self.problem, model=self.model.approximation)

    def _chunks(self, words: Words) -> Iterator[Words]:
        for left in range(0, words.shape[1], self.chunk):
            yield np.ascontiguousarray(words[:, left : left + self.chunk])

    def stratified_batch(self, row: int, n: int, count: int, sobol: bool) -> tuple[Floats, Floats | None]:
        """The same, and the trials' strata where these vary."""
        scores, strata, *_ = zip(*self._parts(row, n, count, sobol, with_strata=True), strict=True)
        return _joined(scores), _joined(strata) if np.ndim(strata[0]) else None

    def _parts(
        self, row: int, n: float, count: int, sobol: bool, with_strata: bool, nets: int = 1
    ) -> Iterator[Scored]:
        size = np.array([float(n)])
        for chunk in self._chunks(self._words(row, count, sobol, nets)):
            yield self._score(row, size, chunk, with_strata)

    def _words(self, row: int, count: int, sobol: bool, nets: int = 1) -> Words:
        """Those of the row's next `count` trials."""
        own = slice(row, row + 1)
        words = stream_words(self.key, self.replicates[own], self.draws[own], self._dimension, count)
        return scramble(words, nets) if sobol else words

    def scores(self, rows: Ints, n: Floats, count: int) -> tuple[Singles, Singles | None]:
        """The scores and the strata of `count` new trials for each row, as (rows, count).

        They are float32, which sort twice as fast. Strata that no trial differs in are a single column.
        """
        scores, varying = np.empty((2, rows.size, count), np.float32)
        for where, batch in self._batches(rows, n, count, with_strata=True):
            shape = scores[where].shape
            scores[where] = batch.scores.reshape(shape)
            if isinstance(batch.strata, np.ndarray):
                _narrow(batch.strata.reshape(shape), varying[where])
        if isinstance(batch.strata, np.ndarray):
            return scores, varying
        if batch.strata is None:
            return scores, None
        return scores, np.full((rows.size, 1), np.clip(batch.strata, -_FAR, _FAR), np.float32)

    def successes(self, rows: Ints, n: Floats, count: int) -> Ints:
        """How many of `count` new trials succeed, for each row."""
        totals = np.zeros(rows.size, np.int64)
        for (part, _), batch in self._batches(rows, n, count, with_strata=False):
            _add_successes(batch.scores.reshape(totals[part].size, -1), totals[part])
        return totals

    def _batches(
        self, rows: Ints, n: Floats, count: int, with_strata: bool
    ) -> Iterator[tuple[tuple[slice, slice], Scored]]:
        height, width = max(self.chunk // count, 1), min(count, self.chunk)
        for top in range(0, rows.size, height):
            part = slice(top, top + height)
            for left in range(0, count, width):
                replicates, positions = self.replicates[rows[part]], self.draws[rows[part]]
                words = stream_words(
                    self.key, replicates, positions, self._dimension, min(width, count - left)
                )
                yield (part, slice(left, left + width)), self._score(rows[part], n[part], words, with_strata)

    def _score(self, rows: Ints | slice | int, n: Floats, words: Words, with_strata: bool = False) -> Scored:
        """Simulate the columns of `words`, an equal run of them for each row, and keep the accounts."""
        each = words.shape[1] // n.size
        batch = self.problem.score(n if each == 1 else n.repeat(each), words, with_strata)
        self.draws[rows] += each
        if self.endings is not None:
            lowest = self.endings.size // 2
            self.endings += np.bincount(batch.scores.astype(np.int64) + lowest, minlength=self.endings.size)
        if self.path is not None:
            met = (batch.scores >= 0).reshape(n.size, each).sum(axis=1)
            visited = zip(
                np.arange(self.size)[rows].reshape(-1).tolist(), n.tolist(), met.tolist(), strict=True
            )
            self.path += [Visit(row, size, each, successes) for row, size, successes in visited]
        if batch.failures is not None:
            self.failures[rows] += batch.failures.reshape(n.size, each).sum(axis=1).squeeze()
            self.first_failure = self.first_failure or batch.failure
            # Stop as soon as the limit is passed beyond doubt; whoever ends the run applies it exactly.
            failures, draws = int(self.failures.sum()), int(self.draws.sum())
            if failures > MAX_FAILURE_SHARE * draws + 5 * np.sqrt(MAX_FAILURE_SHARE * draws) + 5:
                check_failures(failures, draws, self.first_failure)
        return batch


def _joined(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


@kernel
def _add_successes(scores: Floats, totals: Ints) -> None:
    for row in range(totals.size):
        count = 0
        for i in range(scores.shape[1]):
            count += scores[row, i] >= 0
        totals[row] += count


@kernel
def _narrow(strata: Floats, out: Singles) -> None:
    for row in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[row, i] = min(max(strata[row, i], -_FAR), _FAR)


def check_failures(failures: int, draws: int, first: str | None) -> None:
    """Raise RunError if so many trials failed that those left may not stand for all."""
    if failures > MAX_FAILURE_SHARE * (draws + failures):
        raise RunError(
            f"The model failed in {failures:,} of {draws + failures:,} trials, above the limit of "
            f"{MAX_FAILURE_SHARE:.0%}, so there is no recommendation." + (f"\n{first}" if first else "")
        )
