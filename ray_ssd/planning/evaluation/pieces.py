"""The work on one row, in pieces that may run anywhere and in any order.

A row's trials are keyed by the seed and its own design values, and are cut into pieces by their number alone.
So its results depend neither on the other rows nor on the workers.
"""

import hashlib
import json
import math
import re
import secrets
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ray_ssd.arrays import Bools, Floats, Ints, Words
from ray_ssd.errors import RunError
from ray_ssd.families.base.batch import Trials, Trouble
from ray_ssd.families.base.counts import Counts
from ray_ssd.families.base.scale import RATIO
from ray_ssd.families.custom import identity
from ray_ssd.planning.evaluation import chances
from ray_ssd.planning.evaluation.estimates import Estimator, Sums, terms_of
from ray_ssd.planning.evaluation.memory import Remembered
from ray_ssd.planning.evaluation.outcomes import MOST_OUTCOMES, summed_estimates
from ray_ssd.planning.evaluation.rows import values_of
from ray_ssd.trials.exact import curve_of
from ray_ssd.trials.expectations import Placement, depths, placement
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import chunk_of
from ray_ssd.variates.streams import derive_key, words_of

Result = dict[str, Any]
"""What one piece found, as plain objects: `fault` alone, or else counts and sums that add up over pieces."""

# The trials in a piece, where they are cheap and where they are dear; and the most pieces in a row.
_CHEAP_PIECE, _DEAR_PIECE, _MOST_PIECES = 2**17, 50, 200
# Each estimate under a mixture of betas takes about a hundred incomplete beta functions.
_WITH_SEARCHED_QUANTILES = 20_000
# With no more of a row than this in H1, a success counts as a type I error, as it does under a null.
_MOST_IN_HYPOTHESIS = 0.001


@dataclass(frozen=True)
class Case:
    """One row's model, judged by the design's rule."""

    problem: Problem
    n: int
    asked_draws: int | None
    seed: int
    stated_null: bool

    @cached_property
    def theta(self) -> float | None:
        """If it is fixed and known."""
        thetas = self.problem.model.thetas(self.problem.model.middle_words(2))
        return None if thetas is None or np.ndim(thetas) else float(thetas)

    @cached_property
    def _placement(self) -> Placement | None:
        return placement(self.problem)

    @property
    def h1(self) -> float | None:
        return self._placement.mass if self._placement else None

    @property
    def is_null(self) -> bool:
        """With several arms, one that is outside H1 is enough."""
        found = self._placement
        return self.stated_null or (found is not None and found.errorless <= _MOST_IN_HYPOTHESIS)

    @property
    def estimator(self) -> Estimator:
        return Estimator.of(self.problem.criterion)

    @property
    def ratio(self) -> bool:
        return self.problem.model.theta_scale == RATIO

    def counts(self) -> Counts | None:
        """If the estimates, and not only the probability, can be summed."""
        model = self.problem.model
        if model.schedule or self.theta is None or (counts := model.every_outcome(self.n)) is None:
            return None
        rows, columns, _ = counts.law.extent(self.n)
        return counts if rows * columns <= MOST_OUTCOMES and curve_of(self.problem).can_sum(self.n) else None

    @cached_property
    def draws(self) -> int:
        budget = self.problem.budget
        usual = budget.calibration if self.is_null and not budget.nets else budget.curve
        if self.problem.model.prior_parts > 1 and self.problem.model.searches_quantiles:
            usual = _WITH_SEARCHED_QUANTILES
        return 0 if self.counts() else self.asked_draws or usual

    @property
    def measured_finely(self) -> bool:
        return self.is_null and self.asked_draws is None and self.problem.budget.nets

    @cached_property
    def fingerprint(self) -> str:
        """Of all that its results depend on."""
        model, criterion = self.problem.model, self.problem.criterion
        tables = model.family, model.model_dump(mode="json", exclude_none=True), criterion.tables()
        timing = repr(model.schedule), criterion.stopping.spent_z if criterion.stopping else None
        content = json.dumps(
            [tables, timing, self.n, self.seed, self.draws, self.measured_finely], sort_keys=True
        )
        # A Python object shows only as its type, so its results must pass for no other's.
        if re.search(r'"<\w+>"', content):
            return secrets.token_hex(12)
        # A folder's manifest sees to the state of a callable object.
        return hashlib.sha256(identity.without_inner(content).encode()).hexdigest()[:24]

    def pieces(self) -> list["Piece"]:
        least = _CHEAP_PIECE if self.problem.budget.nets else _DEAR_PIECE
        size = max(least, math.ceil(self.draws / _MOST_PIECES))
        return [
            Piece(self, range(self.draws)[start : start + size]) for start in range(0, self.draws or 1, size)
        ]


@dataclass(frozen=True)
class Piece:
    case: Case
    trials: range
    """It is empty if the row is summed."""

    @property
    def name(self) -> str:
        return f"{self.case.fingerprint}-{self.trials.start}"

    def run(self) -> Result:
        try:
            return self._whole_row() | self._simulated()
        except RunError as error:
            return {"fault": str(error)}

    def _whole_row(self) -> Result:
        """What is not counted trial by trial falls to the first piece."""
        case = self.case
        result: Result = {}
        if self.trials.start:
            return {}
        if found := chances.summed(case.problem, case.n):
            result["chances"] = list(found)
        elif case.measured_finely and case.problem.model.arm_names:
            errors = case.problem.judged_by(case.problem.criterion.for_errors())
            result["family_wise"] = list(chances.finely_measured(errors, case.n, case.seed).success)
        elif case.measured_finely:
            result["chances"] = list(chances.finely_measured(case.problem, case.n, case.seed))
        if not case.draws:
            counts = case.counts()
            assert counts
            assert case.theta is not None
            in_full = Remembered(case.problem.model, counts.posteriors, case.estimator)
            result["estimates"] = [
                list(summed_estimates(counts.law, case.n, in_full, case.theta, case.ratio))
            ]
        return result

    def _simulated(self) -> Result:
        if not self.trials:
            return {}
        problem, tally = self.case.problem, _Tally(self.case)
        key, chunk = derive_key(self.case.seed, {"evaluation": values_of(problem.model)}), chunk_of(problem)
        for start in self.trials[::chunk]:
            tally.add(words_of(key, range(start, min(start + chunk, self.trials.stop)), problem.dimension))
        return tally.result()


class _Tally:
    def __init__(self, case: Case) -> None:
        self._case, schedule = case, case.problem.model.schedule
        self._looks = schedule.count if schedule else 1
        self._rule = case.problem.criterion.signs_only()
        heedless = chances.heedless(case.problem)
        self._heedless_rule = heedless.criterion.signs_only() if heedless else None
        self._endings = np.zeros(2 * self._looks + 1, np.int64)
        arms = len(case.problem.model.arm_names)
        self._estimates = np.zeros((arms or 1, 3 if schedule else 1, len(Sums._fields)))
        """For each arm: of all trials, of those that stop early, and of those that succeed early."""
        self._claims = np.zeros(arms + 2, np.int64)
        self._false_claims = 0
        self._heedless_successes = self._failures = 0
        self._true_successes: int | None = None
        self._failure: str | None = None
        self._diagnostics: Counter[str] = Counter()

    def add(self, words: Words) -> None:
        case, count = self._case, words.shape[1]
        trials = case.problem.simulate(np.full(count, float(case.n)), words)
        scores = self._rule.scores(trials)
        theta = trials.theta if case.theta is None else case.theta
        succeeds = scores >= 0
        groups: list[Any] = [slice(None)]
        if trials.looks:
            ending = scores.astype(np.int64)
            early = np.abs(ending) < self._looks
            groups += [early, early & succeeds]
        else:
            ending = 2 * succeeds - 1
        self._endings += np.bincount(ending + self._looks, minlength=self._endings.size)
        for sums, arm in zip(self._estimates, trials.each_arm, strict=True):
            estimates = (
                self._estimates_at(arm, np.abs(ending) - 1) if arm.looks else case.estimator(arm.posteriors)
            )
            terms = terms_of(estimates, arm.theta if trials.arms else theta, case.ratio)
            with np.errstate(all="ignore"):
                sums += [Sums.of(terms[:, group]) for group in groups]
        if trials.arms:
            self._add_claims(trials, succeeds)
        if self._heedless_rule:
            self._heedless_successes += int(np.count_nonzero(self._heedless_rule.scores(trials) >= 0))
        if isinstance(theta, np.ndarray) and (hypothesis := case.problem.criterion.hypothesis):
            true = depths(case.problem.model, hypothesis, theta) > 0
            self._true_successes = (self._true_successes or 0) + int(np.count_nonzero(true & succeeds))
        if trials.failures is not None:
            self._failures += int(trials.failures.sum())
            self._failure = self._failure or trials.failure
        if (troubles := trials.troubles) is not None:
            found = {str(kind.name).lower(): int(np.count_nonzero(troubles & kind.value)) for kind in Trouble}
            self._diagnostics.update(found, fits=count)

    def _add_claims(self, trials: Trials, succeeds: Bools) -> None:
        """A success is true if it declares no arm that is outside H1."""
        criterion = self._case.problem.criterion
        self._claims += np.count_nonzero(criterion.claims().scores(trials) >= 0, axis=1)
        if self._case.is_null:
            self._false_claims += int(
                np.count_nonzero(criterion.for_errors().signs_only().scores(trials) >= 0)
            )
        if criterion.hypothesis and any(isinstance(arm.theta, np.ndarray) for arm in trials.arms):
            true = criterion.false_claims().signs_only().scores(trials) < 0
            self._true_successes = (self._true_successes or 0) + int(np.count_nonzero(true & succeeds))

    def _estimates_at(self, trials: Trials, looks: Ints) -> Floats:
        """At one look of each trial."""
        assert trials.looks
        case, every = self._case, np.arange(looks.size)
        if (seen := trials.looks.counts) is None:
            return case.estimator(trials.posteriors.take(looks * looks.size + every))
        n = np.broadcast_to(seen.sizes[0], seen.events[0].shape)[looks, every]
        events = [group[looks, every] for group in seen.events]
        control = events[0] if len(events) > 1 else 0.0
        return Remembered(case.problem.model, seen.posteriors, case.estimator)(n, control, events[-1])

    def result(self) -> Result:
        return {
            "endings": self._endings.tolist(),
            "estimates": np.vstack(list(self._estimates)).tolist(),
            "claims": self._claims.tolist(),
            "false_claims": self._false_claims,
            "heedless_successes": self._heedless_successes,
            "true_successes": self._true_successes,
            "failures": self._failures,
            "failure": self._failure,
            **self._diagnostics,
        }
