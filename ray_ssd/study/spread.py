"""One solve of a dear model on many cores: each batch of trials is split over Ray tasks."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import ray

from ray_ssd.arrays import Floats, Words
from ray_ssd.study import interrupts, runtime
from ray_ssd.study.hosted import Here, Hosted, Receiver
from ray_ssd.study.journal import Journal
from ray_ssd.study.shipping import pack, unpack
from ray_ssd.study.tasks import run_tasks
from ray_ssd.trials.problem import Problem, Scored

# Each core gets several pieces, because trials differ in cost. A piece should take no longer than this,
# which is the work that a lost node or an interrupt wastes.
_PIECES_EACH, _PIECE_SECONDS = 4, 2.0


@contextmanager
def spread(
    problem: Problem, workers: int | None, address: str | None, journal: Journal | None = None
) -> Iterator[Problem]:
    """The same problem, scored on Ray for the length of the block."""
    pack(problem)  # A model that cannot travel is refused before Ray starts.
    with interrupts.caught(), runtime.connected(workers, address):
        yield Hosted.of(problem, _OnRay(runtime.Capacity(workers)), journal)


@ray.remote(num_cpus=1, max_retries=0)
def _score(packed: bytes, n: Floats, words: Words, with_strata: bool) -> tuple[Scored, float]:
    problem, start = unpack(packed), time.monotonic()
    # Ray's arrays are read-only, for which Numba would compile every kernel again.
    return problem.score(n.copy(), words.copy(), with_strata), time.monotonic() - start


@dataclass(frozen=True)
class _Piece:
    start: int
    stop: int

    def __str__(self) -> str:
        return f"a batch of {self.stop - self.start:,} trials"


class _OnRay:
    def __init__(self, capacity: runtime.Capacity) -> None:
        self._capacity = capacity
        self._packed: tuple[Problem | None, bytes] = None, b""

    def run(self, problem: Problem, n: Floats, words: Words, with_strata: bool, receive: Receiver) -> None:
        if n.size == 1:  # A chain's trials cannot be divided, and each would only wait for Ray.
            Here().run(problem, n, words, with_strata, receive)
            return
        if self._packed[0] is not problem:
            self._packed = problem, pack(problem)
        largest = math.ceil(n.size / (_PIECES_EACH * self._capacity.cpus()))
        size = max(min(largest, int(_PIECE_SECONDS / problem.model.cost.seconds)), 1)

        def pieces() -> Iterator[_Piece]:
            start = 0
            while start < n.size:
                yield (piece := _Piece(start, min(start + size, n.size)))
                start = piece.stop

        def submit(piece: _Piece) -> ray.ObjectRef:
            columns = slice(piece.start, piece.stop)
            return _score.remote(self._packed[1], n[columns], words[:, columns], with_strata)

        def finish(piece: _Piece, result: tuple[Scored, float]) -> None:
            nonlocal size
            scored, seconds = result
            size = max(min(largest, int(_PIECE_SECONDS * (piece.stop - piece.start) / (seconds + 1e-6))), 1)
            receive(slice(piece.start, piece.stop), scored)

        with interrupts.held():
            run_tasks(pieces(), submit, self._capacity, finish, interrupts.check)
