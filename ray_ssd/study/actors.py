"""Runs blocks of chains in actors. The driver keeps their checkpoints, so a dead actor loses little."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import ray

from ray_ssd.study.blocks import Block
from ray_ssd.study.faults import Lost, answer, finished
from ray_ssd.study.runtime import Capacity
from ray_ssd.study.work import Report
from ray_ssd.study.workers import ChainActor, Pace

CALL_SECONDS, CHECKPOINT_SECONDS = 0.5, 30.0


@dataclass
class _Job:
    block: Block
    checkpoint: bytes | None = None
    deaths: int = 0
    """Since the last checkpoint: a block that runs for hours may outlive many spot machines."""


class ActorPool:
    """An actor holds a core, so it is released as soon as no block waits for it."""

    def __init__(self, problem: bytes, capacity: Capacity, receive: Callable[[Block, Report], None]) -> None:
        self._problem, self._capacity, self._receive = problem, capacity, receive
        self._waiting: deque[_Job] = deque()
        self._starting: dict[ray.ObjectRef, Any] = {}
        self._working: dict[ray.ObjectRef, tuple[Any, _Job]] = {}
        self._failed_starts = self._losses = 0

    def run(self, blocks: Iterator[Block], tick: Callable[[], None]) -> int:
        """Give every report to `receive`. Returns how many actors were lost with a block."""
        try:
            while True:
                window = self._capacity.window()
                self._waiting.extend(map(_Job, islice(blocks, max(window - len(self._waiting), 0))))
                if not self._waiting and not self._working:
                    return self._losses
                self._resize(window)
                for reference in finished([*self._working, *self._starting]):
                    if reference in self._starting:
                        self._started(reference)
                    else:
                        self._reported(reference)
                tick()
        finally:
            for actor in [*self._starting.values(), *(actor for actor, _ in self._working.values())]:
                ray.kill(actor)

    def _resize(self, window: int) -> None:
        wanted = max(min(len(self._waiting), window - len(self._working)), 0)
        while len(self._starting) < wanted:
            actor = ChainActor.remote()  # type: ignore[attr-defined]
            self._starting[actor.ready.remote()] = actor
        while len(self._starting) > wanted:
            ray.kill(self._starting.popitem()[1])

    def _started(self, reference: ray.ObjectRef) -> None:
        if isinstance(result := answer(reference), Lost):
            del self._starting[reference]
            self._failed_starts += 1
            result.allow_retry(self._failed_starts, "starting actors", self._capacity.window())
        else:
            self._failed_starts = 0
            self._employ(self._starting.pop(reference))

    def _reported(self, reference: ray.ObjectRef) -> None:
        result = answer(reference)
        actor, job = self._working.pop(reference)
        if isinstance(result, Lost):
            ray.kill(actor)
            job.deaths += 1
            self._losses += 1
            result.allow_retry(job.deaths, job.block)
            self._waiting.appendleft(job)
            return
        if result.checkpoint is not None:
            job.checkpoint, job.deaths = result.checkpoint, 0
        if result.rows is None:
            self._working[actor.advance.remote(self._pace())] = actor, job
        else:
            self._employ(actor)
        self._receive(job.block, result)

    def _employ(self, actor: Any) -> None:
        if self._waiting:
            job = self._waiting.popleft()
            self._working[actor.start.remote(self._problem, job.block, job.checkpoint, self._pace())] = (
                actor,
                job,
            )
        else:
            ray.kill(actor)

    def _pace(self) -> Pace:
        return Pace(CALL_SECONDS * self._capacity.stretch(), CHECKPOINT_SECONDS)
