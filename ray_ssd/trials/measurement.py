"""H(n) at one size: summed where the model can list its outcomes, and plainly counted elsewhere.

Nothing here smooths a score or fits a curve, so a measurement can judge the methods that do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.trials.endings import Endings
from ray_ssd.trials.exact import exact_sum
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler, check_failures
from ray_ssd.variates.streams import derive_key

# A measurement differs from a value beyond doubt at this many standard errors.
BEYOND_DOUBT = 3.7
# This many are enough to stop looking, where a measurement only agrees with what was expected.
_AS_EXPECTED = 2.5
# From this many trials on, a sum is worth trying, and the trials form nets, whose scatter gives the error.
MANY, _NETS = 2048, 32
# A standard error is trusted once the rarer outcome is expected this often.
_MANY_RARE = 100
# What the approximations inside the kernels may add to a probability, and their float32 to a score.
_NUMERICAL_ERROR, _SCORE_ERROR = 2e-7, 1e-7


class Probability(NamedTuple):
    value: float
    error: float
    """The Monte Carlo standard error; 0 for an exact sum."""


class Side(IntEnum):
    """Where H(n) lies against the target."""

    MISSES = -1
    UNDECIDED = 0
    MEETS = 1


class Reading(NamedTuple):
    side: Side
    probability: Probability


def estimate_probability(problem: Problem, n: int, draws: int | None, seed: int) -> Probability:
    """A point of a curve, from `draws` independent trials. Each n has a stream of its own."""
    if exact := exact_sum(problem, n):
        return Probability(exact.probability, 0.0)
    draws = draws or problem.budget.curve
    sampler = Sampler(_by_sign(problem), derive_key(seed, {"curve": n}), range(1))
    found = _count(sampler, n, draws)
    check_failures(int(sampler.failures[0]), draws, sampler.first_failure)
    return found


@dataclass
class Ledger:
    """The trials that some measurements took, and those in which the model failed."""

    draws: int = 0
    failures: int = 0
    first_failure: str | None = None

    def enter(self, sampler: Sampler) -> None:
        self.draws += int(sampler.draws.sum())
        self.failures += int(sampler.failures.sum())
        self.first_failure = self.first_failure or sampler.first_failure


class Gauge:
    """Measures one problem at any size, on trials that belong to one `purpose` and to no other.

    Every size meets the same random words, so that neighbours differ by little more than they should.
    """

    def __init__(self, problem: Problem, seed: int, purpose: str, ledger: Ledger) -> None:
        self.problem, self.seed, self.purpose, self.ledger = problem, seed, purpose, ledger
        self._known: dict[tuple[int, int], Probability] = {}
        self._endings: dict[tuple[int, int], Endings] = {}

    def measure(self, n: int, count: int) -> Probability:
        """From `count` trials, which is a power of two where the model takes nets."""
        if (n, count) not in self._known:
            self._known[n, count] = self._measure(n, count)
        return self._known[n, count]

    @cached_property
    def _by_sign(self) -> Problem:
        return _by_sign(self.problem)

    def endings(self, n: int) -> Endings:
        """Of a trial with interim looks, from the largest measurement so far at this size."""
        return self._endings[n, max(count for size, count in self._endings if size == n)]

    def read(self, n: int, counts: Sequence[int], expected: Side = Side.UNDECIDED) -> Reading:
        """Measure with each of the rising `counts` in turn, until one shows on which side H(n) lies."""
        for count in counts:
            found = self.measure(n, count)
            side = self.lean(found)
            if self._distance(found, count) >= (_AS_EXPECTED if side is expected else BEYOND_DOUBT):
                return Reading(side, found)
        return Reading(Side.UNDECIDED, found)

    def lean(self, found: Probability) -> Side:
        """The side of the estimate itself, however unsure it is."""
        return Side.MEETS if found.value >= self.problem.criterion.target - 1e-12 else Side.MISSES

    def _distance(self, found: Probability, count: int) -> float:
        """From the target, in standard errors."""
        if not found.error:
            return math.inf
        target = self.problem.criterion.target
        distance = abs(found.value - target) / found.error
        if count >= MANY and count * min(target, 1 - target) >= _MANY_RARE:
            return distance
        # A few trials, or a few failures among many, may understate their error. The binomial tail cannot.
        successes = round(found.value * count)
        as_extreme = (
            special.bdtrc(successes - 1, count, target)
            if found.value >= target
            else special.bdtr(successes, count, target)
        )
        return min(distance, -float(special.ndtri(as_extreme)))

    def _measure(self, n: int, count: int) -> Probability:
        looks = self.problem.model.schedule is not None
        if count >= MANY and (exact := exact_sum(self.problem, n)):
            if looks and exact.endings:
                self._endings[n, count] = exact.endings
            return Probability(exact.probability, 0.0)
        key = derive_key(self.seed, {self.purpose: count})
        sampler = Sampler(self._by_sign, key, range(1), tally=looks)
        if count < MANY or not self.problem.budget.nets:
            found = _count(sampler, n, count)
        else:
            found = _count_nets(sampler, n, count)
        self.ledger.enter(sampler)
        if sampler.endings is not None:
            self._endings[n, count] = Endings.counted(sampler.endings)
        return found


def _count_nets(sampler: Sampler, n: int, count: int) -> Probability:
    shares = np.empty(_NETS)
    for index, scores in enumerate(sampler.batches(0, n, count // _NETS, _NETS, sobol=True)):
        shares[index] = np.count_nonzero(scores >= 0) / scores.size
    share = float(shares.mean())
    # With millions of patients, scores can lie so close together that their rounding shows.
    density = math.exp(-(special.ndtri(share) ** 2) / 2) / math.sqrt(2 * math.pi)
    spread = float(scores.std()) if sampler.endings is None else 1.0
    from_rounding = density * _SCORE_ERROR / max(spread, _SCORE_ERROR)
    return Probability(share, math.hypot(error_of_mean(shares, count), from_rounding))


def shares_of_rows(
    problem: Problem, n: int, count: int, seed: int, purpose: str, ledger: Ledger
) -> list[Probability]:
    """For a criterion whose scores have several rows, how often each succeeds."""
    sampler, nets = Sampler(problem, derive_key(seed, purpose), range(1)), problem.budget.nets
    size = max(count // _NETS, 1)
    shares = np.array([np.mean(scores >= 0, axis=1) for scores in sampler.batches(0, n, size, _NETS, nets)])
    ledger.enter(sampler)
    count = size * _NETS
    if nets:
        return [Probability(float(row.mean()), error_of_mean(row, count)) for row in shares.T]
    return [share_of(round(row.mean() * count), count) for row in shares.T]


def error_of_mean(shares: np.ndarray, count: int) -> float:
    """The standard error of the mean of independent batches' shares, with `count` trials in all."""
    scatter = float(shares.std(ddof=1)) / math.sqrt(shares.size)
    # Batches that happen to agree have not shown that no trial in `count` could differ.
    return math.hypot(max(scatter, 1 / count), _NUMERICAL_ERROR)


def _by_sign(problem: Problem) -> Problem:
    return replace(problem, criterion=problem.criterion.signs_only())


def _count(sampler: Sampler, n: int, count: int) -> Probability:
    return share_of(int(sampler.successes(np.array([0]), np.array([float(n)]), count)[0]), count)


def share_of(successes: int, count: int) -> Probability:
    """Among independent trials."""
    # With no success, or no failure, the usual formula would claim certainty: count half of one.
    share = min(max(successes, 0.5), count - 0.5) / count
    return Probability(successes / count, math.sqrt(share * (1 - share) / count))
