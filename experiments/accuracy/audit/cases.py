"""The audit's numbered designs, each of which depends only on its index and its family."""

import traceback

import numpy as np

import ray_ssd
from experiments.accuracy.audit.extension import extended
from experiments.accuracy.audit.families import FAMILIES
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.judge import Judge, Verdict
from experiments.accuracy.audit.oracle import Oracle
from experiments.accuracy.audit.questions import pick

# A design that reads an interval gets no looks or further rules, which leaves about a quarter with them.
_EXTENDED = 1 / 3


def family_of(index: int) -> str:
    return pick(np.random.default_rng([index, 0]), {name: family.share for name, family in FAMILIES.items()})


def design_of(index: int, name: str) -> Family:
    rng, family = np.random.default_rng([index, 1, *name.encode()]), FAMILIES[name]
    while (draft := family.draw(rng)) is None:
        pass
    design, rng = family(draft.tables), np.random.default_rng([index, 2, *name.encode()])
    if rng.random() < _EXTENDED:
        return family(family(extended(design, draft.n, rng)).varied(rng))
    return design


def audit(index: int, name: str) -> Verdict:
    """Solve one design, with its index as the seed, and judge the answer."""
    design = design_of(index, name)
    judge = Judge(Oracle(design, index))
    try:
        answer = ray_ssd.solve(design.tables, seed=index)
    except ray_ssd.InputError as error:
        return judge.refusal(str(error))
    except Exception:
        return Verdict([f"solve raised:\n{traceback.format_exc(limit=-3)}"])
    return judge.answer(answer.to_dict())
