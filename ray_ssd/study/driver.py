"""Keeps a bounded window of blocks in flight, and stores each as it finishes."""

from collections.abc import Iterator
from typing import Any

import ray

from ray_ssd.study.blocks import Block
from ray_ssd.study.progress import Progress
from ray_ssd.study.store import StudyFolder
from ray_ssd.study.workers import ChainActor, run_block


def run_tasks(blocks: Iterator[Block], window: int, folder: StudyFolder, progress: Progress) -> None:
    """Run each block in a task, with at most `window` submitted at a time."""
    pending: dict[ray.ObjectRef, Block] = {}
    try:
        while True:
            while len(pending) < window and (block := next(blocks, None)):
                pending[run_block.remote(block)] = block
            if not pending:
                return
            [ready], _ = ray.wait(list(pending))
            block = pending.pop(ready)
            folder.write_part(block, ray.get(ready))
            progress.advance(block, 1.0)
    finally:
        for reference in pending:
            ray.cancel(reference, force=True)


def run_chains(blocks: Iterator[Block], actors: int, folder: StudyFolder, progress: Progress) -> None:
    """Run each block in one of at most `actors` actors. An actor holds a CPU, so it is released when idle."""
    pending: dict[ray.ObjectRef, tuple[Any, Block]] = {}
    try:
        while len(pending) < actors and (block := next(blocks, None)):
            actor = ChainActor.remote()  # type: ignore[attr-defined]
            pending[actor.start.remote(block)] = actor, block
        while pending:
            [ready], _ = ray.wait(list(pending))
            answer = ray.get(ready)
            actor, block = pending.pop(ready)
            if isinstance(answer, float):
                pending[actor.advance.remote()] = actor, block
                progress.advance(block, answer)
                continue
            if following := next(blocks, None):
                pending[actor.start.remote(following)] = actor, following
            else:
                ray.kill(actor)
            folder.write_part(block, answer)
            progress.advance(block, 1.0)
    finally:
        for actor, _ in pending.values():
            ray.kill(actor)
