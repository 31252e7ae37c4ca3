"""Exponential survival in two groups, simulated patient by patient."""

import math

import numpy as np

from experiments.accuracy.audit.families.poisson import gamma_priors, hdi_chance, rate_ratio
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import GammaRatio
from experiments.accuracy.audit.questions import allocation, ask, log_uniform, pick, positive_around
from experiments.accuracy.audit.variates import Floats, Tables, Variates


class Survival(Family):
    share = 8
    theta_key = "hazard_ratio"
    theta_range = (0, math.inf)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Tables | None:
        ratio, median = allocation(rng), log_uniform(rng, 1, 50)
        hazard = math.log(2) / median
        typical_time = median * log_uniform(rng, 0.05, 4)
        accruing = pick(rng, {0.0: 1, 0.5: 3, 1.0: 1})
        n = log_uniform(rng, 4, 150)
        events = n * -math.expm1(-hazard * typical_time)
        information = events / (1 + 1 / ratio)
        if information < 1 or n * ratio > 300:
            return None
        question = ask(rng, 0.0, information**-0.5, math.exp, hdi=hdi_chance(events))
        design = {
            "control_median": positive_around(rng, median, pick(rng, {0.0: 3, 0.25: 1})),
            "hazard_ratio": positive_around(rng, math.exp(question.theta), question.spread),
        }
        source = pick(rng, {"reference": 4, "prior": 3, "historical": 2, "from_prior": 1})
        prior = gamma_priors(rng, source, events, hazard, question.theta, question.belief)
        design = ({"from_prior": True} if source == "from_prior" else design) | {
            "accrual": 2 * typical_time * accruing,
            "follow_up": typical_time * (1 - accruing),
            "dropout_hazard": hazard * pick(rng, {0.0: 2, 0.3: 1}),
        }
        nulls = [{"hazard_ratio": math.exp(null)} for null in question.nulls]
        return question.tables({"family": "survival", "allocation": ratio}, design, prior, nulls)

    def _parameters(self, variates: Variates) -> tuple[Floats, Floats]:
        """The control group's hazard, and θ."""
        if self.design.get("from_prior"):
            control = variates.value({"gamma": self.prior["control"]})
        else:
            control = math.log(2) / variates.value(self.design["control_median"])
        if "hazard_ratio" in self.design:
            return control, variates.value(self.design["hazard_ratio"])
        return control, variates.value({"gamma": self.prior["treated"]}) / control

    def thetas(self, variates: Variates) -> Floats:
        return self._parameters(variates)[1]

    def cost(self, n: float) -> float:
        return 2 + (n + self.treated(n)) / 16

    def simulate(self, n: float, variates: Variates) -> GammaRatio:
        control, theta = self._parameters(variates)
        design, rng = self.design, variates.rng
        events, times = [], []
        for size, hazard in [(n, control), (self.treated(n), control * theta)]:
            shape = int(size), variates.count
            death = rng.standard_exponential(shape) / hazard
            censoring = design["follow_up"] + design["accrual"] * rng.random(shape)
            if dropout := design.get("dropout_hazard"):
                censoring = np.minimum(censoring, rng.standard_exponential(shape) / dropout)
            events.append((death <= censoring).sum(axis=0))
            times.append(np.minimum(death, censoring).sum(axis=0))
        return rate_ratio(self.prior, events, times)
