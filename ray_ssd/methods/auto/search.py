"""Finds the root's neighbourhood from any start, with a few hundred trials.

Each step is the one that large-sample theory gives for the target quantile of a small batch of scores. A
wide design prior or a strong analysis prior makes that step too short or too long, so it is stretched while
the search keeps its direction and shrunk when it turns.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.sampler import Sampler

DEFAULT_N0 = 100
MIN_DRAWS = 200
# The search may spend this share of a replicate's budget, and no more trials than this.
_BUDGET_SHARE, _MOST_TRIALS = 3 / 4, 100_000
# A batch has 32 trials, or enough to expect 1.5 on the rarer side of the target quantile.
_USUAL_BATCH, _RARE_TRIALS = 32, 1.5
# It shrinks, though not below 8 trials, so that a small budget allows 12 steps.
_SMALLEST_BATCH, _FEWEST_STEPS = 8, 12
_STRETCH, _SHRINK = 1.6, 0.5
_LONGEST_STEP = math.log(10)
# A score that ties with its threshold, or one that says nothing, must still move the search.
_BLIND_STEP = 0.2
# After one turn, a target quantile within this many spreads of 0 is near enough.
_NEAR = 0.3
# Where no score differs from another, H jumps within one step of n. Φ⁻¹(H) is taken to rise by this much.
_STEEPEST = 10.0
_LEAST_SPREAD = 1e-9
# A status that denies a root needs the trials to differ from the target by this many standard errors.
_BEYOND_DOUBT = 4.0
_FIRST_VERDICT_BATCH = 16


class Tally(NamedTuple):
    """Trials at nearly one size. Each field is a sum over them, so tallies add."""

    x: float
    successes: float
    trials: float


class Start(NamedTuple):
    """A first estimate of the root on the axis, with the slope of Φ⁻¹(H) and the scores' spread there."""

    x: float
    slope: float
    spread: float
    tallies: list[Tally]
    """One for each batch of the search."""


def local_spread(scores: Floats, target_z: float) -> float:
    """The scores' standard deviation, judged from the quantiles on either side of the target's."""
    middle_z = min(max(-target_z, -1.0), 1.0)
    ranks = special.ndtr([middle_z - 1, middle_z + 1]) * (scores.size + 1) - 1
    low, high = np.interp(ranks, np.arange(scores.size), np.sort(scores))
    spread = float(high - low) / 2 or float(scores.std())
    return max(spread, _LEAST_SPREAD)


def search(sampler: Sampler, row: int, axis: Axis, n0: int | None, budget: int) -> Start | Status:
    """Spend as little of the replicate's `budget` as will do."""
    criterion = sampler.criterion
    allowance = min(int(budget * _BUDGET_SHARE), _MOST_TRIALS)

    def left() -> int:
        return allowance - int(sampler.draws[row])

    # A strong prior can meet the target with no data, miss it with some, and meet it again with more.
    # A dear model is spared this probe: it may not even run at its smallest size.
    if sampler.problem.budget.extras and _verdict(sampler, row, axis.min_n, allowance // 8, met=True):
        return Status.MET_AT_MINIMUM

    size = _batch_size(criterion.target, allowance)
    n = axis.clip(n0 or DEFAULT_N0)
    stride = _Stride()
    tallies = []
    while left() >= size:
        scores = sampler.batch(row, n, size)
        tallies.append(Tally(axis.at(n) * size, int(np.count_nonzero(scores >= 0)), size))
        quantile = float(np.quantile(scores, 1 - criterion.target, method="normal_unbiased"))
        spread = local_spread(scores, criterion.target_z)
        met = quantile >= 0

        theory_step = abs(float(criterion.log_ratio(np.array([quantile]))[0]))
        x = axis.at(n) + stride.step(-1 if met else 1, theory_step or _BLIND_STEP)
        if n == (axis.min_n if met else axis.max_n):
            if _verdict(sampler, row, n, left() // 2, met):
                return Status.MET_AT_MINIMUM if met else Status.BEYOND_LIMIT
            stride.turns += 1

        near = abs(quantile) < _NEAR * spread
        if stride.turns >= 2 or (stride.turns == 1 and (near or left() < size)):
            slope = float(criterion.drift(np.array([spread]))[0]) / spread
            return Start(min(max(x, axis.low), axis.high), min(slope, _STEEPEST * n), spread, tallies)
        following = axis.clip(round(axis.n(x)))
        n = following if following != n else axis.clip(n + stride.direction)
    return Status.NOT_REACHED


def _batch_size(target: float, allowance: int) -> int:
    rarer_share = min(target, 1 - target)
    wanted = max(_USUAL_BATCH, math.ceil(_RARE_TRIALS / rarer_share))
    return max(min(wanted, allowance // _FEWEST_STEPS), _SMALLEST_BATCH)


@dataclass
class _Stride:
    """Stretches theory's step while the search keeps its direction, and shrinks it when it turns."""

    direction: int = 0
    stretch: float = 1.0
    turns: int = 0

    def step(self, direction: int, length: float) -> float:
        if direction == self.direction:
            self.stretch *= _STRETCH
        elif direction == -self.direction:
            self.stretch *= _SHRINK
            self.turns += 1
        self.direction = direction
        return direction * min(self.stretch * length, _LONGEST_STEP)


def _verdict(sampler: Sampler, row: int, n: int, allowance: int, met: bool) -> bool:
    """Whether H(n) is beyond doubt above the target if `met`, or below it if not. The trials double."""
    target = sampler.criterion.target
    share = target if met else 1 - target
    trials = agreeing = 0
    while size := min(trials or _FIRST_VERDICT_BATCH, allowance - trials):
        successes = sampler.batch(row, n, size) >= 0
        agreeing += int(np.count_nonzero(successes == met))
        trials += size
        if agreeing < share * trials:
            return False
        p_value = special.bdtrc(agreeing - 1, trials, share)
        if p_value < special.ndtr(-_BEYOND_DOUBT):
            return True
    return False
