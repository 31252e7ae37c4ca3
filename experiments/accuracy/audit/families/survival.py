"""Exponential survival in two groups, simulated patient by patient."""

import math
from functools import cached_property

import numpy as np
from scipy import optimize

from experiments.accuracy.audit.families.poisson import RateRatio, gamma_priors, hdi_chance
from experiments.accuracy.audit.plan import Look
from experiments.accuracy.audit.posteriors import Posterior
from experiments.accuracy.audit.questions import Draft, allocation, ask, log_uniform, pick, positive_around
from experiments.accuracy.audit.variates import Floats, Variates


class Survival(RateRatio):
    share = 8
    theta_key = "hazard_ratio"
    looks_at_sizes = False

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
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
        return question.draft(n, {"family": "survival", "allocation": ratio}, design, prior, nulls)

    def _parameters(self, variates: Variates) -> tuple[Floats, Floats]:
        """The control group's hazard, and θ."""
        if self.design.get("from_prior"):
            control = variates.value({"gamma": self.prior["control"]})
        else:
            control = math.log(2) / variates.value(self.design["control_median"])
        if "hazard_ratio" in self.design:
            return control, variates.value(self.design["hazard_ratio"])
        return control, variates.value({"gamma": self.prior["treated"]}) / control

    def _time_at_risk(self, rate: float) -> float:
        return -math.expm1(-rate * (self.design["accrual"] / 2 + self.design["follow_up"])) / rate

    @cached_property
    def _dates(self) -> list[float]:
        """Of the interim looks: when the stated design expects each share of its events."""
        if isinstance(self.stated, Survival) and self.stated is not self:
            return self.stated._dates
        control, theta = self._parameters(Variates(np.random.default_rng(0), 1, 2**14))
        accrual, dropout = self.design["accrual"], self.design.get("dropout_hazard", 0)
        end = accrual + self.design["follow_up"]

        def events(date: float) -> float:
            total = 0.0
            for size, hazard in [(1, control), (self.model.get("allocation", 1), control * theta)]:
                leaving, entering = hazard + dropout, min(date, accrual)
                staying = np.exp(-leaving * (date - entering))
                if accrual:
                    left = (entering + staying * np.expm1(-leaving * entering) / leaving) / accrual
                else:
                    left = 1 - staying
                total += size * np.mean(hazard / leaving * left)
            return total

        shares = self.plan.table.get("at", [])
        return [optimize.brentq(lambda t, s: events(t) - s * events(end), 0, end, (s,)) for s in shares]

    def looks(self, n: float) -> list[Look]:
        """A look's size is the number of control patients who are expected to have entered."""
        accrual, shares = self.design["accrual"], self.plan.table.get("at", [])
        sizes = [n * date / accrual if date < accrual else n for date in self._dates]
        return list(map(Look, range(len(sizes) + 1), [*sizes, n], [*shares, 1.0]))

    def cost(self, n: float) -> float:
        return 2 + (n + self.treated(n)) / 16

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        control, theta = self._parameters(variates)
        design, rng, n = self.design, variates.rng, sizes[-1]
        dates = [*self._dates, design["accrual"] + design["follow_up"]]
        events, times = np.zeros((2, len(dates), 2, variates.count))
        for group, (size, hazard) in enumerate([(n, control), (self.treated(n), control * theta)]):
            shape = int(size), variates.count
            death = rng.standard_exponential(shape) / hazard
            entry = design["accrual"] * rng.random(shape)
            dropout = design.get("dropout_hazard")
            loss = rng.standard_exponential(shape) / dropout if dropout else np.inf
            for look, date in enumerate(dates):
                censoring = np.clip(date - entry, 0, loss)
                events[look, group] = (death <= censoring).sum(axis=0)
                times[look, group] = np.minimum(death, censoring).sum(axis=0)
        posteriors = []
        for seen, at_risk in zip(events, times, strict=True):
            posteriors.append(self._posterior(list(seen), list(np.maximum(at_risk, 1e-100))))
            posteriors[-1].held = at_risk.min(axis=0) > 0
        return posteriors
