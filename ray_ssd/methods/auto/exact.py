"""The answer by summation, where a model can list its outcomes.

With counts H(n) is saw-toothed, so there are two answers: the first n that meets the target, and the first
from which it stays met. Both need every size near the crossing, not just a bracket.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.trials.exact import Sum, exact_sum, exact_threshold
from ray_ssd.trials.problem import Problem

# A scan sums at least this many outcomes, even when the teeth can no longer reach the target.
_THOROUGH, _LEAST_COST = 150_000, 300


class Exact(NamedTuple):
    status: Status
    root: float = math.nan
    """Where the line from H(n − 1) to H(n) crosses the target. NaN unless the status is OK."""
    n_stable: int | None = None
    met_early: tuple[int, int] | None = None
    """The first and last size of an earlier stretch that meets the target."""


class _TooDear(Exception):
    pass


def solve_exactly(problem: Problem, nulls: Sequence[Model] = ()) -> Exact | None:
    """None where summing is not possible or not cheap. With an α, each n has its own threshold."""
    model, target, sums = problem.model, problem.criterion.target, dict[int, Sum]()

    def curve(n: int) -> Sum | None:
        if problem.criterion.alpha is None:
            return exact_sum(problem, n)
        if (gamma := exact_threshold(problem, nulls, n)) is None:
            return None
        return exact_sum(replace(problem, criterion=problem.criterion.with_threshold(gamma)), n)

    def excess(n: int) -> float:
        if n not in sums:
            if (found := curve(n)) is None:
                raise _TooDear
            sums[n] = found
        return sums[n].probability - target + 1e-12

    def scan(start: int, step: int, end: int) -> range:
        """The sizes from `start` on, until H is too far from the target for a tooth to bring it back."""
        n, work, tooth, best = start, 0, 0.0, -math.inf
        while n != end:
            n += step
            margin = step * excess(n)
            best, work = max(best, margin), work + max(sums[n].outcomes, _LEAST_COST)
            tooth = max(tooth, best - margin, sums[n].largest)
            # A tooth lasts until the critical count changes, which takes about √n sizes or fewer.
            if work > _THOROUGH and abs(n - start) > 1.5 * math.sqrt(start) and margin > 2 * tooth:
                break
            if step > 0 and n > 2 * start + 50 and margin > min(2 * tooth, (1 - target) / 2):
                break
        return range(min(start, n), max(start, n) + 1)

    try:
        low = high = model.min_n
        if excess(low) >= 0:
            return Exact(Status.MET_AT_MINIMUM)
        while excess(high) < 0:
            if high == model.max_n:
                return Exact(Status.BEYOND_LIMIT)
            low, high = high, min(math.ceil(1.5 * high), model.max_n)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if excess(middle) >= 0 else (middle, high)
        first = next(n for n in scan(high, -1, model.min_n) if excess(n) >= 0)
        stable = max(n for n in scan(low, 1, model.max_n) if excess(n) < 0) + 1
    except _TooDear:
        return None
    root = first - min(excess(first) / (excess(first) - excess(first - 1)), 1 - 1e-6)
    return Exact(Status.OK, root, stable)
