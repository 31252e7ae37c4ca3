"""Two Poisson counts: summed over every pair that matters while those are few, and simulated beyond."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import special

from experiments.accuracy.audit.counts import POISSON, Cells, two_counts
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import GammaRatio, Posterior
from experiments.accuracy.audit.questions import (
    Draft,
    allocation,
    ask,
    log_uniform,
    pick,
    positive_around,
    prior_patients,
)
from experiments.accuracy.audit.variates import Floats, Tables, Variates

_JEFFREYS = [0.5, 0.0]
_MOST_CELLS, _MOST_INTERVAL_CELLS = 100_000, 6_000


def hdi_chance(events: float) -> float:
    """The shortest interval of a ratio is slow on both sides, so few designs ask for it, all small."""
    return 0.05 * (events < 20)


def gamma_priors(
    rng: np.random.Generator, source: str, events: float, control: float, theta: float, belief: float
) -> Tables:
    """Priors on two rates, for a trial with about `events` in its control group. Ratios are logarithms."""
    if source == "reference":
        return {}
    drawn = source == "from_prior"
    means = {"control": control, "treated": control * math.exp(theta if drawn else belief)}
    prior = {}
    for group in ["control"] if source == "historical" else means:
        shape = 2 + events * log_uniform(rng, 0.3, 2) if drawn else 0.5 + prior_patients(rng, events)
        prior[group] = [shape, shape / means[group]]
    return prior


class RateRatio(Family):
    """What two groups with gamma priors have in common."""

    theta_range = (0, math.inf)
    conjugate, reference = "gamma", _JEFFREYS

    @abstractmethod
    def _parameters(self, variates: Variates) -> tuple[Floats, Floats]:
        """The control rate, and θ."""

    @abstractmethod
    def _time_at_risk(self, rate: float) -> float:
        """Roughly, of one patient."""

    def thetas(self, variates: Variates) -> Floats:
        return self._parameters(variates)[1]

    def borrows(self) -> list[str]:
        return ["groups", "whole", "history"]

    def prior_near(self, patients: float, shifts: Floats) -> Tables:
        control, theta = map(np.median, self._parameters(Variates(np.random.default_rng(0), 1, 256)))
        prior = {}
        for name, rate, shift in zip(("control", "treated"), (control, control * theta), shifts, strict=True):
            events = rate * self._time_at_risk(rate)
            shape = 0.5 + patients * events
            prior[name] = [shape, shape / rate / math.exp(np.clip(shift / math.sqrt(events), -2, 2))]
        return prior

    def _posterior(self, events: list[Floats], times: list[Floats]) -> Posterior:
        """From each group's events and time at risk."""

        def update(prior: Tables) -> tuple[GammaRatio, Floats]:
            shapes, rates, evidence = [], [], 0.0
            for name, count, time in zip(("control", "treated"), events, times, strict=True):
                shape, rate = prior.get(name, _JEFFREYS)
                shapes.append(shape + count)
                rates.append(rate + time)
                # An improper prior is the same in every part, so any constant will do for it.
                evidence += shape * math.log(rate or 1) - math.lgamma(shape)
                evidence += special.gammaln(shapes[-1]) - shapes[-1] * np.log(rates[-1])
            return GammaRatio(shapes[1], shapes[0], rates[0] / rates[1]), evidence

        return self.updated(update)


class Poisson(RateRatio):
    share = 13

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        ratio, exposure = allocation(rng), pick(rng, {1.0: 2, 0.25: 1, 3.0: 1})
        information = log_uniform(rng, *pick(rng, {(2, 15): 5, (15, 150): 4, (150, 1e5): 1}))
        events = information * (1 + 1 / ratio)
        n = log_uniform(rng, *pick(rng, {(2, 20): 2, (20, 1000): 5, (1000, 1e6): 1}))
        control = events / n / exposure
        question = ask(rng, 0.0, information**-0.5, math.exp, hdi=hdi_chance(events))
        design = {"control": positive_around(rng, control, pick(rng, {0.0: 3, 0.25: 1}))}
        if rng.random() < 0.5:
            design["effect"] = positive_around(rng, math.exp(question.theta), question.spread)
        else:
            design["treated"] = positive_around(rng, control * math.exp(question.theta), question.spread)
        source = pick(rng, {"reference": 4, "prior": 3, "historical": 2, "from_prior": 1})
        prior = gamma_priors(rng, source, events, control, question.theta, question.belief)
        design = ({"from_prior": True} if source == "from_prior" else design) | {"exposure": exposure}
        nulls = [{"effect": math.exp(null)} for null in question.nulls]
        if nulls and source != "from_prior" and rng.random() < 0.1 and question.nulls[0] == 0:
            # With an uncertain control rate, half of this null lies in H1.
            nulls = [{"treated": design["control"]}]
        return question.draft(n, {"family": "poisson", "allocation": ratio}, design, prior, nulls)

    @property
    def _values(self) -> dict[str, Any]:
        """`control`, and `treated` or `effect`."""
        drawn = {key: {"gamma": pair} for key, pair in self.prior.items() if self.design.get("from_prior")}
        return drawn | self.design

    def _times(self, n: float) -> tuple[float, float]:
        exposure = self.design.get("exposure", 1)
        return n * exposure, self.treated(n) * exposure

    def _parameters(self, variates: Variates) -> tuple[Floats, Floats]:
        values = self._values
        control = variates.value(values["control"])
        if "effect" in values:
            return control, variates.value(values["effect"])
        return control, variates.value(values["treated"]) / control

    def _time_at_risk(self, rate: float) -> float:
        return self.design.get("exposure", 1)

    def cells(self, n: float, every: bool = False) -> Cells | None:
        most = _MOST_INTERVAL_CELLS if self.plan.reads_intervals else _MOST_CELLS
        if (table := two_counts(POISSON, self._times(n), self._values, np.multiply, most)) is None:
            return None
        times = list(self._times(n))
        return table.cells(POISSON, times, lambda events: self._posterior(events, times))

    def cost(self, n: float) -> float:
        criterion = self.tables["criterion"]
        return 500 if "interval" in criterion else 50 if self.plan.reads_intervals else 8

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        control, theta = self._parameters(variates)
        times = np.array([self._times(n) for n in sizes])
        events, posteriors = np.zeros((2, variates.count)), []
        for total, added in zip(times, np.diff(times, axis=0, prepend=0), strict=True):
            means = control * added[0], control * theta * added[1]
            events = events + [variates.rng.poisson(mean, variates.count) for mean in means]
            posteriors.append(self._posterior(list(events), list(total)))
        return posteriors
