"""Chooses the threshold γ so that the type I error is α or less under every null.

At each n, γ(n) is the lowest threshold that no null design reaches with a probability above α. The power at
each size's own γ(n) is a curve like any other, and the answer is where that curve crosses the target.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.phrases import rounded_threshold
from ray_ssd.planning import spending
from ray_ssd.planning.upper_tail import above_all_but
from ray_ssd.trials.exact import curve_of, exact_spending, exact_sum, exact_threshold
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
# A threshold that predictive rules foresee must agree with the one chosen to within this over the root of the
# null successes, which is a fraction of its own error. It is sought in at most this many passes.
_CONSISTENT, _MOST_PASSES, _HIGHEST_GUESS = 0.05, 8, 4.0


def fewest_null_trials(alpha: float, most: int) -> int:
    """From which a threshold is chosen."""
    return min(2 ** math.ceil(math.log2(_LEAST_SUCCESSES / alpha)), most)


class Cut(NamedTuple):
    """Φ⁻¹(γ), from simulated null trials."""

    z: float
    by_batch: Floats | None = None
    """Each batch's own, where the batches are nets that are large enough to have one."""
    span: tuple[float, float] = (math.nan, math.nan)
    """Otherwise, one standard error to either side, were the trials independent."""


class Calibration:
    def __init__(self, problem: Problem, nulls: Sequence[Model], seed: int) -> None:
        self.problem, self.nulls, self.seed = problem, nulls, seed
        self.ledger = Ledger()
        """Of the null trials."""
        self._cuts: dict[tuple[int, int], Cut] = {}
        self._spent: dict[tuple[int, int], tuple[float, ...]] = {}
        self._latest_z = float(special.ndtri(1 - self.alpha))

    @property
    def alpha(self) -> float:
        assert self.problem.criterion.alpha is not None
        return self.problem.criterion.alpha

    def at(self, threshold: float, spent_z: Sequence[float] = ()) -> Problem:
        """`spent_z` are those of a shape that spends α."""
        return self.problem.judged_by(self._spending(spent_z).with_threshold(threshold))

    def _spending(self, spent_z: Sequence[float]) -> Criterion:
        criterion = self.problem.criterion
        if not spent_z:
            return criterion
        assert criterion.stopping
        return criterion.with_stopping(criterion.stopping.spending(np.array(spent_z)))

    def calibrated(self, n: int, count: int | None = None, printable: bool = False) -> Problem:
        """The problem with every threshold that this size needs."""
        count = count or self.problem.budget.calibration
        gamma, spent_z = self.threshold(n, count), self.spent_z(n, count)
        return self.at(self._in_few_digits(gamma, spent_z, n) if printable else gamma, spent_z)

    def threshold(self, n: int, count: int | None = None) -> float:
        """γ(n): summed where that is possible, and otherwise from `count` trials under each null."""
        if (exact := exact_threshold(self.problem, self.nulls, n)) is not None:
            return exact
        return _gamma(self.cut(n, count or self.problem.budget.calibration).z)

    def exact_power(self, n: int) -> float | None:
        """At this size's own thresholds. None unless the design and the nulls can all be summed."""
        curve = curve_of(self.problem, self.nulls)
        return curve.sums([n])[0].probability if curve.can_sum(n) else None

    def _in_few_digits(self, gamma: float, spent_z: Sequence[float], n: int) -> float:
        """What a protocol prints is then the very threshold that was checked."""
        wanted = self._sums(self.at(gamma, spent_z), n)
        for digits in range(_LEAST_DIGITS, 13):
            rounded = rounded_threshold(gamma, digits)
            # Outcomes of counts can crowd closely. None may lie between the two, or just beyond.
            if np.allclose(self._sums(self.at(2 * rounded - gamma, spent_z), n), wanted, rtol=0, atol=1e-12):
                return rounded
        return gamma

    def _sums(self, problem: Problem, n: int) -> list[float]:
        """The probability of success under each design that can be summed."""
        errors = problem.judged_by(problem.criterion.for_errors())
        sums = (
            exact_sum(each, n) for each in (problem, *(replace(errors, model=null) for null in self.nulls))
        )
        return [found.probability for found in sums if found]

    def _enough(self, count: int) -> int:
        alpha, most = self.alpha, self.problem.budget.calibration
        if alpha * most < _LEAST_SUCCESSES:
            raise InputError(
                f"criterion.type_i_error is {alpha:g}, too small to calibrate from {most:,} "
                f"simulated trials. Raise it to {_LEAST_SUCCESSES / most:.1g} or more, "
                "or give a threshold instead."
            )
        return max(count, fewest_null_trials(alpha, most))

    def spent_z(self, n: int, count: int) -> tuple[float, ...]:
        """Φ⁻¹ of each look's threshold, if a shape spends α."""
        criterion = self.problem.criterion
        if not (criterion.stopping and criterion.stopping.spends):
            return ()
        if (exact := exact_spending(self.problem, self.nulls, n)) is not None:
            return tuple(exact.tolist())
        stages = self.problem.model.stages_at(n)
        count = spending.affordable(self._enough(count), len(stages.sizes), len(self.nulls))
        if (n, count) not in self._spent:
            # Only a futility rule that binds is in this view, and none of those looks ahead.
            view = criterion.for_errors().by_look()
            evidence = [
                np.hstack(
                    [
                        z.astype(np.float32)
                        for z in self.evidence(null, view, n, count, "spending", self.ledger)
                    ]
                )
                for null in self.nulls
            ]
            found = spending.spent_thresholds(
                evidence, criterion.allotted(stages), stages.held[:, 0], self.alpha
            )
            self._spent[n, count] = tuple(found.tolist())
        return self._spent[n, count]

    def cut(self, n: int, count: int) -> Cut:
        """Every n meets the same words, so that γ(n) is smooth."""
        count = self._enough(count)
        if (n, count) not in self._cuts:
            criterion = self._spending(self.spent_z(n, count)).for_errors()
            cut = self._consistent_cut if criterion.looks_ahead else self._cut
            self._cuts[n, count] = cut(criterion, n, count, self._latest_z)
            self._latest_z = min(self._cuts[n, count].z, _HIGHEST_GUESS)
        return self._cuts[n, count]

    def _cut(self, criterion: Criterion, n: int, count: int, foreseen_z: float) -> Cut:
        """With predictive rules that look ahead to the threshold Φ(`foreseen_z`)."""
        alpha, view = self.alpha, criterion.with_threshold(_gamma(foreseen_z)).evidence()
        z = np.empty((len(self.nulls), _BATCHES, count // _BATCHES))
        for null, batches in zip(self.nulls, z, strict=True):
            for batch, scores in enumerate(self.evidence(null, view, n, count, "null", self.ledger)):
                batches[batch] = scores

        def midway(scores: Floats, error: float) -> float:
            return max(_midway(scores, error), criterion.lowest_z)

        pooled = z.reshape(len(z), -1)
        error = math.sqrt(alpha * (1 - alpha) / count)
        if self.problem.budget.nets and alpha * count >= 2 * _BATCHES:
            by_batch = np.array([midway(z[:, batch], alpha) for batch in range(_BATCHES)])
            return Cut(midway(pooled, alpha), by_batch)
        return Cut(midway(pooled, alpha), span=(midway(pooled, alpha + error), midway(pooled, alpha - error)))

    def _consistent_cut(self, criterion: Criterion, n: int, count: int, guess: float) -> Cut:
        """The higher the threshold that is foreseen, the lower the one that is then needed.

        So the answer lies between the two, and the higher of them holds α.
        """
        low, high = criterion.lowest_z, math.inf
        close_enough, before = _CONSISTENT / math.sqrt(count * self.alpha), None
        for _ in range(_MOST_PASSES):
            cut = self._cut(criterion, n, count, guess)
            gap = cut.z - guess
            low, high = max(low, min(guess, cut.z)), min(high, max(guess, cut.z))
            if high - low <= close_enough:
                break
            secant = (
                guess - gap * (guess - before[0]) / (gap - before[1] or 1e-300)
                if before
                else guess + 0.8 * gap
            )
            before, top = (guess, gap), min(high, low + _HIGHEST_GUESS)
            guess = secant if low < secant < top else (low + top) / 2
        shift = high - cut.z
        by_batch = None if cut.by_batch is None else cut.by_batch + shift
        return Cut(high, by_batch, (cut.span[0] + shift, cut.span[1] + shift))

    def evidence(
        self, model: Model, view: Criterion, n: int, count: int, purpose: object, ledger: Ledger
    ) -> Iterator[Floats]:
        """The scores of `view`, batch by batch."""
        problem = replace(self.problem, model=model, criterion=view)
        sampler = Sampler(problem, derive_key(self.seed, purpose), range(1))
        yield from sampler.batches(0, n, count // _BATCHES, _BATCHES, problem.budget.nets)
        ledger.enter(sampler)


def _gamma(z: float) -> float:
    return float(np.clip(special.ndtr(z), 1e-300, 1 - 1e-16))


class CalibratedGauge(Gauge):
    """Measures the power at each size's own threshold. Its errors include that of the threshold."""

    def __init__(self, calibration: Calibration, purpose: str, ledger: Ledger) -> None:
        super().__init__(calibration.problem, calibration.seed, purpose, ledger)
        self._calibration = calibration

    def _measure(self, n: int, count: int) -> Probability:
        calibration = self._calibration
        if count >= MANY and (exact := calibration.exact_power(n)) is not None:
            return Probability(exact, 0.0)
        cut = calibration.cut(n, count)
        view = calibration.at(_gamma(cut.z), calibration.spent_z(n, count)).criterion.evidence()
        model, purpose, size = self.problem.model, {self.purpose: count}, count // _BATCHES
        others = [cut.span] * _BATCHES if cut.by_batch is None else cut.by_batch[:, None]
        batches = zip(calibration.evidence(model, view, n, count, purpose, self.ledger), others, strict=True)
        met, *at_others = np.transpose(
            [[np.count_nonzero(z >= level) for level in (cut.z, *levels)] for z, levels in batches]
        )
        trials = size * _BATCHES
        power = share_of(int(met.sum()), trials)
        if cut.by_batch is not None:
            return Probability(power.value, error_of_mean(at_others[0] / size, trials))
        from_threshold = float(np.sum(at_others[0] - at_others[1])) / trials / 2
        return Probability(power.value, math.hypot(power.error, from_threshold))


def _midway(z: Floats, alpha: float) -> float:
    """Between the highest score that must fail and the next one up, from scores (nulls, trials)."""
    failing, higher = above_all_but(z, math.floor((alpha + 1e-12) * z.shape[1]), _TIE)
    return failing + 0.01 if higher is None else (failing + higher) / 2


def calibration_of(problem: Problem, nulls: Sequence[Model], seed: int) -> Calibration | None:
    """None unless the criterion gives a type I error in place of a threshold."""
    return Calibration(problem, nulls, seed) if problem.criterion.alpha else None
