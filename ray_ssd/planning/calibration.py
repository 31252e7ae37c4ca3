"""Chooses the threshold γ, and n with it, so that the type I error under a null design is a given α.

At each n, γ(n) is the lowest threshold that the null design reaches with probability α or less. The answer
is the smallest n whose power, at its own γ(n), meets the target.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
from ray_ssd.methods.auto.exact import solve_exactly
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.auto.search import DEFAULT_N0
from ray_ssd.methods.base.outcomes import Flag, Status
from ray_ssd.methods.base.runs import Run, run_once
from ray_ssd.trials.exact import exact_threshold
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

# The null trials at each n come in this many batches, whose scatter gives the threshold's error.
_BATCHES = 16
_MAX_ROUNDS = 12


class Threshold(NamedTuple):
    """γ, and the Monte Carlo standard error of Φ⁻¹(γ)."""

    value: float
    error: float


@dataclass(frozen=True)
class Calibration:
    problem: Problem
    null: Model
    seed: int

    def at(self, threshold: float) -> Problem:
        return replace(self.problem, criterion=self.problem.criterion.with_threshold(threshold))

    def threshold(self, n: int) -> Threshold:
        alpha, null = self.problem.criterion.alpha, replace(self.at(0.5), model=self.null)
        assert alpha is not None
        if (exact := exact_threshold(self.problem, [self.null], n)) is not None:
            return Threshold(exact, 0.0)
        # Every n meets the same trials, so that γ(n) is smooth.
        sampler = Sampler(null, derive_key(self.seed, "null"), range(1))
        size, sobol = null.budget.calibration_batch, null.budget.nets
        z = np.array([sampler.batch(0, n, size, sobol) for _ in range(_BATCHES)])
        error = float(np.quantile(z, 1 - alpha, axis=1).std(ddof=1)) / math.sqrt(_BATCHES)
        return Threshold(_cut(z.reshape(-1), np.full(z.size, 1 / z.size), alpha), error)

    def solve(self) -> tuple[Run, float]:
        """n as `auto` finds it, and its γ."""
        exact = solve_exactly(self.problem, [self.null])
        if exact and exact.status is not Status.OK:
            return Run(exact.status), self.threshold(self.problem.model.min_n).value
        if exact:
            run = Run(Status.OK, exact.root, (exact.root, exact.root), n_stable=exact.n_stable)
            return run, self.threshold(run.n).value
        return self._iterate()

    def _iterate(self) -> tuple[Run, float]:
        """Solve root(γ(n)) = n by secants in log n, kept within the bracket found so far."""
        model, draws, failures = self.problem.model, 0, 0
        low, high = model.min_n - 1, model.max_n + 1
        n, last, stretch = min(max(DEFAULT_N0, model.min_n), model.max_n), None, 1.0
        for _ in range(_MAX_ROUNDS):
            threshold = self.threshold(n)
            run = run_once(Auto(n0=n), self.at(threshold.value), self.seed)
            draws, failures = draws + run.draws, failures + run.failures
            root = {Status.OK: run.root, Status.MET_AT_MINIMUM: n / 4}.get(run.status, 4.0 * n)
            low, high = (low, n) if root <= n else (n, high)
            gap = math.log(root / n)
            if last and abs(gap - last[1]) > 8 * threshold.error:
                # How far the joint root moves for each unit that the root at a fixed γ moves.
                stretch = min(max((last[0] - math.log(n)) / (gap - last[1]), 0.05), 20)
            if run.status is Status.OK:
                run = self._joint(run, n, stretch, threshold)
                assert run.interval
                if run.n == n or (
                    last and not self.problem.budget.nets and run.interval[0] <= n <= run.interval[1]
                ):
                    break
            if high - low == 1 and n == min(high, model.max_n):
                break
            last = math.log(n), gap
            n = min(max(math.ceil(n * math.exp(stretch * gap)), low + 1), max(high - 1, low + 1), model.max_n)
        else:
            run = replace(run, flag=Flag.BUDGET_SPENT)
        if run.status is Status.OK and run.n != n:
            threshold = self.threshold(run.n)
        return replace(run, draws=draws, failures=failures), threshold.value

    def _joint(self, run: Run, n: int, stretch: float, threshold: Threshold) -> Run:
        """A run at γ(n) as an estimate of the joint root, with γ's own error added to its interval."""
        assert run.interval
        root = n * (run.root / n) ** stretch
        drift = float(self.at(threshold.value).criterion.drift(np.ones(1))[0])
        from_threshold = float(special.stdtrit(_BATCHES - 1, 0.975)) * threshold.error / drift
        below, above = (
            stretch * math.hypot(math.log(end / run.root), from_threshold) for end in run.interval
        )
        interval = root * math.exp(-below), root * math.exp(above)
        settled = math.ceil(interval[0]) == math.ceil(interval[1])
        return replace(
            run, root=root, interval=interval, flag=run.flag or (None if settled else Flag.BUDGET_SPENT)
        )


def calibration_of(problem: Problem, null: Model | None, seed: int) -> Calibration | None:
    """None unless the criterion gives a type I error in place of a threshold."""
    return Calibration(problem, null, seed) if problem.criterion.alpha and null else None


def with_fixed_threshold(problem: Problem, null: Model | None, seed: int) -> Problem:
    """The problem that studies and theory work on: a calibrated one keeps the γ of its joint answer."""
    calibration = calibration_of(problem, null, seed)
    return calibration.at(calibration.solve()[1]) if calibration else problem


def _cut(z: Floats, weights: Floats, alpha: float) -> float:
    """The probability midway between the highest z that must fail and the next one up."""
    order = np.argsort(-z)
    failing = z[order[min(int(np.searchsorted(np.cumsum(weights[order]), alpha + 1e-12)), z.size - 1)]]
    higher = z[z > failing + 1e-9]
    return float(
        np.clip(
            special.ndtr((failing + higher.min()) / 2 if higher.size else failing + 0.01), 1e-15, 1 - 1e-15
        )
    )
