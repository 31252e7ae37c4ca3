"""H(n) by summation, where a model can list its outcomes."""

from typing import NamedTuple

from ray_ssd.trials.problem import Problem


class Sum(NamedTuple):
    """H(n), the probability of the likeliest outcome, and the number of outcomes."""

    probability: float
    largest: float
    outcomes: int


def exact_sum(problem: Problem, n: int) -> Sum | None:
    if (listed := problem.model.every_outcome(n, problem.criterion.reads_intervals)) is None:
        return None
    trials, weights = listed
    return Sum(
        min(float(weights @ (problem.criterion.scores(trials) >= 0)), 1.0), weights.max(), weights.size
    )
