"""Chooses the threshold γ so that the type I error is α or less under every null.

At each n, γ(n) is the lowest threshold that no null design reaches with a probability above α. The power at
each size's own γ(n) is a curve like any other, and the answer is where that curve crosses the target.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.phrases import rounded_threshold
from ray_ssd.trials.exact import exact_sum, exact_threshold
from ray_ssd.trials.measurement import MANY, Gauge, Ledger, Probability, error_of_mean, share_of
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

# The trials at each n come in this many batches, whose scatter gives the error.
_BATCHES = 16
# A threshold is chosen from enough null trials that this many of them succeed, or not at all.
_LEAST_SUCCESSES = 10
# Scores that are closer than this are one outcome, which a threshold must not split.
_TIE = 1e-9
# Rounding to this many digits moves a simulated threshold by less than its own error.
_LEAST_DIGITS = 5


class Cut(NamedTuple):
    """Φ⁻¹(γ), from simulated null trials."""

    z: float
    by_batch: Floats | None
    """Each batch's own, where the batches are nets that are large enough to have one."""
    span: tuple[float, float]
    """One standard error to either side, were the trials independent."""


class Calibration:
    def __init__(self, problem: Problem, nulls: Sequence[Model], seed: int) -> None:
        self.problem, self.nulls, self.seed = problem, nulls, seed
        self.ledger = Ledger()
        """Of the null trials."""
        self._cuts: dict[tuple[int, int], Cut] = {}

    @property
    def alpha(self) -> float:
        assert self.problem.criterion.alpha is not None
        return self.problem.criterion.alpha

    def at(self, threshold: float) -> Problem:
        return replace(self.problem, criterion=self.problem.criterion.with_threshold(threshold))

    def threshold(self, n: int, count: int | None = None) -> float:
        """γ(n): summed where that is possible, and otherwise from `count` trials under each null."""
        if (exact := exact_threshold(self.problem, self.nulls, n)) is not None:
            return exact
        z = self.cut(n, count or self.problem.budget.calibration).z
        return float(np.clip(special.ndtr(z), 1e-300, 1 - 1e-16))

    def printable_threshold(self, n: int, count: int) -> float:
        """γ(n) in few digits. What a protocol prints is then the very threshold that was checked."""
        gamma = self.threshold(n, count)
        wanted = self._sums(gamma, n)
        for digits in range(_LEAST_DIGITS, 13):
            rounded = rounded_threshold(gamma, digits)
            # Outcomes of counts can crowd closely. None may lie between the two, or just beyond.
            if np.allclose(self._sums(2 * rounded - gamma, n), wanted, rtol=0, atol=1e-12):
                return rounded
        return gamma

    def _sums(self, threshold: float, n: int) -> list[float]:
        """The probability of success under each design that can be summed."""
        models = (self.problem.model, *self.nulls)
        sums = (exact_sum(replace(self.at(threshold), model=model), n) for model in models)
        return [found.probability for found in sums if found]

    def cut(self, n: int, count: int) -> Cut:
        """Every n meets the same words, so that γ(n) is smooth."""
        alpha, budget = self.alpha, self.problem.budget
        if alpha * budget.calibration < _LEAST_SUCCESSES:
            raise InputError(
                f"criterion.type_i_error is {alpha:g}, too small to calibrate from {budget.calibration:,} "
                f"simulated trials. Raise it to {_LEAST_SUCCESSES / budget.calibration:.1g} or more, "
                "or give a threshold instead."
            )
        count = max(count, min(2 ** math.ceil(math.log2(_LEAST_SUCCESSES / alpha)), budget.calibration))
        if (n, count) not in self._cuts:
            z = np.array([self.evidence(null, n, count, "null", self.ledger) for null in self.nulls])
            pooled = z.reshape(len(z), -1)
            error = math.sqrt(alpha * (1 - alpha) / count)
            span = _midway(pooled, alpha + error), _midway(pooled, alpha - error)
            each_has_one = budget.nets and alpha * count >= 2 * _BATCHES
            by_batch = np.array([_midway(z[:, b], alpha) for b in range(_BATCHES)]) if each_has_one else None
            self._cuts[n, count] = Cut(_midway(pooled, alpha), by_batch, span)
        return self._cuts[n, count]

    def evidence(self, model: Model, n: int, count: int, purpose: object, ledger: Ledger) -> Floats:
        """Φ⁻¹(Pr(H1 | data)), as (batches, trials)."""
        problem = replace(self.problem, model=model, criterion=self.problem.criterion.evidence())
        sampler = Sampler(problem, derive_key(self.seed, purpose), range(1))
        z = np.array([sampler.batch(0, n, count // _BATCHES, problem.budget.nets) for _ in range(_BATCHES)])
        ledger.enter(sampler)
        return z


class CalibratedGauge(Gauge):
    """Measures the power at each size's own threshold. Its errors include that of the threshold."""

    def __init__(self, calibration: Calibration, purpose: str, ledger: Ledger) -> None:
        super().__init__(calibration.problem, calibration.seed, purpose, ledger)
        self._calibration = calibration

    def _measure(self, n: int, count: int) -> Probability:
        calibration = self._calibration
        gamma = exact_threshold(self.problem, calibration.nulls, n) if count >= MANY else None
        if gamma is not None and (exact := exact_sum(calibration.at(gamma), n)):
            return Probability(exact.probability, 0.0)
        cut = calibration.cut(n, count)
        z = calibration.evidence(self.problem.model, n, count, {self.purpose: count}, self.ledger)
        power = share_of(int(np.count_nonzero(z >= cut.z)), z.size)
        if cut.by_batch is not None:
            by_batch = np.mean(z >= cut.by_batch[:, None], axis=1)
            return Probability(power.value, error_of_mean(by_batch, z.size))
        from_threshold = float(np.mean(z >= cut.span[0]) - np.mean(z >= cut.span[1])) / 2
        return Probability(power.value, math.hypot(power.error, from_threshold))


def _midway(z: Floats, alpha: float) -> float:
    """Between the highest score that must fail and the next one up, from scores (nulls, trials)."""
    trials = z.shape[1]
    may_succeed = math.floor((alpha + 1e-12) * trials)
    rank = trials - 1 - may_succeed
    failing = float(np.partition(z, rank, axis=1)[:, rank].max())
    higher = z[z > failing + _TIE]
    return (failing + float(higher.min())) / 2 if higher.size else failing + 0.01


def calibration_of(problem: Problem, nulls: Sequence[Model], seed: int) -> Calibration | None:
    """None unless the criterion gives a type I error in place of a threshold."""
    return Calibration(problem, nulls, seed) if problem.criterion.alpha else None
