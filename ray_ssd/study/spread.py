"""One solve of a dear model on many cores: each batch of trials is split over Ray tasks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import ray

from ray_ssd.arrays import Floats, Words
from ray_ssd.study import interrupts, runtime
from ray_ssd.study.shipping import pack, unpack
from ray_ssd.study.tasks import run_tasks
from ray_ssd.trials.problem import Problem, Scored


@contextmanager
def spread(problem: Problem, workers: int | None, address: str | None) -> Iterator[Problem]:
    """The same problem, scored on Ray for the length of the block.

    A trial depends on its own column of words alone, so the scores are exactly those of one process.
    """
    pack(problem)  # A model that cannot travel is refused before Ray starts.
    with interrupts.caught(), runtime.connected(workers, address):
        capacity = runtime.Capacity(workers)
        yield _SpreadProblem(problem.model, problem.criterion, local=problem, capacity=capacity)


@ray.remote(num_cpus=1, max_retries=0)
def _score(packed: bytes, n: Floats, words: Words, with_strata: bool) -> Scored:
    # Ray's arrays are read-only, for which Numba would compile every kernel again.
    return unpack(packed).score(n.copy(), words.copy(), with_strata)


@dataclass(frozen=True)
class _Piece:
    start: int
    stop: int

    def __str__(self) -> str:
        return f"a batch of {self.stop - self.start:,} trials"


@dataclass(frozen=True, kw_only=True)
class _SpreadProblem(Problem):
    local: Problem
    capacity: runtime.Capacity

    @cached_property
    def packed(self) -> bytes:
        """Of this very model and criterion: a null, or another threshold, is a copy with one replaced."""
        return pack(replace(self.local, model=self.model, criterion=self.criterion))

    def score(self, n: Floats, words: Words, with_strata: bool = False) -> Scored:
        if n.size <= 1:
            return super().score(n, words, with_strata)
        # Several pieces for each core, because trials differ in cost.
        count = min(n.size, 4 * self.capacity.cpus())
        pieces = [_Piece(*ends) for ends in pairwise(n.size * index // count for index in range(count + 1))]

        def submit(piece: _Piece) -> ray.ObjectRef:
            columns = slice(piece.start, piece.stop)
            return _score.remote(self.packed, n[columns], words[:, columns], with_strata)

        scored: dict[_Piece, Scored] = {}
        with interrupts.held():
            run_tasks(iter(pieces), submit, self.capacity, scored.__setitem__, interrupts.check)
        return _join([scored[piece] for piece in pieces])


def _join(batches: list[Scored]) -> Scored:
    def side_by_side(values: list) -> np.ndarray:
        pairs = zip(values, batches, strict=True)
        return np.concatenate([np.broadcast_to(value, batch.scores.shape[-1]) for value, batch in pairs])

    strata = [batch.strata for batch in batches]
    shared = not any(isinstance(value, np.ndarray) for value in strata) and len(set(strata)) == 1
    counted = any(batch.failures is not None for batch in batches)
    return Scored(
        np.concatenate([batch.scores for batch in batches], axis=-1),
        strata[0] if shared else side_by_side(strata),
        side_by_side([0 if b.failures is None else b.failures for b in batches]) if counted else None,
        next((batch.failure for batch in batches if batch.failure), None),
    )
