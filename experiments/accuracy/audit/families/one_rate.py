"""One binomial rate, summed over every count that matters."""

import math
from typing import Any

import numpy as np
from scipy import special

from experiments.accuracy.audit.counts import BINOMIAL, Cells, Group, counts
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Beta, Posterior
from experiments.accuracy.audit.priors import parts_of
from experiments.accuracy.audit.questions import Draft, ask, log_uniform, pick, prior_patients
from experiments.accuracy.audit.variates import Floats, Tables, Variates, nodes, typical

JEFFREYS = [0.5, 0.5]


def beta_prior(mean: float, patients: float) -> list[float]:
    return [0.5 + patients * mean, 0.5 + patients * (1 - mean)]


def beta_near(rate: float, patients: float, shift: float) -> list[float]:
    logit_shift = np.clip(shift / math.sqrt(rate * (1 - rate)), -2, 2)
    return beta_prior(special.expit(special.logit(rate) + logit_shift), patients)


def rate_around(rate: float, logit_sd: float) -> Any:
    """A design value."""
    return {"beta": beta_prior(rate, 1 / (rate * (1 - rate) * logit_sd**2))} if logit_sd else rate


class OneRate(Family):
    share = 16
    theta_key = "rate"
    theta_range = (0, 1)
    conjugate, reference = "beta", JEFFREYS

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft:
        origin = pick(rng, {rng.uniform(0.1, 0.9): 5, log_uniform(rng, 1e-4, 0.05): 3, 0.97: 1})
        information = log_uniform(rng, *pick(rng, {(1, 10): 4, (10, 200): 4, (200, 1e4): 1}))
        n = information / (origin * (1 - origin))
        question = ask(rng, special.logit(origin), information**-0.5, special.expit, hdi=0.12 * (n < 1000))
        rate = float(special.expit(question.theta))
        design, prior = {"rate": rate_around(rate, question.spread)}, {}
        source = pick(rng, {"reference": 4, "prior": 5, "from_prior": 1})
        if source == "prior":
            prior = {"rate": beta_prior(special.expit(question.belief), prior_patients(rng, n))}
        if source == "from_prior":
            design, prior = {"from_prior": True}, {"rate": beta_prior(rate, n * log_uniform(rng, 0.2, 2))}
        nulls = [{"rate": special.expit(null)} for null in question.nulls]
        return question.draft(n, {"family": "binomial"}, design, prior, nulls)

    @property
    def _rate(self) -> Any:
        return self.design["rate"] if "rate" in self.design else {"beta": self.prior["rate"]}

    def thetas(self, variates: Variates) -> Floats:
        return variates.value(self._rate)

    def cells(self, n: float, every: bool = False) -> Cells | None:
        if (found := counts(BINOMIAL, n, nodes(self._rate), every)) is None:
            return None
        group = Group(BINOMIAL, n, found.values, parts_of(self.prior.get("rate", JEFFREYS)))
        return Cells(self._posterior(n, found.values), found.marginal, [group])

    def predicts(self, n: float, one_sided: bool) -> bool:
        return n < 300

    def borrows(self) -> list[str]:
        return ["groups"] if self.plan.predicts else ["groups", "whole"]

    def prior_near(self, patients: float, shifts: Floats) -> Tables:
        return {"rate": beta_near(typical(self._rate), patients, shifts[0])}

    def cost(self, n: float) -> float:
        if self.plan.predicts:
            return math.inf
        # SciPy's incomplete beta function slows as the counts grow.
        return (4 + math.sqrt(n) / 100) * (10 if self.plan.reads_intervals else 1)

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        rate = self.thetas(variates)
        added = [variates.rng.binomial(int(each), rate, variates.count) for each in np.diff([0, *sizes])]
        return list(map(self._posterior, sizes, np.cumsum(added, axis=0)))

    def _posterior(self, n: float, events: Floats) -> Posterior:
        def update(prior: Tables) -> tuple[Beta, Floats]:
            a, b = prior.get("rate", JEFFREYS)
            posterior = Beta(a + events, b + n - events)
            return posterior, posterior.log_evidence([a, b])

        return self.updated(update)
