"""Finds the root's neighbourhood from any start, with a few hundred trials.

Each step is the one that large-sample theory gives for the target quantile of a small batch of scores. A
wide design prior or a strong analysis prior makes that step too short or too long, so it is stretched while
the search keeps its direction and shrunk when it turns.

Where the scores hardly vary, H is nearly a step, and that is not near enough. The search then closes in
between a size that missed the target and one that met it, if need be until they are adjacent.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.methods.base.outcomes import Flag, Status
from ray_ssd.trials import watch
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.problem import Problem

DEFAULT_N0 = 100
MIN_DRAWS = 200
# The search may spend this share of a replicate's budget, and no more trials than this.
_BUDGET_SHARE, _MOST_TRIALS = 3 / 4, 100_000
# A batch has 32 trials, or enough to expect 1.5 on the rarer side of the target quantile.
USUAL_BATCH, _RARE_TRIALS = 32, 1.5
# It shrinks, though not below 8 trials, so that a small budget allows 12 steps.
_SMALLEST_BATCH, _FEWEST_STEPS = 8, 12
SMALL_BATCH = int(MIN_DRAWS * _BUDGET_SHARE) // _FEWEST_STEPS
"""The batch of the least budget, which a larger one can therefore share."""
_STRETCH, _SHRINK = 1.6, 0.5
_LONGEST_STEP = math.log(10)
# A score that ties with its threshold, or one that says nothing, must still move the search.
_BLIND_STEP = 0.2
# After one turn, a target quantile within this many spreads of 0 is near enough.
_NEAR = 0.3
# From further than this many spreads, no trial falls on the other side, and a fit cannot find its way.
_FAR = 4.0
# H is a step if Φ⁻¹(H) rises by more than this from one whole size to the next.
_STEP = 2.0
# A fit starts from no greater rise than this.
_STEEPEST = 10.0
# The root of a step is kept this far above the last size that misses, so that it rounds up.
_CLEARANCE = 1e-6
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


class Answer(NamedTuple):
    root: float
    interval: tuple[float, float]
    flag: Flag | None = None


class _Probe(NamedTuple):
    """One batch: the quantile of its scores that is 0 at the root, their spread, and theory's slope."""

    n: int
    quantile: float
    spread: float
    slope: float

    @property
    def met(self) -> bool:
        return self.quantile >= 0

    @property
    def varies(self) -> bool:
        return self.spread > _LEAST_SPREAD

    @property
    def on_a_slope(self) -> bool:
        """Whether H changes gradually with n here."""
        return self.varies and self.slope <= _STEP * self.n

    def within(self, spreads: float) -> bool:
        return abs(self.quantile) < spreads * self.spread


def local_spread(scores: Floats, target_z: float) -> float:
    """The scores' standard deviation, judged from the quantiles on either side of the target's."""
    low, high = _spread_ranks(scores.size, target_z)
    ordered = scores.copy()
    ordered.sort()
    spread = (_at_rank(ordered, high) - _at_rank(ordered, low)) / 2 or float(scores.std())
    return max(spread, _LEAST_SPREAD)


@lru_cache(maxsize=256)
def _spread_ranks(count: int, target_z: float) -> tuple[float, float]:
    middle_z = min(max(-target_z, -1.0), 1.0)
    low, high = special.ndtr([middle_z - 1, middle_z + 1]) * (count + 1) - 1
    return float(low), float(high)


def _quantile(scores: Floats, share: float) -> float:
    """By Blom's rule, which is nearly unbiased for normal scores."""
    return _at_rank(np.sort(scores), scores.size * share + (3 / 8 + share / 4) - 1)


def _at_rank(ordered: Floats, rank: float) -> float:
    """Interpolated between whole ranks, which count from 0, and held at the ends."""
    if not 0 < rank < ordered.size - 1:
        return ordered.item(0 if rank <= 0 else -1)
    whole = int(rank)
    below, above = ordered.item(whole), ordered.item(whole + 1)
    return below + (rank - whole) * (above - below)


class Source(Protocol):
    """What a search needs of a `Sampler`."""

    problem: Problem
    criterion: Criterion
    draws: np.ndarray

    def batch(self, row: int, n: int, count: int) -> Floats: ...


def search(
    sampler: Source, row: int, axis: Axis, n0: int | None, budget: int, batch: int = USUAL_BATCH
) -> Start | Answer | Status:
    """Spend as little of the replicate's `budget` as will do. Where H is a step, this finds the answer."""
    return _Search(sampler, row, axis, budget, batch).run(axis.clip(n0 or DEFAULT_N0))


class _Search:
    def __init__(self, sampler: Source, row: int, axis: Axis, budget: int, batch: int) -> None:
        self._sampler = sampler
        self._row = row
        self._axis = axis
        self._allowance = min(int(budget * _BUDGET_SHARE), _MOST_TRIALS)
        self._size = _batch_size(sampler.criterion.target, self._allowance, batch)
        self._tallies: list[Tally] = []
        # The latest probe that met the target, and the latest that missed it.
        self._latest: dict[bool, _Probe] = {}

    @property
    def _left(self) -> int:
        return self._allowance - int(self._sampler.draws[self._row])

    def run(self, n: int) -> Start | Answer | Status:
        axis, criterion = self._axis, self._sampler.criterion
        # A strong prior can meet the target with no data, miss it with some, and meet it again with more.
        # A dear model is spared this probe: it may not even run at its smallest size.
        if self._sampler.problem.budget.extras and self._verdict(axis.min_n, self._allowance // 8, met=True):
            return Status.MET_AT_MINIMUM

        stride = _Stride()
        while self._left >= self._size:
            probe = self._probe(n)
            theory_step = abs(float(criterion.log_ratio(np.array([probe.quantile]))[0]))
            x = axis.at(n) + stride.step(-1 if probe.met else 1, theory_step or _BLIND_STEP)
            if n == (axis.min_n if probe.met else axis.max_n):
                if self._verdict(n, self._left // 2, probe.met):
                    return Status.MET_AT_MINIMUM if probe.met else Status.BEYOND_LIMIT
                stride.turns += 1

            last_chance = self._left < self._size
            if stride.turns >= 2 or (stride.turns == 1 and (probe.within(_NEAR) or last_chance)):
                if len(self._latest) < 2 or (probe.on_a_slope and probe.within(_FAR)):
                    return self._start(x, probe)
                return self._close_in()
            following = axis.clip(round(axis.n(x)))
            n = following if following != n else axis.clip(n + stride.direction)
        return Status.NOT_REACHED

    def _close_in(self) -> Start | Answer | Status:
        """Narrow the bracket by its secant, or by half if the last step did not halve it."""
        axis = self._axis
        halve = False
        while True:
            missed, met = self._latest[False], self._latest[True]
            low, high = sorted((missed.n, met.n))
            if high - low <= 1:
                return self._conclude(missed, met)
            if self._left < self._size:
                return Status.NOT_REACHED
            x = (axis.at(low) + axis.at(high)) / 2 if halve else self._secant(missed, met)
            n = min(max(round(axis.n(x)), low + 1), high - 1)
            probe = self._probe(n)
            if probe.on_a_slope and probe.within(_FAR):
                return self._start(self._secant(self._latest[False], self._latest[True]), probe)
            remaining = abs(self._latest[True].n - self._latest[False].n)
            halve = not halve and 2 * remaining > high - low

    def _conclude(self, missed: _Probe, met: _Probe) -> Start | Answer:
        """The answer, if the target lies beyond doubt between H at these two adjacent sizes."""
        x = self._secant(missed, met)
        if met.n != missed.n + 1:
            return self._start(x, met)
        least = missed.n + _CLEARANCE
        answer = Answer(min(max(self._axis.n(x), least), met.n), (least, met.n))
        verdicts = (
            self._verdict(missed.n, self._left // 2, met=False),
            self._verdict(met.n, self._left, met=True),
        )
        if all(verdicts):
            return answer
        # No curve can be fitted to scores that never vary, so more trials would be spent in vain.
        if False not in verdicts and not (missed.varies or met.varies):
            return answer._replace(flag=Flag.BUDGET_SPENT)
        return self._start(x, met)

    def _secant(self, missed: _Probe, met: _Probe) -> float:
        """The x at which the line through the two quantiles is 0."""
        share = missed.quantile / (missed.quantile - met.quantile)
        return self._axis.at(missed.n) + share * (self._axis.at(met.n) - self._axis.at(missed.n))

    def _start(self, x: float, probe: _Probe) -> Start:
        x = min(max(x, self._axis.low), self._axis.high)
        return Start(x, min(probe.slope, _STEEPEST * probe.n), probe.spread, self._tallies)

    def _probe(self, n: int) -> _Probe:
        criterion, size = self._sampler.criterion, self._size
        watch.estimate(n)
        scores = self._sampler.batch(self._row, n, size)
        self._tallies.append(Tally(self._axis.at(n) * size, int(np.count_nonzero(scores >= 0)), size))
        quantile = _quantile(scores, 1 - criterion.target)
        spread = local_spread(scores, criterion.target_z)
        slope = float(criterion.drift(np.array([spread]))[0]) / spread
        probe = _Probe(n, quantile, spread, slope)
        self._latest[probe.met] = probe
        return probe

    def _verdict(self, n: int, allowance: int, met: bool) -> bool | None:
        """Whether H(n) is beyond doubt above the target if `met`, or below it if not.

        False once the trials lean the other way, and None if they run out. They double at each look.
        """
        target = self._sampler.criterion.target
        share = target if met else 1 - target
        trials = agreeing = 0
        while size := min(trials or _FIRST_VERDICT_BATCH, allowance - trials):
            successes = self._sampler.batch(self._row, n, size) >= 0
            agreeing += int(np.count_nonzero(successes == met))
            trials += size
            if agreeing < share * trials:
                return False
            p_value = special.bdtrc(agreeing - 1, trials, share)
            if p_value < special.ndtr(-_BEYOND_DOUBT):
                return True
        return None


def starts_alike(target: float) -> bool:
    """Whether the small batch serves every budget. It must expect a trial on the target's rarer side."""
    return min(target, 1 - target) * SMALL_BATCH >= 1


def _batch_size(target: float, allowance: int, usual: int) -> int:
    if usual == SMALL_BATCH and starts_alike(target):
        return usual
    rarer_share = min(target, 1 - target)
    wanted = max(usual, math.ceil(_RARE_TRIALS / rarer_share))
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
