"""H(n) at one size, by plain simulation."""

import math

import numpy as np

from ray_ssd.methods.problem import Problem
from ray_ssd.methods.sampler import Sampler
from ray_ssd.variates.streams import derive_key


def estimate_probability(problem: Problem, n: int, draws: int, seed: int) -> tuple[float, float]:
    """The share of `draws` trials that succeed, and its standard error. Each n has a stream of its own."""
    sampler = Sampler(problem, derive_key(seed, {"curve": n}), range(1))
    successes = int(sampler.successes(np.array([0]), np.array([float(n)]), draws)[0])
    # With no success, or no failure, the usual formula would claim certainty: count half of one.
    share = min(max(successes, 0.5), draws - 0.5) / draws
    return successes / draws, math.sqrt(share * (1 - share) / draws)
