"""Two Poisson counts: summed over every pair that matters while those are few, and simulated beyond."""

import math
from typing import Any

import numpy as np

from experiments.accuracy.audit.counts import POISSON, Cells, two_counts
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import GammaRatio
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


def rate_ratio(prior: Tables, events: list[Floats], times: list[Floats]) -> GammaRatio:
    """The posterior, from each group's events and time at risk."""
    control_shape, control_rate = prior.get("control", _JEFFREYS)
    treated_shape, treated_rate = prior.get("treated", _JEFFREYS)
    scale = (control_rate + times[0]) / (treated_rate + times[1])
    return GammaRatio(treated_shape + events[1], control_shape + events[0], scale)


class Poisson(Family):
    share = 13
    theta_range = (0, math.inf)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft:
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
        """The control rate, and θ."""
        values = self._values
        control = variates.value(values["control"])
        if "effect" in values:
            return control, variates.value(values["effect"])
        return control, variates.value(values["treated"]) / control

    def thetas(self, variates: Variates) -> Floats:
        return self._parameters(variates)[1]

    def cells(self, n: float, every: bool = False) -> Cells | None:
        most = _MOST_INTERVAL_CELLS if self.plan.reads_intervals else _MOST_CELLS
        if (table := two_counts(POISSON, self._times(n), self._values, np.multiply, most)) is None:
            return None
        times = list(self._times(n))
        return table.cells(POISSON, times, lambda events: rate_ratio(self.prior, events, times))

    def cost(self, n: float) -> float:
        criterion = self.tables["criterion"]
        return 500 if "interval" in criterion else 50 if self.plan.reads_intervals else 8

    def simulate(self, sizes: list[float], variates: Variates) -> list[GammaRatio]:
        control, theta = self._parameters(variates)
        times = np.array([self._times(n) for n in sizes])
        events, posteriors = np.zeros((2, variates.count)), []
        for total, added in zip(times, np.diff(times, axis=0, prepend=0), strict=True):
            means = control * added[0], control * theta * added[1]
            events = events + [variates.rng.poisson(mean, variates.count) for mean in means]
            posteriors.append(rate_ratio(self.prior, list(events), list(total)))
        return posteriors
