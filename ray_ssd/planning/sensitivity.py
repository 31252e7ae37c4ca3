"""How n moves when one of the design's assumptions is off by 10% or 20%."""

from dataclasses import replace
from typing import NamedTuple

from ray_ssd.errors import RunError
from ray_ssd.families.base.variations import Variation
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.planning.search import Search
from ray_ssd.trials.problem import Problem

FACTORS = (0.8, 0.9, 1.0, 1.1, 1.2)


class Size(NamedTuple):
    """An n with its 95% Monte Carlo margin."""

    n: int
    margin: int = 0


Sensitivity = dict[str, list[Size | str]]
"""For each assumption, the size at each of FACTORS, or the reason that there is none."""


def sensitivity(problem: Problem, n: int, seed: int) -> Sensitivity:
    """`problem` has its threshold, which stays as it is."""
    setting = Auto(n0=n, draws=problem.budget.sensitivity)

    def size(variation: Variation, factor: float) -> Size | str:
        try:
            varied = replace(problem, model=problem.model.replacing(variation.values(factor)))
        except (ValueError, ArithmeticError):
            return "not a valid design"
        if obstacle := find_obstacle(varied):
            return obstacle.status.value
        try:
            run = Search(varied, [], setting, seed).locate().run
        except RunError:
            return "the model fails"
        if run.status is not Status.OK:
            return run.status.value
        assert run.interval
        return Size(run.n, round((run.interval[1] - run.interval[0]) / 2))

    return {
        variation.name: [Size(n) if factor == 1 else size(variation, factor) for factor in FACTORS]
        for variation in problem.model.variations()
        if _varies(variation)
    }


def _varies(variation: Variation) -> bool:
    """An effect of nothing has no multiples, and a row of equal sizes would pass for robustness."""
    try:
        return variation.values(FACTORS[0]) != variation.values(FACTORS[-1])
    except (ValueError, ArithmeticError):
        return True
