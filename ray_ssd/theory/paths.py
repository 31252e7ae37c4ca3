"""Bisection and incremental search: the MCSD as a sum over search paths.

Where a search goes next depends only on its state, the bracket (and step) that it holds. So paths that
reach one state are merged, and probability is pushed through the states until each has an answer.
"""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import special

from ray_ssd.methods.bisection import Bisection
from ray_ssd.methods.incremental import Incremental
from ray_ssd.theory.prediction import Prediction
from ray_ssd.theory.reference import Reference

State = tuple[int, ...]
# The size that a state simulates, with the states after meeting and missing the target; or its answer.
Move = tuple[int, State, State] | int
_NEGLIGIBLE = 1e-15


def predict_bisection(method: Bisection, reference: Reference) -> Prediction:
    min_n = reference.problem.model.min_n

    def move(state: State) -> Move:
        low, high = state
        if high <= max(low + 1, min_n):
            return high
        n = max((low + high + 1) // 2, min_n)
        return n, (low, n), (n, high)

    return _sum_paths((0, method.upper), move, range(min_n + 1, method.upper), method.draws, reference)


def predict_incremental(method: Incremental, reference: Reference) -> Prediction:
    min_n, limit = reference.problem.model.min_n, method.limit(reference.problem.model)

    def move(state: State) -> Move:
        level, low, high = state
        while (n := max(low + method.steps[level], min_n)) >= high:
            level += 1
            if level == len(method.steps) or high > limit:
                return high
        return n, (level, low, n), (level, n, high)

    return _sum_paths((0, 0, limit + 1), move, range(min_n + 1, limit + 1), method.draws, reference)


def _chance_to_meet(n: int, draws: int, reference: Reference) -> float:
    """The probability that an estimate of H(n) from `draws` trials meets the target."""
    h = reference.probability(n)
    if reference.normal_approximation:
        return float(special.ndtr((h - reference.target) * math.sqrt(draws / max(h * (1 - h), 1e-300))))
    needed = reference.problem.criterion.successes_needed(draws)
    return float(special.betainc(needed, draws - needed + 1, h))


def _sum_paths(
    start: State, move: Callable[[State], Move], answers: range, draws: int, reference: Reference
) -> Prediction:
    """An end outside `answers` is the end of the search's range, and so a failure."""
    ends: dict[int, float] = defaultdict(float)
    states: dict[State, float] = {start: 1.0}
    while states:
        following: dict[State, float] = defaultdict(float)
        for state, probability in states.items():
            if isinstance(step := move(state), int):
                ends[step] += probability
                continue
            met = _chance_to_meet(step[0], draws, reference)
            following[step[1]] += probability * met
            following[step[2]] += probability * (1 - met)
        states = {state: probability for state, probability in following.items() if probability > _NEGLIGIBLE}
    probabilities = {n: ends[n] for n in sorted(ends) if n in answers}
    failure = sum(probability for n, probability in ends.items() if n not in answers)
    if failure > 0.999:
        return Prediction(failure=failure, note="no answer: the root lies outside the search's range")
    sizes, weights = np.array(list(probabilities), float), np.array(list(probabilities.values()))
    mean = float(np.average(sizes, weights=weights))
    sd = math.sqrt(np.average((sizes - mean) ** 2, weights=weights))
    note = f"{failure:.1%} of replicates give no answer" if failure >= 0.0005 else None
    return Prediction(mean, sd, probabilities, failure, note)
