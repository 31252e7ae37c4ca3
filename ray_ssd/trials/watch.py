"""How far a solve has come. Those who do the work say so here, and whoever shows progress reads it.

Nothing that is noted here can change a result.
"""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Ints
from ray_ssd.compiling import compiling
from ray_ssd.families.base.batch import Trouble

# The time left is told once this share of the trials is done, or after this many seconds.
_TELLING, _SETTLING = 0.002, 20.0


class SoFar(NamedTuple):
    root: float
    interval: tuple[float, float] | None = None


@dataclass
class Watch:
    stage: str = "Searching"
    follows: bool = True
    """Whether the searches of this stage are for the answer itself."""
    best: SoFar | None = None
    draws: int = 0
    stored_draws: int = 0
    """Those of the `draws` that an earlier run had finished."""
    planned: int | None = None
    """About the most `draws` that the answer will take."""
    diagnosed: int = 0
    troubles: Counter[Trouble] = field(default_factory=Counter)
    started: float = field(default_factory=time.monotonic)
    compiled_before: float = field(default_factory=lambda: compiling.seconds)

    def restart(self, keep_best: bool = False) -> None:
        vars(self).update(vars(Watch(best=self.best if keep_best else None)))

    def seconds_left(self) -> float | None:
        fresh = self.draws - self.stored_draws
        if fresh < _TELLING * (self.planned or 0) and time.monotonic() - self.started < _SETTLING:
            return None
        if not fresh or (self.planned or 0) <= self.draws:
            return None
        working = time.monotonic() - self.started - (compiling.seconds - self.compiled_before)
        return working / fresh * ((self.planned or 0) - self.draws)


_current: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching() -> Iterator[Watch]:
    token = _current.set(watch := Watch())
    try:
        yield watch
    finally:
        _current.reset(token)


def is_following() -> bool:
    return bool((watch := _current.get()) and watch.follows)


def enter(stage: str, follows: bool = True) -> None:
    if watch := _current.get():
        watch.stage, watch.follows = stage, follows


def begin_afresh(stage: str) -> None:
    """For work that comes after the answer."""
    if watch := _current.get():
        watch.restart()
        enter(stage, follows=False)


def estimate(root: float, interval: tuple[float, float] | None = None) -> None:
    if (watch := _current.get()) and watch.follows:
        watch.best = SoFar(root, interval)


def count(trials: int, troubles: Ints | None = None, stored: bool = False) -> None:
    if (watch := _current.get()) is None:
        return
    watch.draws += trials
    watch.stored_draws += trials * stored
    if troubles is not None:
        watch.diagnosed += trials
        watch.troubles.update({kind: int(np.count_nonzero(troubles & kind.value)) for kind in Trouble})


@contextmanager
def unwatched() -> Iterator[None]:
    """For work that is no part of the solve's count."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)
