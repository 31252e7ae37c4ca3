"""How n moves when one of the design's assumptions is off by 10% or 20%."""

from dataclasses import replace
from typing import NamedTuple

from ray_ssd.errors import RunError
from ray_ssd.families.base.model import Model
from ray_ssd.families.base.variations import Variation
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.planning.nulls import boundaries
from ray_ssd.planning.search import Search
from ray_ssd.trials.problem import Problem

FACTORS = (0.8, 0.9, 1.0, 1.1, 1.2)


class Size(NamedTuple):
    """An n with its 95% Monte Carlo margin."""

    n: int
    margin: int = 0


Sensitivity = dict[str, list[Size | str]]
"""For each assumption, the size at each of FACTORS, or the reason that there is none."""


def sensitivity(problem: Problem, n: int, seed: int, settled: bool = True) -> Sensitivity:
    """`problem` has its threshold, which stays as it is. An unsettled n may be far from the n needed."""
    setting = Auto(n0=n, draws=problem.budget.sensitivity)

    def size(variation: Variation, factor: float) -> Size | str:
        try:
            varied = replace(problem, model=varied_model(problem, variation, factor))
        except (ValueError, ArithmeticError):
            return "not a valid design"
        return needed(varied)

    def needed(varied: Problem) -> Size | str:
        if obstacle := find_obstacle(varied):
            return obstacle.status.value
        search = Search(varied, [], setting, seed)
        try:
            run = search.locate().run
            if run.status is Status.BEYOND_LIMIT and (obstacle := search.ceiling()):
                return obstacle.status.value
        except RunError:
            return "the model fails"
        if run.status is not Status.OK:
            return run.status.value
        assert run.interval
        return Size(run.n, round((run.interval[1] - run.interval[0]) / 2))

    variations = variations_of(problem)
    middle = needed(problem) if variations and not settled else Size(n)
    return {
        variation.name: [middle if factor == 1 else size(variation, factor) for factor in FACTORS]
        for variation in variations
    }


def variations_of(problem: Problem) -> list[Variation]:
    return [variation for variation in problem.model.variations() if _varies(variation, _staying(problem))]


def varied_model(problem: Problem, variation: Variation, factor: float) -> Model:
    """Raises ValueError or ArithmeticError if the values make no design."""
    return problem.model.replacing(variation.values(factor, _staying(problem)))


def _staying(problem: Problem) -> dict[str | None, list[float]]:
    """A design prior's point mass on a boundary of H1 is no part of the effect."""
    return {problem.model.theta_key: boundaries(problem)}


def _varies(variation: Variation, staying: dict[str | None, list[float]]) -> bool:
    """An effect of nothing has no multiples, and a row of equal sizes would pass for robustness."""
    try:
        return variation.values(FACTORS[0], staying) != variation.values(FACTORS[-1], staying)
    except (ValueError, ArithmeticError):
        return True
