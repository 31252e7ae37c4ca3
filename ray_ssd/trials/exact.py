"""H(n) by summation, where a model can list its outcomes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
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


def exact_threshold(problem: Problem, nulls: Sequence[Model], n: int) -> float | None:
    """The lowest γ that every null reaches with probability α or less. None unless all can be summed."""
    alpha, at_half = problem.criterion.alpha, problem.criterion.with_threshold(0.5)
    assert alpha is not None
    thresholds = []
    for null in nulls:
        if (listed := null.every_outcome(n)) is None:
            return None
        trials, weights = listed
        thresholds.append(_cut(at_half.scores(trials), weights, alpha))
    return max(thresholds, default=None)


def _cut(z: Floats, weights: Floats, alpha: float) -> float:
    """The probability midway between the highest z that must fail and the next one up."""
    order = np.argsort(-z)
    failing = z[order[min(int(np.searchsorted(np.cumsum(weights[order]), alpha + 1e-12)), z.size - 1)]]
    higher = z[z > failing + 1e-9]
    midway = (failing + higher.min()) / 2 if higher.size else failing + 0.01
    return float(np.clip(special.ndtr(midway), 1e-15, 1 - 1e-15))
