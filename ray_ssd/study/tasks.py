"""Runs jobs as Ray tasks, a bounded window of them at a time."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import ray
from ray import cloudpickle

from ray_ssd.study.faults import Lost, answer, finished
from ray_ssd.study.runtime import Capacity
from ray_ssd.study.shipping import pack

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


def note_losses(losses: int) -> None:
    if losses:
        logging.getLogger(__name__).warning(
            f"Blocks lost with a worker, and run again to the same result: {losses:,}."
        )


def submit_packed(job: object) -> ray.ObjectRef:
    """For a job that holds all that its `run` needs."""
    return _run_packed.remote(pack(job))


@ray.remote(num_cpus=1, max_retries=0)
def _run_packed(job: bytes) -> Any:
    return cloudpickle.loads(job).run()
