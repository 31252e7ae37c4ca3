"""A problem whose workers meet a mishap at a chosen moment. It is otherwise the problem that it wraps."""

import os
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ray import cloudpickle

from ray_ssd.study.driver import Driver
from ray_ssd.study.store import StudyFolder
from ray_ssd.trials.problem import Problem

cloudpickle.register_pickle_by_value(sys.modules[__name__])


@dataclass(frozen=True)
class Unlucky(Problem):
    tally: Path
    """A file that grows by a byte for each batch that any worker starts."""
    mishap: Callable[[int], None]

    def score(self, n, words, with_strata=False):
        with self.tally.open("ab", buffering=0) as file:
            file.write(b".")
            batch = file.tell()
        self.mishap(batch)
        return Problem.score(self, n, words, with_strata)


def unlucky(design, tally, mishap):
    return replace(design, problem=Unlucky(design.problem.model, design.problem.criterion, tally, mishap))


def killed_at(*batches):
    return lambda batch: batch in batches and os.kill(os.getpid(), signal.SIGKILL)


def fill_on_ray(design, path, workers=2, block_size=None):
    folder = StudyFolder(path)
    with folder.claimed(design, None):
        Driver(design.problem, design.study, folder, workers, block_size).fill(show_progress=False)
