"""Runs jobs as Ray tasks, a bounded window of them at a time."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import ray

from ray_ssd.study.faults import Lost, answer, finished
from ray_ssd.study.runtime import Capacity

Job = TypeVar("Job")


def run_tasks(
    jobs: Iterator[Job],
    submit: Callable[[Job], ray.ObjectRef],
    capacity: Capacity,
    receive: Callable[[Job, Any], None],
    tick: Callable[[], None],
) -> int:
    """Give each job's result to `receive`, exactly once. Returns how many tasks were lost and redone."""
    pending: dict[ray.ObjectRef, tuple[Job, int]] = {}
    losses = 0
    try:
        while True:
            window = capacity.window()
            while len(pending) < window and (fresh := next(jobs, None)) is not None:
                pending[submit(fresh)] = fresh, 1
            if not pending:
                return losses
            for reference in finished(list(pending)):
                job, attempts = pending.pop(reference)
                if isinstance(result := answer(reference), Lost):
                    result.allow_retry(attempts, job)
                    pending[submit(job)] = job, attempts + 1
                    losses += 1
                else:
                    receive(job, result)
            tick()
    finally:
        for reference in pending:
            # A compiled loop never looks for a polite cancellation.
            ray.cancel(reference, force=True)
