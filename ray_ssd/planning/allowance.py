"""How many trials a model that draws its patients one by one can afford.

A trial's cost grows with its size, so a rough search for n comes first. The cost is the one that the family
states, and is not timed: the same design and seed then give the same answer on any machine.
"""

from collections.abc import Sequence

from ray_ssd.families.base.model import Model
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.methods.base.runs import run_once
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.trials.budget import USUAL_ALLOWANCE
from ray_ssd.trials.problem import Problem

# A search may take about this long. 120,000 trials put n within 0.5%.
_SEARCH_SECONDS = 3.0
_ALLOWANCES = (400_000, 280_000, 200_000, 140_000, 100_000, 70_000, 50_000, 35_000)
_ROUGH_TRIALS = 400


def allowance_for(seconds: float) -> int:
    """For trials that each take this long."""
    return next((count for count in _ALLOWANCES if count * seconds <= _SEARCH_SECONDS), USUAL_ALLOWANCE)


def allowing(model: Model, allowance: int) -> Model:
    """The user's model never gets the extras of a cheap one."""
    allowance = min(allowance, USUAL_ALLOWANCE) if model.runs_users_code else allowance
    return model.model_copy(update={"allowance": allowance})


def trial_seconds(problem: Problem, nulls: Sequence[Model], n: int | None = None) -> float:
    """`n` is the size in question, if it is given."""
    cost = problem.model.cost
    if not cost.per_n:
        return cost.seconds
    rough = None if find_obstacle(problem, nulls) else _rough_size(problem)
    # Near the answer, a given size gets the answer's allowance, and so its calibrated threshold.
    size = rough if rough and (n or 0) <= 2 * rough else n or problem.model.max_n
    return cost.seconds + cost.per_n * size


def with_a_rough_threshold(problem: Problem) -> Problem:
    """Without a calibration, which would take many trials."""
    if (alpha := problem.criterion.alpha) is None:
        return problem
    single = problem.one_look()
    return single.judged_by(single.criterion.with_threshold(1 - alpha))


def _rough_size(problem: Problem) -> float | None:
    run = run_once(Auto(draws=_ROUGH_TRIALS), with_a_rough_threshold(problem.one_look()), seed=0)
    return run.root if run.status is Status.OK else None
