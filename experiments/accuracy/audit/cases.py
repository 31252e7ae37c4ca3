"""The audit's numbered designs, each of which depends only on its index and its family."""

import signal
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import ray_ssd
from experiments.accuracy.audit.extension import extended
from experiments.accuracy.audit.families import FAMILIES
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.judge import TOO_SLOW, Judge, Verdict
from experiments.accuracy.audit.mixtures import borrowing, with_point_mass
from experiments.accuracy.audit.oracle import Oracle
from experiments.accuracy.audit.questions import pick

# A design that reads an interval gets no looks or further rules, which leaves about a quarter with them.
_EXTENDED = 1 / 3
# Not every design can take these, which leaves about 17% of the conjugate ones, and 8% of all.
_BORROWING, _POINT_MASS = 0.2, 0.1


class _OutOfTime(BaseException):
    """Not an `Exception`, so that nothing on the way takes it for a failure of its own."""


def family_of(index: int) -> str:
    return pick(np.random.default_rng([index, 0]), {name: family.share for name, family in FAMILIES.items()})


def design_of(index: int, name: str) -> Family:
    rng, family = np.random.default_rng([index, 1, *name.encode()]), FAMILIES[name]
    while (draft := family.draw(rng)) is None:
        pass
    design, rng = family(draft.tables), np.random.default_rng([index, 2, *name.encode()])
    if design.stands_alone:
        return design
    if rng.random() < _EXTENDED:
        design = family(family(extended(design, draft.n, rng)).varied(rng))
    rng = np.random.default_rng([index, 3, *name.encode()])
    if rng.random() < _BORROWING:
        design = family(borrowing(design, draft.n, rng))
    rng = np.random.default_rng([index, 4, *name.encode()])
    if rng.random() < _POINT_MASS:
        design = family(with_point_mass(design, rng))
    return design


def audit(index: int, name: str, limit: float = 0) -> Verdict:
    """Solve one design, with its index as the seed, and judge the answer. `limit` is in CPU seconds."""

    late = []

    def stop(*_: object) -> None:
        late.append(True)
        raise _OutOfTime

    design, start, solved = design_of(index, name), time.process_time(), None
    before = signal.signal(signal.SIGPROF, stop)
    try:
        signal.setitimer(signal.ITIMER_PROF, limit)
        judgement = _solve(design, index)
        solved = time.process_time()
        verdict = judgement()
    except _OutOfTime:
        verdict = Verdict([], TOO_SLOW)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
    # Inside a compiled kernel, the interruption comes out as another error.
    verdict = Verdict([], TOO_SLOW) if late else verdict
    end = time.process_time()
    return replace(verdict, seconds=((solved or end) - start, end - (solved or end)))


def _solve(design: Family, seed: int) -> Callable[[], Verdict]:
    """What is left to do is to judge."""
    tables = design.tables
    try:
        if "heterogeneity" in tables.get("history", {}):
            borrowed = ray_ssd.load(tables).problem.model.borrowed
            assert borrowed is not None
            design = type(design)(tables | {"fitted": [list(part) for part in borrowed.mixture.parts]})
        answer = ray_ssd.solve(tables, seed=seed, progress=False)
    except ray_ssd.InputError as error:
        if design.stands_alone:
            return partial(Verdict, [f"a valid design was refused: {error}"], "refused")
        if "heterogeneity" in tables.get("history", {}) and "fitted" not in design.tables:
            # The oracle has no prior, but its other grounds for a refusal need none.
            design = type(design)({key: table for key, table in tables.items() if key != "history"})
        return partial(Judge(Oracle(design, seed)).refusal, str(error))
    except Exception:
        return partial(Verdict, [f"solve raised:\n{traceback.format_exc(limit=-3)}"])
    if design.stands_alone:
        return lambda: Verdict(design.faults(answer.to_dict(), seed), answer.status, answer.settled)
    return partial(Judge(Oracle(design, seed)).answer, answer.to_dict())
