"""Tells work that was lost, which is run again, from work that failed, which would only fail again.

Ray's own retries are off. It would repeat a task that runs out of memory without end, and would restart an
actor without its chains.
"""

from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from ray_ssd.errors import InputError, RunError

MAX_ATTEMPTS = 5
# The driver wakes at least this often, to answer an interrupt and to store what has finished.
_TICK_SECONDS = 0.2


@dataclass(frozen=True)
class Lost:
    """The answer to a call whose worker, actor or node died."""

    reason: str

    def allow_retry(self, attempts: int, work: object, tries: int = 1) -> None:
        """`tries` is how many workers make each attempt side by side."""
        if attempts >= MAX_ATTEMPTS * tries:
            raise RunError(
                f"Gave up on {work}: the worker died {attempts} times ({self.reason}). If the machines are "
                "sound, the model crashes its process or needs more memory than a worker has."
            )


def finished(references: list[ray.ObjectRef]) -> list[ray.ObjectRef]:
    """All the calls that have ended, after a short wait for the first. Each wait scans every reference."""
    ready, others = ray.wait(references, timeout=_TICK_SECONDS)
    return ready + ray.wait(others, num_returns=len(others), timeout=0)[0] if ready and others else ready


def answer(reference: ray.ObjectRef) -> Any:
    """A finished call's result, or `Lost`. An error of the call's own is raised, without Ray's traceback."""
    try:
        return ray.get(reference)
    except RayTaskError as error:
        cause = error.cause
        if isinstance(cause, RunError | InputError):
            raise cause from None
        # An error met while loading the call arrives as Ray's own, with the first one in its text.
        last_line = str(error).strip().splitlines()[-1]
        missing = isinstance(cause, ImportError) or "ModuleNotFoundError" in str(error)
        advice = "\nInstall ray-ssd, and all that the model imports, on every node." if missing else ""
        raise RunError(f"A worker failed: {last_line}{advice}") from error
    except RayError as error:
        return Lost(type(error).__name__)
