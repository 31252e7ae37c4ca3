"""H(n) at one size: summed where the model can list its outcomes, and simulated elsewhere."""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.trials.exact import exact_sum
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler, check_failures
from ray_ssd.variates.streams import derive_key


class Probability(NamedTuple):
    value: float
    error: float


def estimate_probability(problem: Problem, n: int, draws: int | None, seed: int) -> Probability:
    """The share of `draws` trials that succeed, and its standard error. Each n has a stream of its own."""
    if exact := exact_sum(problem, n):
        return Probability(exact.probability, 0.0)
    draws = draws or problem.budget.curve
    sampler = Sampler(problem, derive_key(seed, {"curve": n}), range(1))
    successes = int(sampler.successes(np.array([0]), np.array([float(n)]), draws)[0])
    check_failures(int(sampler.failures[0]), draws, sampler.first_failure)
    # With no success, or no failure, the usual formula would claim certainty: count half of one.
    share = min(max(successes, 0.5), draws - 0.5) / draws
    return Probability(successes / draws, math.sqrt(share * (1 - share) / draws))
