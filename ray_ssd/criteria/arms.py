"""Several θs in one trial. Every rule is applied to each arm, and the arms then fold into one score.

"Any arm" is a maximum, and "all arms" a minimum, at each look. Futility folds the same way, so a trial goes
on while its requirement has hope. An arm is declared if it meets the rules at a look that the trial reaches.
The type I error is family-wise: it is the chance of declaring any arm whose θ is outside H1.
"""

from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np

from ray_ssd.arrays import Bools, Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.criteria.looks.fold import DECIDED, Margins
from ray_ssd.criteria.looks.table import Stopping
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.looks import Stages
from ray_ssd.families.base.scale import Scale

FOLDS = {"any": np.maximum, "all": np.minimum}


class Arms(Criterion):
    type: ClassVar[str] = "arms"

    each: Criterion
    require: str
    theta_scale: Scale
    noun: str = "arm"

    @classmethod
    def of(cls, each: Criterion, require: str, theta_scale: Scale, noun: str = "arm") -> Self:
        return cls.model_construct(
            target=each.target,
            interval=each.interval,
            each=each,
            require=require,
            theta_scale=theta_scale,
            noun=noun,
        )

    def _around(self, each: Criterion) -> Self:
        return self.of(each, self.require, self.theta_scale, self.noun)

    # Scores

    def margins(self, trials: Trials) -> Margins:
        return self._required([self.each.margins(arm) for arm in trials.each_arm])

    def _required(self, arms: list[Margins]) -> Margins:
        return Margins(*(reduce(FOLDS[self.require], rules) for rules in zip(*arms, strict=True)))

    def scores(self, trials: Trials) -> Floats:
        return self.each.folded(self.margins(trials))

    def is_false(self, arm: Trials) -> Bools:
        """Whether θ is outside H1. One that is unknown is taken to be, since only nulls are asked."""
        if arm.theta is None or self.hypothesis is None:
            return np.array(True)
        return self.hypothesis.within(self.theta_scale.low, self.theta_scale.high).depths(arm.theta) <= 0

    def claims(self) -> Criterion:
        return _Claims.of(self.each.signs_only(), self.require, self.theta_scale)

    def false_claims(self) -> Criterion:
        return _FalseClaims.of(self.each, self.require, self.theta_scale)

    def for_errors(self) -> Criterion:
        return self._around(self.each.for_errors()).false_claims()

    # The same rules, seen another way

    def with_threshold(self, threshold: float) -> Self:
        return self._around(self.each.with_threshold(threshold))

    def with_stopping(self, stopping: Stopping) -> Self:
        return self._around(self.each.with_stopping(stopping))

    def ignoring_futility(self) -> Criterion:
        return self._around(self.each.ignoring_futility())

    def one_look(self) -> Criterion:
        return self._around(self.each.one_look())

    def leading(self) -> Criterion:
        return self._around(self.each.leading())

    def by_look(self) -> Criterion:
        return self._around(self.each.by_look())

    def evidence(self) -> Criterion:
        return self._around(self.each.evidence())

    def signs_only(self) -> Criterion:
        return self._around(self.each.signs_only())

    # What the rules say

    @property
    def requirement(self) -> str:
        return self.require

    @property
    def rule(self) -> str:
        rules = "these rules" if len(self.parts) > 1 else "this rule"
        which = "at least one" if self.require == "any" else "every"
        return f"{which} {self.noun} meets {rules}: {self.each.rule}"

    def tables(self) -> dict[str, Any]:
        tables = self.each.tables()
        return tables | {"criterion": tables["criterion"] | {"require": self.require}}

    @property
    def scale(self) -> str:  # type: ignore[override]
        return self.each.scale

    @property
    def hypothesis(self) -> Hypothesis | None:
        return self.each.hypothesis

    @property
    def gamma(self) -> float | None:
        return self.each.gamma

    @property
    def alpha(self) -> float | None:
        return self.each.alpha

    @property
    def parts(self) -> tuple[Criterion, ...]:
        return self.each.parts

    @property
    def compound(self) -> bool:
        return self.each.compound

    @property
    def lowest_z(self) -> float:
        return self.each.lowest_z

    @property
    def stopping(self) -> Stopping | None:
        return self.each.stopping

    def allotted(self, stages: Stages) -> Floats:
        return self.each.allotted(stages)

    def drift(self, spread: Floats) -> Floats:
        return self.each.drift(spread)

    def log_ratio(self, quantile: Floats) -> Floats:
        return self.each.log_ratio(quantile)


class _FalseClaims(Arms):
    """A trial "succeeds" if an arm outside H1 meets the rules.

    Thresholds are chosen by this, as if no true arm's success ever ended a trial. The error then falls as the
    threshold rises, trial by trial, and is held however small the true arms' effects are.
    """

    def margins(self, trials: Trials) -> Margins:
        arms = [self.each.margins(arm) for arm in trials.each_arm]
        false = map(self._if_false, trials.each_arm, arms)
        return Margins(reduce(np.maximum, false), self._going_on(self._required(arms)))

    def _if_false(self, arm: Trials, margins: Margins) -> Floats:
        false = self.is_false(arm)
        return margins.efficacy if false.all() else np.where(false, margins.efficacy, -DECIDED)

    def _going_on(self, trial: Margins) -> Floats:
        return trial.futility

    def signs_only(self) -> Criterion:
        return _CountedFalseClaims.of(self.each.signs_only(), self.require, self.theta_scale)


class _CountedFalseClaims(_FalseClaims):
    """As they happen: only at the looks that the trial reaches."""

    def _going_on(self, trial: Margins) -> Floats:
        return np.where(trial.goes_on, 1.0, -1.0)


class _Claims(Arms):
    """Its scores are ±1, with a row for each arm's being declared, then for any arm, and for all at once."""

    def scores(self, trials: Trials) -> Floats:
        arms = [self.each.margins(arm) for arm in trials.each_arm]
        met = np.array([margins.efficacy >= 0 for margins in arms])
        met[:, 1:] &= np.logical_and.accumulate(self._required(arms).goes_on, axis=0)
        rows = np.vstack([met.any(axis=1), met.any(axis=(0, 1)), met.all(axis=0).any(axis=0)])
        return np.where(rows, 1.0, -1.0)
