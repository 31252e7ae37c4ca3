"""A problem whose trials run in short pieces, here or on Ray, and are counted and stored as they finish.

A trial depends on its own column of words alone, so the scores are exactly those of the plain problem.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.study import interrupts
from ray_ssd.study.journal import Journal, as_scored
from ray_ssd.trials import watch
from ray_ssd.trials.problem import Problem, Scored

Receiver = Callable[[slice, Scored], None]

# Pieces grow by this factor until one takes this long.
_GROWTH, _PIECE_SECONDS = 6, 0.1


class Host(Protocol):
    def run(self, problem: Problem, n: Floats, words: Words, with_strata: bool, receive: Receiver) -> None:
        """Give `receive` the scores of each piece of the trials, in any order."""


class Here:
    def run(self, problem: Problem, n: Floats, words: Words, with_strata: bool, receive: Receiver) -> None:
        first, size = 0, 1
        while first < n.size:
            piece, start = slice(first, min(first + size, n.size)), time.monotonic()
            with watch.unwatched(), interrupts.never_swallowed():
                scored = problem.score(n[piece], np.ascontiguousarray(words[:, piece]), with_strata)
            first = piece.stop
            size *= _GROWTH if time.monotonic() - start < _PIECE_SECONDS else 1
            receive(piece, scored)


@dataclass(frozen=True, kw_only=True)
class Hosted(Problem):
    local: Problem
    host: Host
    journal: Journal | None = None

    @classmethod
    def of(cls, problem: Problem, host: Host, journal: Journal | None = None) -> "Hosted":
        return cls(
            problem.model, problem.criterion, floor=problem.floor, local=problem, host=host, journal=journal
        )

    @cached_property
    def _plain(self) -> Problem:
        """Of this very model and criterion: a null, or another threshold, is a copy with one replaced."""
        return replace(self.local, model=self.model, criterion=self.criterion)

    @cached_property
    def _fingerprint(self) -> str:
        return self.journal.fingerprint(self) if self.journal else ""

    def score(self, n: Floats, words: Words, with_strata: bool = False) -> Scored:
        journal, parts, wanted = self.journal, [], np.arange(n.size)
        if journal and any(found := journal.find(self._fingerprint, n, words)):
            known = np.array([entry is not None for entry in found])
            stored = as_scored(list(filter(None, found)))
            watch.count(int(known.sum()), stored.troubles, stored=True)
            parts.append((wanted[known], stored))
            wanted, n, words = wanted[~known], n[~known], words[:, ~known]
        clock = time.monotonic()

        def receive(piece: slice, scored: Scored) -> None:
            nonlocal clock
            clock, before = time.monotonic(), clock
            watch.count(piece.stop - piece.start, scored.troubles)
            if journal:
                journal.record(self._fingerprint, n[piece], words[:, piece], scored, clock - before)
            parts.append((wanted[piece], scored))

        if wanted.size:
            self.host.run(self._plain, n, words, with_strata, receive)
        return _joined(parts)


def _joined(parts: list[tuple[Ints, Scored]]) -> Scored:
    """Each part has the places of its trials in the batch."""
    order = np.argsort(np.concatenate([places for places, _ in parts]))

    def in_order(values: list) -> np.ndarray:
        pairs = zip(values, parts, strict=True)
        return np.concatenate([np.broadcast_to(value, places.size) for value, (places, _) in pairs])[order]

    def counts(values: list) -> Ints | None:
        known = any(value is not None for value in values)
        return in_order([0 if value is None else value for value in values]) if known else None

    scores, strata, failures, _, troubles = map(list, zip(*(scored for _, scored in parts), strict=True))
    shared = not any(isinstance(value, np.ndarray) for value in strata) and len(set(strata)) == 1
    failed = [
        (places[s.failures > 0][0], s.failure) for places, s in parts if s.failure and s.failures is not None
    ]
    return Scored(
        np.concatenate(scores, axis=-1)[..., order],
        strata[0] if shared else in_order(strata),
        counts(failures),
        min(failed)[1] if failed else None,
        counts(troubles),
    )
