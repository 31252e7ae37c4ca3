"""A method's only source of trials. It keys their randomness, counts them, and keeps memory bounded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.criteria.base import Criterion
from ray_ssd.models.base import Model, Trials
from ray_ssd.variates.streams import Key, stream_words

# Words simulated at once: enough to hide Python's overhead, few enough to stay in the processor's cache.
_CHUNK_WORDS = 120_000


@dataclass(frozen=True)
class Problem:
    """What a method solves."""

    model: Model
    criterion: Criterion


class Sampler:
    """Trials for a block of replicates, each known by its row.

    A trial's position in its replicate's stream is the number of trials that replicate has drawn before,
    so a replicate meets the same trials alone as in any block.
    """

    def __init__(self, problem: Problem, key: Key, replicates: range) -> None:
        self.model, self.criterion = problem.model, problem.criterion
        self.key = key
        self.replicates = np.arange(replicates.start, replicates.stop, dtype=np.uint32)
        self.draws = np.zeros(len(replicates), np.uint32)
        self.chunk = max(_CHUNK_WORDS // self.model.dimension, 256)

    @property
    def size(self) -> int:
        return self.replicates.size

    def step(self, rows: Ints | slice, n: Floats) -> Floats:
        """The score of one new trial for each row, at that row's n."""
        words = stream_words(self.key, self.replicates[rows], self.draws[rows], self.model.dimension)
        self.draws[rows] += 1
        return self.criterion.scores(self.model.simulate(n, words))

    def scores(self, rows: Ints, n: Floats, count: int) -> tuple[Floats, Floats]:
        """The scores and the strata of `count` new trials for each row, as (rows, count).

        Strata that no trial differs in come back as a single column.
        """
        scores, strata = np.empty((2, rows.size, count))
        for where, trials in self._batches(rows, n, count):
            block = scores[where]
            block[:] = self.criterion.scores(trials).reshape(block.shape)
            stratum = np.asarray(self.criterion.strata(trials))
            if stratum.ndim:
                strata[where] = stratum.reshape(block.shape)
            else:
                strata = np.full((rows.size, 1), stratum)
        return scores, strata

    def successes(self, rows: Ints, n: Floats, count: int) -> Ints:
        """How many of `count` new trials succeed, for each row."""
        totals = np.zeros(rows.size, np.int64)
        for (part, _), trials in self._batches(rows, n, count):
            met = self.criterion.scores(trials) >= 0
            totals[part] += [np.count_nonzero(row) for row in met.reshape(totals[part].size, -1)]
        return totals

    def _batches(self, rows: Ints, n: Floats, count: int) -> Iterator[tuple[tuple[slice, slice], Trials]]:
        height, width = max(self.chunk // count, 1), min(count, self.chunk)
        for top in range(0, rows.size, height):
            part = slice(top, top + height)
            for left in range(0, count, width):
                offsets = np.arange(left, min(left + width, count), dtype=np.uint32)
                positions = np.add.outer(self.draws[rows[part]], offsets).reshape(-1)
                replicates = self.replicates[rows[part]].repeat(offsets.size)
                words = stream_words(self.key, replicates, positions, self.model.dimension)
                yield (
                    (part, slice(left, left + width)),
                    self.model.simulate(n[part].repeat(offsets.size), words),
                )
        self.draws[rows] += count
