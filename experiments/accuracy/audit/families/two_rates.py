"""Two binomial rates and each contrast, summed over every pair of counts that matters."""

import math
from functools import partial
from typing import Any

import numpy as np

from experiments.accuracy.audit.contrasts import CONTRASTS, TwoBetas
from experiments.accuracy.audit.counts import BINOMIAL, Cells, Group, two_counts
from experiments.accuracy.audit.families.one_rate import JEFFREYS, beta_near, beta_prior, rate_around
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Beta
from experiments.accuracy.audit.priors import parts_of
from experiments.accuracy.audit.questions import (
    KINDS,
    Draft,
    allocation,
    ask,
    log_uniform,
    pick,
    prior_patients,
)
from experiments.accuracy.audit.rules import Rule
from experiments.accuracy.audit.variates import Floats, Tables, Variates, typical

_MOST_CELLS, _MOST_INTERVAL_CELLS = 600_000, 2_500
# Intervals of a contrast are slow on both sides, so they are asked of few designs, all small.
_TAILS_ONLY = KINDS | {"precision": 0}


class TwoRates(Family):
    share = 16
    resolution = 1e-6
    reads_lengths = False
    conjugate, reference = "beta", JEFFREYS

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.contrast = CONTRASTS[self.model.get("contrast", "difference")]
        self.theta_range = self.contrast.limits

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        name, ratio = pick(rng, {"difference": 2, "ratio": 1, "odds-ratio": 1}), allocation(rng)
        control = pick(rng, {rng.uniform(0.1, 0.9): 5, log_uniform(rng, 1e-4, 0.05): 3})
        variance = control * (1 - control)
        information = log_uniform(rng, *pick(rng, {(2, 15): 5, (15, 100): 4, (100, 800): 1}))
        n = information * (1 + 1 / ratio) / variance
        slope = {"difference": variance, "ratio": 1 - control, "odds-ratio": 1}[name]
        natural = float if name == "difference" else math.exp
        small = name == "difference" and n * max(ratio, 1) < 30
        se = slope / math.sqrt(information)
        question = ask(rng, 0.0, se, natural, KINDS if small else _TAILS_ONLY, hdi=0.12 * small)

        def treated(theta: float) -> float:
            return CONTRASTS[name].treated(control, natural(theta))

        boundaries = [CONTRASTS[name].treated(control, x) for x in Rule(question.criterion).boundaries]
        rates = [*map(treated, [question.theta, question.belief, *question.nulls]), *boundaries]
        if not all(control / 50 < rate < 0.995 for rate in rates):
            return None
        # An uncertain control rate could take the treated rate out of range, but for these.
        safe = name == "odds-ratio" or all(math.isclose(rate, control) for rate in boundaries)
        control_value = rate_around(control, pick(rng, {0.0: 2, 1.5 / math.sqrt(information): safe}))
        design: Tables = {"control": control_value}
        if rng.random() < 0.4 and (name == "odds-ratio" or control_value == control):
            design["effect"] = natural(question.theta)
        else:
            design["treated"] = rate_around(treated(question.theta), question.spread / slope)
        prior: Tables = {}
        source = pick(rng, {"reference": 4, "prior": 4, "historical": 2, "from_prior": 2 * safe})
        if source != "reference":
            drift = pick(rng, {1.0: 2, 0.7: 1}) if source == "historical" else 1
            prior["control"] = beta_prior(control * drift, prior_patients(rng, n))
        if source == "prior":
            prior["treated"] = beta_prior(treated(question.belief), prior_patients(rng, n))
        if source == "from_prior":
            design = {"from_prior": True}
            means = {"control": control, "treated": treated(question.theta)}
            prior = {key: beta_prior(mean, n * log_uniform(rng, 0.3, 2)) for key, mean in means.items()}
        model = {"family": "binomial", "contrast": name, "allocation": ratio}
        nulls = [natural(null) for null in question.nulls]
        if name != "odds-ratio" and design.get("control") != control:
            nulls = [natural(0.0)] * bool(nulls)
        return question.draft(n, model, design, prior, [{"effect": null} for null in nulls])

    @property
    def _values(self) -> dict[str, Any]:
        """`control`, and `treated` or `effect`."""
        drawn = {key: {"beta": pair} for key, pair in self.prior.items() if self.design.get("from_prior")}
        return drawn | self.design

    def thetas(self, variates: Variates) -> Floats:
        values = self._values
        if "effect" in values:
            return variates.value(values["effect"])
        return self.contrast.theta(variates.value(values["control"]), variates.value(values["treated"]))

    def cells(self, n: float, every: bool = False) -> Cells | None:
        sizes = int(n), int(self.treated(n))
        most = _MOST_INTERVAL_CELLS if self.plan.reads_intervals else _MOST_CELLS
        table = two_counts(BINOMIAL, sizes, self._values, self._treated_rate, most, every)
        if table is None:
            return None
        groups = [
            Group(BINOMIAL, size, events, parts_of(self.group_priors.get(name, JEFFREYS)))
            for name, size, events in zip(("control", "treated"), sizes, table[:2], strict=True)
        ]
        return Cells(self.updated(partial(self._update, groups)), table.weights.ravel(), groups)

    def borrows(self) -> list[str]:
        """Predictive rules need counts that are ordered."""
        if self.plan.reads_intervals or (
            self.plan.predicts and self.plan.rule.table.keys() >= {"lower", "upper"}
        ):
            return []
        return ["groups", "history"] + ["whole"] * (not self.plan.predicts)

    def mixes_theta(self) -> bool:
        return isinstance(self.design.get("control"), float)

    def prior_near(self, patients: float, shifts: Floats) -> Tables:
        control = typical(self.design["control"])
        treated = np.clip(self._treated_rate(control, self.typical_theta()), 1e-6, 0.999)
        return {
            "control": beta_near(control, patients, shifts[0]),
            "treated": beta_near(treated, patients, shifts[1]),
        }

    def predicts(self, n: float, one_sided: bool) -> bool:
        return max(n, self.treated(n)) < 100

    def _treated_rate(self, control: Floats, theta: Floats) -> Floats:
        return np.clip(self.contrast.treated(control, theta), 0, 1)

    def _update(self, groups: list[Group], prior: Tables) -> tuple[TwoBetas, Floats]:
        betas, evidence = [], []
        for name, group in zip(("control", "treated"), groups, strict=True):
            a, b = prior.get(name, JEFFREYS)
            betas.append(Beta(a + group.values, b + group.size - group.values))
            evidence.append(betas[-1].log_evidence([a, b]))
        return TwoBetas(betas[0], betas[1], self.contrast), np.add.outer(*evidence).ravel()
