"""The finished trials of a solve, so that none is simulated twice.

A solve is a pure function of its trials, and a trial of its problem, its n and its words. So a solve resumes
by running again from the start, with every trial that it already knows looked up here.
"""

import hashlib
import json
import logging
import math
import re
import time
from typing import Any, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.study import interrupts
from ray_ssd.study.design_folder import DesignFolder
from ray_ssd.trials.problem import Problem, Scored

# Finished trials wait no longer than this to be written, unless the next piece takes longer.
_WAIT_SECONDS = 1.0
# The mark of a function that does not repeat itself, and the start of a fingerprint that no later run knows.
_UNREPEATABLE, _PASSING = "unrepeatable", "passing"
_log = logging.getLogger(__name__)


class Overdue(Exception):
    """The trials have taken longer than the journal's `limit`."""


class Entry(NamedTuple):
    score: Any
    failures: int
    troubles: int | None
    seconds: float
    """Its share of the wall time, times the workers that were asked for."""
    failure: str | None


class Journal:
    def __init__(self, problem: Problem, folder: DesignFolder | None = None, workers: int = 1) -> None:
        self._folder, self._workers = folder, workers
        self._entries: dict[str, dict[str, Entry]] = {}
        self._waiting: list[Any] = []
        self._written = -_WAIT_SECONDS
        self.remembers = True
        """Whether new trials are kept in memory, for this run to use again."""
        self.seconds = 0.0
        """What all the trials that were asked for took, in this run or an earlier one, on these workers."""
        self.limit = math.inf
        """New trials that take `seconds` beyond this raise `Overdue`."""
        for key, names, entries in folder.trials() if folder else ():
            self._entries.setdefault(key, {}).update(zip(names, map(Entry._make, entries), strict=True))
        self._mark = self._mark_in(folder, problem) if folder else ""
        self.resumable = bool(folder) and not self.fingerprint(problem).startswith(_PASSING)
        if folder and not self.resumable:
            _log.warning(
                "No trials are stored, because the design holds a Python object that a later run could not "
                "recognise. To be able to resume, give only numbers, text, lists and arrays."
            )

    def _mark_in(self, folder: DesignFolder, problem: Problem) -> str:
        """A function may change without its text, through a module or a file that it reads."""
        mark, stored = _mark_of(problem), {key.partition(" ")[0] for key in self._entries}
        if len(stored) == 1 and _UNREPEATABLE in (mark, *stored):
            return stored.pop()
        if stored and mark not in stored:
            _log.warning(
                f"{folder.path}: the model's function no longer gives the results that it gave when these "
                "trials were stored, so they are run again."
            )
        return mark

    def fingerprint(self, problem: Problem) -> str:
        """Of all that a trial's score depends on, but for its n, its words and the `[model]` table.

        That table is the same for all that a journal holds: a folder's manifest sees to that.
        """
        model, stopping = problem.model, problem.criterion.stopping
        design = model.model_dump(mode="json", include={"design"})["design"]
        rules = repr(model.schedule), repr(problem.criterion), stopping and stopping.spent_z
        # A Python object shows only as its type, so it is known by its identity, and in this run alone.
        objects = [
            id(value)
            for key, value in dict(model.design).items()
            if re.search(r'"<(?!NoneType>)\w+>"', json.dumps(design.get(key)))
        ]
        content = json.dumps([design, objects, model.approximation is None, rules])
        digest = hashlib.sha256(content.encode()).hexdigest()[:24]
        return f"{_PASSING if objects else self._mark} {digest}"

    def find(self, problem: str, n: Floats, words: Words) -> list[Entry | None]:
        if (known := self._entries.get(problem)) is None:
            return [None] * n.size
        found = list(map(known.get, _names(n, words)))
        self.seconds += sum(entry.seconds for entry in found if entry) / self._workers
        return found

    def record(self, problem: str, n: Floats, words: Words, scored: Scored, seconds: float) -> None:
        if not (self.remembers or self._folder):
            return
        names, entries = _names(n, words), _entries(scored, seconds * self._workers)
        # As rounded in the entries, so that a resumed run arrives at the same budget.
        self.seconds += sum(entry.seconds for entry in entries) / self._workers
        if self.remembers:
            self._entries.setdefault(problem, {}).update(zip(names, entries, strict=True))
        if self._folder and not problem.startswith(_PASSING):
            self._waiting.append((problem, names, entries))
            if time.monotonic() - self._written > _WAIT_SECONDS or seconds > _WAIT_SECONDS:
                self.flush()
        if self.seconds > self.limit:
            raise Overdue

    def forget(self) -> None:
        """Before another design is solved. A folder serves only one."""
        if not self._folder:
            self._entries = {}

    def flush(self) -> None:
        if self._folder and self._waiting:
            self._folder.write_trials(self._waiting)
        self._waiting, self._written = [], time.monotonic()


def _mark_of(problem: Problem) -> str:
    """A digest of two fixed trials. The first is run twice, to see whether the function repeats itself."""
    model = problem.model
    n = np.full(3, float(min(max(100, model.min_n), model.max_n)))
    words = np.tile(np.array([1, 2, 1], np.uint32), (problem.dimension, 1))
    with interrupts.never_swallowed():
        trials = problem.simulate(n, words)
    # The posteriors are by look, and then by trial.
    medians = np.concatenate([arm.posteriors.median() for arm in trials.each_arm]).reshape(-1, 3).T
    first, second, again = ([f"{median:.6g}" for median in trial] for trial in medians)
    return (
        hashlib.sha256(repr([first, second]).encode()).hexdigest()[:12] if first == again else _UNREPEATABLE
    )


def _names(n: Floats, words: Words) -> list[str]:
    text = np.vstack([n, words]).T.astype(">u4").tobytes().hex()
    width = len(text) // n.size
    return [text[start : start + width] for start in range(0, len(text), width)]


def _entries(scored: Scored, seconds: float) -> list[Entry]:
    count = scored.scores.shape[-1]
    failures = [0] * count if scored.failures is None else scored.failures.tolist()
    troubles = [None] * count if scored.troubles is None else scored.troubles.tolist()
    # Only the first failure is described.
    first = next((trial for trial, failed in enumerate(failures) if failed), None)
    each = float(f"{seconds / count:.3g}")
    return [
        Entry(score, failures[trial], troubles[trial], each, scored.failure if trial == first else None)
        for trial, score in enumerate(scored.scores.T.tolist())
    ]


def as_scored(entries: list[Entry]) -> Scored:
    scores, failures, troubles, _, failure = zip(*entries, strict=True)
    diagnosed = any(each is not None for each in troubles)
    return Scored(
        np.array(scores).T,
        None,
        np.array(failures),
        next(filter(None, failure), None),
        np.array([each or 0 for each in troubles]) if diagnosed else None,
    )
