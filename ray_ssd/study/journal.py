"""The finished trials of a solve, so that none is simulated twice.

A solve is a pure function of its trials, and a trial of its problem, its n and its words. So a solve resumes
by running again from the start, with every trial that it already knows looked up here.
"""

import hashlib
import json
import re
import secrets
import time
from typing import Any, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.study.design_folder import DesignFolder
from ray_ssd.trials.problem import Problem, Scored

# Finished trials wait no longer than this to be written, unless the next piece takes longer.
_WAIT_SECONDS = 1.0


class Entry(NamedTuple):
    score: Any
    failures: int
    troubles: int | None
    seconds: float
    failure: str | None


class Journal:
    def __init__(self, folder: DesignFolder | None = None) -> None:
        self._folder = folder
        self._entries: dict[str, dict[str, Entry]] = {}
        self._waiting: list[Any] = []
        self._written = -_WAIT_SECONDS
        self.remembers = True
        """Whether new trials are kept in memory, for this run to use again."""
        self.seconds = 0.0
        """What all the trials that were asked for took, in this run or an earlier one."""
        for problem, names, entries in folder.trials() if folder else ():
            self._entries.setdefault(problem, {}).update(zip(names, map(Entry._make, entries), strict=True))

    def find(self, problem: str, n: Floats, words: Words) -> list[Entry | None]:
        if (known := self._entries.get(problem)) is None:
            return [None] * n.size
        found = list(map(known.get, _names(n, words)))
        self.seconds += sum(entry.seconds for entry in found if entry)
        return found

    def record(self, problem: str, n: Floats, words: Words, scored: Scored, seconds: float) -> None:
        self.seconds += seconds
        if not (self.remembers or self._folder):
            return
        names, entries = _names(n, words), _entries(scored, seconds)
        if self.remembers:
            self._entries.setdefault(problem, {}).update(zip(names, entries, strict=True))
        if self._folder:
            self._waiting.append((problem, names, entries))
            if time.monotonic() - self._written > _WAIT_SECONDS or seconds > _WAIT_SECONDS:
                self.flush()

    def forget(self) -> None:
        """Before another design is solved. A folder serves only one."""
        if not self._folder:
            self._entries = {}

    def flush(self) -> None:
        if self._folder and self._waiting:
            self._folder.write_trials(self._waiting)
        self._waiting, self._written = [], time.monotonic()


def fingerprint(problem: Problem) -> str:
    """Of all that a trial's score depends on, but for its n, its words and the user's functions.

    Those are the same for all that a journal holds: a folder's manifest sees to that.
    """
    model, stopping = problem.model, problem.criterion.stopping
    tables = model.model_dump(mode="json", exclude_none=True, include={"design"})
    rules = repr(model.schedule), repr(problem.criterion), stopping and stopping.spent_z
    content = json.dumps([tables, model.approximation is None, rules])
    # A Python object shows only as its type, so its trials must pass for no other's.
    if re.search(r'"<\w+>"', content):
        return secrets.token_hex(12)
    return hashlib.sha256(content.encode()).hexdigest()[:24]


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
