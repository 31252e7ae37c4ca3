"""Finds the root's neighbourhood from any start, with a few hundred trials.

Each step is the one that large-sample theory gives for the target quantile of a small batch of scores. A
wide design prior or a strong analysis prior makes that step too short or too long, so it is stretched while
the search keeps its direction and shrunk when it turns.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.sampler import Sampler

DEFAULT_N0 = 100
MIN_DRAWS = 200
_LONGEST_STEP = math.log(10)
# A status that denies a root needs the trials to differ from the target by this many standard errors.
_BEYOND_DOUBT = 4.0


class Start(NamedTuple):
    """A first estimate of the root on the axis, with the slope of Φ⁻¹(H) and the scores' spread there."""

    x: float
    slope: float
    spread: float
    tallies: Floats
    """For each batch of the search: the sum of x over its trials, its successes, and its trials."""


def local_spread(scores: Floats, target_z: float) -> float:
    """The scores' standard deviation, judged from the quantiles on either side of the target's."""
    middle = min(max(-target_z, -1.0), 1.0)
    ranks = special.ndtr([middle - 1, middle + 1]) * (scores.size + 1) - 1
    low, high = np.interp(ranks, np.arange(scores.size), np.sort(scores))
    return max(float(high - low) / 2 or float(scores.std()), 1e-9)


def search(sampler: Sampler, row: int, axis: Axis, n0: int | None, budget: int) -> Start | Status:
    """Spend as little as will do, and at most three quarters of the replicate's `budget`."""
    criterion, allowance = sampler.criterion, min(budget * 3 // 4, 100_000)

    def left() -> int:
        return allowance - int(sampler.draws[row])

    # A strong prior can meet the target with no data, miss it with some, and meet it again with more.
    # A dear model is spared this probe: it may not even run at its smallest size.
    if sampler.problem.budget.extras and _verdict(sampler, row, axis.min_n, allowance // 8, seeking=True):
        return Status.MET_AT_MINIMUM
    batch = max(32, math.ceil(1.5 / min(criterion.target, 1 - criterion.target)))
    batch = max(min(batch, allowance // 12), 8)
    n, stretch, direction, turns = min(max(n0 or DEFAULT_N0, axis.min_n), axis.max_n), 1.0, 0.0, 0
    tallies: list[list[float]] = []
    while left() >= batch:
        scores = sampler.batch(row, n, batch)
        tallies.append([axis.at(n) * batch, int(np.count_nonzero(scores >= 0)), batch])
        quantile = float(np.quantile(scores, 1 - criterion.target, method="normal_unbiased"))
        spread = local_spread(scores, criterion.target_z)
        previous, direction = direction, -1.0 if quantile >= 0 else 1.0
        turns += direction == -previous
        stretch *= 1.0 if not previous else 1.6 if direction == previous else 0.5
        length = abs(float(criterion.log_ratio(np.array([quantile]))[0]))
        # A score that ties with its threshold, or one that says nothing, must still move the search.
        x = axis.at(n) + direction * min(stretch * (length or 0.2), _LONGEST_STEP)
        if n == (axis.max_n if direction > 0 else axis.min_n):
            if _verdict(sampler, row, n, left() // 2, seeking=direction < 0):
                return Status.BEYOND_LIMIT if direction > 0 else Status.MET_AT_MINIMUM
            turns += 1
        following = min(max(round(axis.n(x)), axis.min_n), axis.max_n)
        if turns >= 2 or (turns and (abs(quantile) < 0.3 * spread or left() < batch)):
            slope = float(criterion.drift(np.array([spread]))[0]) / spread
            # Where no score differs from another, H jumps within one step of n.
            return Start(
                min(max(x, axis.low), axis.high), min(slope, 10.0 * n), spread, np.transpose(tallies)
            )
        n = following if following != n else min(max(n + round(direction), axis.min_n), axis.max_n)
    return Status.NOT_REACHED


def _verdict(sampler: Sampler, row: int, n: int, allowance: int, seeking: bool) -> bool:
    """Whether H(n) is beyond doubt above the target if `seeking`, or below it if not."""
    target, trials, agreeing, batch = sampler.criterion.target, 0, 0, 16
    share = target if seeking else 1 - target
    while batch := min(batch, allowance - trials):
        agreeing += int(np.count_nonzero((sampler.batch(row, n, batch) >= 0) == seeking))
        trials, batch = trials + batch, trials + batch
        if agreeing < share * trials:
            return False
        if special.bdtrc(agreeing - 1, trials, share) < special.ndtr(-_BEYOND_DOUBT):
            return True
    return False
