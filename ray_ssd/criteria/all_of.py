"""Several rules that must hold together: `[criterion]`, and each `[[criterion.also]]`."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.criteria.looks.fold import FARTHEST, TIE, gate
from ray_ssd.criteria.power import Power
from ray_ssd.criteria.precision import Precision
from ray_ssd.criteria.region import Bounded
from ray_ssd.families.base.batch import Trials
from ray_ssd.schema import KeyProblem, Positive, Probability, Table, fold_keys

# A probit score moves about this many times as fast with log n as a log length does.
_PROBITS_PER_LOG = 3.0
_LEAST_THRESHOLD = 0.1


class _Probable(Bounded):
    threshold: Probability

    @model_validator(mode="after")
    def _is_no_significance_level(self) -> Self:
        if self.threshold < _LEAST_THRESHOLD:
            raise KeyProblem(
                "threshold",
                f"must be {_LEAST_THRESHOLD} or more, not {self.threshold:g}. It is the probability "
                f"that the rule must reach, not a significance level: did you mean {1 - self.threshold:g}?",
            )
        return self


class _Short(Table):
    length: Positive
    level: Probability = 0.95


def read_rule(table: object, lead: Criterion) -> Criterion:
    """One `[[criterion.also]]` entry. It takes its target and its kind of interval from `lead`."""
    keys = fold_keys(table)
    for key in ("target", "type_i_error", "interval"):
        if key in keys:
            raise KeyProblem(key, "belongs to the whole criterion. Move it to [criterion].")
    short = bool(keys.keys() & _Short.model_fields.keys())
    kind: type[Criterion] = Precision if short else Power
    if keys.get("type") == kind.type:
        del keys["type"]
    if short and keys.keys() & _Probable.model_fields.keys():
        raise ValueError("mixes two rules. Give length with level, or lower and/or upper with threshold.")
    own = (_Short if short else _Probable).model_validate(keys).model_dump()
    if lead.interval == "hdi" and own.get("threshold", 1) <= 0.5:
        return kind.model_construct(target=lead.target, **own)  # No interval has a level of 2γ − 1.
    return kind.model_construct(target=lead.target, interval=lead.interval, **own)


class AllOf(Criterion):
    """Its score is the least of its rules'. The first rule leads: H1 and the threshold are that one's."""

    type: ClassVar[str] = "all"

    lead: Criterion
    also: tuple[Criterion, ...] = ()

    @classmethod
    def of(cls, rules: list[Criterion], **fields: Any) -> Self:
        """A rule with a hypothesis leads, if there is one."""
        lead, *also = sorted(rules, key=lambda rule: rule.hypothesis is None)
        return cls.model_construct(
            target=lead.target, interval=rules[0].interval, lead=lead, also=tuple(also), **fields
        )

    def _as(self, kind: Any, **changes: Any) -> Any:
        fields = {name: getattr(self, name) for name in kind.model_fields}
        return kind.model_construct(**fields | changes)

    @property
    def scale(self) -> str:  # type: ignore[override]
        return self.lead.scale

    @property
    def parts(self) -> tuple[Criterion, ...]:
        return (self.lead, *self.also)

    @property
    def hypothesis(self) -> Hypothesis | None:
        return self.lead.hypothesis

    @property
    def gamma(self) -> float | None:
        return self.lead.gamma

    @property
    def alpha(self) -> float | None:
        return self.lead.alpha

    @property
    def lowest_z(self) -> float:
        """The other rules may hold the type I error by themselves, whatever the threshold."""
        return 0.0

    def with_threshold(self, threshold: float) -> Self:
        return self._as(self.__class__, lead=self.lead.with_threshold(threshold))

    def tables(self) -> dict[str, Any]:
        def entry(rule: Criterion) -> Mapping[str, Any]:
            return rule.model_dump(mode="json", exclude_none=True, exclude={"target", "interval"})

        also = {"also": list(map(entry, self.also))} if self.also else {}
        return {"criterion": self.lead.tables()["criterion"] | {"interval": self.interval} | also}

    @property
    def rule(self) -> str:
        return ", and ".join(part.rule for part in self.parts)

    def _in_leads_units(self, rule: Criterion, trials: Trials) -> Floats:
        scores = rule.scores(trials)
        if rule.hypothesis:
            return scores + TIE
        return scores if self.hypothesis is None else _PROBITS_PER_LOG * scores

    def _others(self, trials: Trials) -> Floats:
        return np.min([self._in_leads_units(rule, trials) for rule in self.also], axis=0)

    def scores(self, trials: Trials) -> Floats:
        return np.minimum(self._in_leads_units(self.lead, trials), self._others(trials))

    def signs_only(self) -> Criterion:
        return self._as(AllOf, lead=self.lead.signs_only(), also=self._signs_of_others)

    @property
    def _signs_of_others(self) -> tuple[Criterion, ...]:
        return tuple(rule.signs_only() for rule in self.also)

    def evidence(self) -> Criterion:
        return self._as(_Evidence, lead=self.lead.evidence(), also=self._signs_of_others)

    def strata(self, trials: Trials) -> Floats | float | None:
        return self.lead.strata(trials)

    def drift(self, spread: Floats) -> Floats:
        return self.lead.drift(spread)

    def log_ratio(self, quantile: Floats) -> Floats:
        return self.lead.log_ratio(quantile)


class _Evidence(AllOf):
    def scores(self, trials: Trials) -> Floats:
        return np.minimum(np.clip(self.lead.scores(trials), -FARTHEST, FARTHEST), gate(self._others(trials)))
