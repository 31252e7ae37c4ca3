"""Chooses the threshold γ so that the type I error is α or less under every null.

At each n, γ(n) is the lowest threshold that no null design reaches with a probability above α. The power at
each size's own γ(n) is a curve like any other, and the answer is where that curve crosses the target.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.trials.exact import exact_sum, exact_threshold
from ray_ssd.trials.measurement import MANY, Gauge, Probability, error_of_mean
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

# The trials at each n come in this many batches, whose scatter gives the error.
_BATCHES = 16
# A threshold is chosen from enough null trials that this many of them succeed, or not at all.
_LEAST_SUCCESSES = 10
# Scores that are closer than this are one outcome, which a threshold must not split.
_TIE = 1e-9


@dataclass(frozen=True)
class Calibration:
    problem: Problem
    nulls: Sequence[Model]
    seed: int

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
        z = self.null_scores(n, count or self.problem.budget.calibration)
        return float(np.clip(special.ndtr(cut(z.reshape(len(z), -1), self.alpha)), 1e-300, 1 - 1e-16))

    def null_scores(self, n: int, count: int) -> Floats:
        """Φ⁻¹(Pr(H1 | data)) as (nulls, batches, trials). Every n meets the same words, so γ(n) is smooth."""
        most = self.problem.budget.calibration
        if self.alpha * most < _LEAST_SUCCESSES:
            raise InputError(
                f"criterion.type_i_error is {self.alpha:g}, too small to calibrate from {most:,} simulated "
                f"trials. Raise it to {_LEAST_SUCCESSES / most:.1g} or more, or give a threshold instead."
            )
        return np.array([self.scores(null, n, count, "null") for null in self.nulls])

    def scores(self, model: Model, n: int, count: int, purpose: object) -> Floats:
        problem = replace(self.at(0.5), model=model)
        sampler = Sampler(problem, derive_key(self.seed, purpose), range(1))
        return np.array(
            [sampler.batch(0, n, count // _BATCHES, problem.budget.nets) for _ in range(_BATCHES)]
        )


class CalibratedGauge(Gauge):
    """Measures the power at each size's own threshold. Its errors include that of the threshold."""

    def __init__(self, calibration: Calibration, purpose: str) -> None:
        super().__init__(calibration.problem, calibration.seed, purpose)
        self._calibration = calibration

    def _measure(self, n: int, count: int) -> Probability:
        calibration, alpha = self._calibration, self._calibration.alpha
        gamma = exact_threshold(self.problem, calibration.nulls, n) if count >= MANY else None
        if gamma is not None and (exact := exact_sum(calibration.at(gamma), n)):
            return Probability(exact.probability, 0.0)
        enough = 2 ** math.ceil(math.log2(2 * _BATCHES / alpha))
        count = max(count, min(enough, self.problem.budget.calibration))
        self.draws += count
        null = calibration.null_scores(n, count)
        design = calibration.scores(self.problem.model, n, count, {self.purpose: count})
        power = float(np.mean(design >= cut(null.reshape(len(null), -1), alpha)))
        by_batch = np.array([np.mean(design[b] >= cut(null[:, b], alpha)) for b in range(_BATCHES)])
        return Probability(power, error_of_mean(by_batch, count))


def cut(z: Floats, alpha: float) -> float:
    """Midway between the highest score that must fail and the next one up, from scores (nulls, trials)."""
    trials = z.shape[1]
    may_succeed = math.floor((alpha + 1e-12) * trials)
    rank = trials - 1 - may_succeed
    failing = float(np.partition(z, rank, axis=1)[:, rank].max())
    higher = z[z > failing + _TIE]
    return (failing + float(higher.min())) / 2 if higher.size else failing + 0.01


def calibration_of(problem: Problem, nulls: Sequence[Model], seed: int) -> Calibration | None:
    """None unless the criterion gives a type I error in place of a threshold."""
    return Calibration(problem, nulls, seed) if problem.criterion.alpha else None
