"""A criterion with interim looks. Its score folds every rule at every look, so that no method need know."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.criteria.all_of import AllOf
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.criteria.looks.evidence import Evidence
from ray_ssd.criteria.looks.fold import DECIDED, FARTHEST, Margins, gate
from ray_ssd.criteria.looks.prediction import Prediction, predict
from ray_ssd.criteria.looks.table import TIED_SHAPES, Stopping
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.looks import Stages


class Sequential(AllOf):
    _signs_only: ClassVar[bool] = False

    looks: Stopping

    @property
    def stopping(self) -> Stopping:
        return self.looks

    @property
    def compound(self) -> bool:
        return True

    def tables(self) -> dict[str, Any]:
        return super().tables() | {"looks": self.looks.model_dump(mode="json", exclude_none=True)}

    def with_stopping(self, stopping: Stopping) -> Self:
        return self._as(self.__class__, looks=stopping)

    def ignoring_futility(self) -> Criterion:
        return self.with_stopping(self.looks.without_futility()) if self.looks.stops_for_futility else self

    def for_errors(self) -> Criterion:
        return self if self.looks.binding else self.ignoring_futility()

    def one_look(self) -> Criterion:
        return self._as(AllOf) if self.also else self.lead

    def last_look(self) -> Criterion:
        return self.with_stopping(Stopping.model_construct())

    def signs_only(self) -> Criterion:
        return self._as(_Endings, also=self._signs_of_others)

    def evidence(self) -> Criterion:
        """A predictive rule looks ahead to the present threshold, whichever the evidence is held against."""
        return self._as(_Evidence, also=self._signs_of_others)

    def allotted(self, stages: Stages) -> Floats:
        assert self.alpha
        assert self.hypothesis
        return self.looks.allotted(self.alpha, stages, sides=len(self.hypothesis.spans))

    def by_look(self) -> Criterion:
        """Error is spent by the first rule alone, so that further ones do not make its thresholds lax."""
        return self._as(_ByLook, also=())

    def scores(self, trials: Trials) -> Floats:
        return self.folded(self.margins(trials))

    def folded(self, margins: Margins) -> Floats:
        return margins.fold()

    def margins(self, trials: Trials) -> Margins:
        assert self.hypothesis
        assert self.gamma
        evidence = self._evidence(self.hypothesis, trials)
        efficacy = evidence.over(self.looks.efficacy_z(self.gamma, _stages(trials)))
        if self.also:
            np.minimum(efficacy, self._others(trials).reshape(efficacy.shape), out=efficacy)
        predicted, futility = self._interim(trials, evidence)
        if predicted is not None:
            np.maximum(efficacy[:-1], predicted, out=efficacy[:-1])
        return _skipping(Margins(efficacy, np.broadcast_to(futility, efficacy[:-1].shape)), trials)

    def _evidence(self, hypothesis: Hypothesis, trials: Trials) -> Evidence:
        return Evidence(hypothesis, trials.posteriors, self.looks.schedule.count, self._signs_only)

    def _interim(self, trials: Trials, evidence: Evidence) -> tuple[Floats | None, Floats | float]:
        """The scores of predictive efficacy, and those of all futility rules together."""
        looks = self.looks
        predicted: Floats | None = None
        futility: Floats | float = np.inf
        if rule := looks.futility_rule:
            # This rule stops the trial when it is met, and so also when it is met exactly.
            futility = -self._evidence(rule.hypothesis, trials).over(looks.z(rule.threshold))
        elif looks.futility is not None:
            futility = evidence.over(looks.z(looks.futility))
        if looks.predicts:
            prediction = self.prediction(trials)
            if looks.predictive_futility is not None:
                futility = np.minimum(futility, prediction.over(looks.z(looks.predictive_futility)))
            if looks.predictive_efficacy is not None:
                predicted = prediction.over(looks.z(looks.predictive_efficacy))
        return predicted, futility

    def prediction(self, trials: Trials) -> Prediction:
        """At each interim look, of success at the last."""
        rules = [
            (part.hypothesis, float(special.ndtri(part.gamma))) for part in self.parts if part.hypothesis
        ]
        return predict(trials, rules)


def _stages(trials: Trials) -> Stages:
    assert trials.looks, "the trials were simulated without their looks"
    return trials.looks.stages


def _skipping(margins: Margins, trials: Trials) -> Margins:
    """No trial stops at a look that is skipped."""
    held = _stages(trials).held[:-1]
    if held.all():
        return margins
    margins.efficacy[:-1] = np.where(held, margins.efficacy[:-1], -np.inf)
    return Margins(margins.efficacy, np.where(held, margins.futility, np.inf))


class _Endings(Sequential):
    """The size of a score is the number of the look at which the trial ends."""

    _signs_only: ClassVar[bool] = True

    def folded(self, margins: Margins) -> Floats:
        return margins.endings()


class _Evidence(Sequential):
    """A trial's evidence is the highest z of the last look's threshold at which it would succeed."""

    def folded(self, margins: Margins) -> Floats:
        return np.clip(margins.fold(), -DECIDED, DECIDED)

    def margins(self, trials: Trials) -> Margins:
        assert self.hypothesis
        evidence = self._evidence(self.hypothesis, trials)
        efficacy = self._on_the_last_looks_scale(evidence, _stages(trials))
        if self.also:
            np.minimum(efficacy, gate(self._others(trials)).reshape(efficacy.shape), out=efficacy)
        predicted, futility = self._interim(trials, evidence)
        if predicted is not None:
            np.maximum(efficacy[:-1], gate(predicted), out=efficacy[:-1])
        return _skipping(Margins(efficacy, np.broadcast_to(gate(futility), efficacy[:-1].shape)), trials)

    def _on_the_last_looks_scale(self, evidence: Evidence, stages: Stages) -> Floats:
        if self.looks.shape in TIED_SHAPES:
            return np.clip(evidence.z * stages.shares ** TIED_SHAPES[self.looks.shape], -FARTHEST, FARTHEST)
        scaled = np.clip(evidence.z, -FARTHEST, FARTHEST)
        excess = evidence.over(self.looks.efficacy_z(0.5, stages)[:-1])
        scaled[:-1] = gate(excess)
        if self.looks.spends:
            np.minimum(
                scaled[:-1], np.minimum(self.looks.spent_z[-1] + np.abs(excess), FARTHEST), out=scaled[:-1]
            )
        return scaled


class _ByLook(_Evidence):
    """For each look, the highest z of that look's own threshold at which a trial would stop there.

    Its scores are (looks, trials). After a stop for futility, they are the lowest.
    """

    def _on_the_last_looks_scale(self, evidence: Evidence, stages: Stages) -> Floats:
        return np.clip(evidence.z, -FARTHEST, FARTHEST)

    def folded(self, margins: Margins) -> Floats:
        efficacy, futility = margins
        efficacy[1:][np.logical_or.accumulate(futility < 0, axis=0)] = -DECIDED
        return np.maximum(efficacy, -DECIDED)
