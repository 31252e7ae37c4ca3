"""Two groups with an SD each: Welch's analysis of each group's running mean and sum of squares."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Posterior, Student, probit
from experiments.accuracy.audit.questions import (
    Draft,
    allocation,
    around,
    ask,
    log_uniform,
    pick,
    positive_around,
)
from experiments.accuracy.audit.variates import Floats, Tables, Variates


@dataclass
class Students(Student):
    """Each trial has its own degrees of freedom."""

    df: Floats = None

    def score(self, x: float) -> Floats:
        t = (self.location - x) / self.scale
        return -np.sign(t) * probit(special.stdtr(self.df, -np.abs(t)))

    def quantile(self, p: Floats) -> Floats:
        """At one p, it is smooth in 1 / df."""
        low, high = 1 / self.df.max(), 1 / self.df.min()
        nodes = np.linspace(0.99 * low, 1.01 * high, 100)
        standard = interpolate.CubicSpline(nodes, np.arcsinh(special.stdtrit(1 / nodes, p)))(1 / self.df)
        return self.location + self.scale * np.sinh(standard)


class Unequal(Family):
    share = 2
    continuous = True

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.known = self.model.get("known_sigma", False)
        self.min_n = 1 if self.known else next(n for n in range(2, 1002) if self.treated(n) >= 2)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft:
        n, ratio = log_uniform(rng, *pick(rng, {(3, 15): 1, (15, 1e4): 2})), allocation(rng)
        sigma = log_uniform(rng, 0.01, 100)
        treated = sigma * log_uniform(rng, 0.25, 4)
        question = ask(rng, 0.0, math.sqrt((sigma**2 + treated**2 / ratio) / n))
        design = {
            "effect": around(rng, question.theta, question.spread),
            "sigma": sigma,
            "treated_sigma": positive_around(rng, treated, pick(rng, {0.0: 3, 0.3: 1})),
        }
        model = {"family": "linear", "allocation": ratio} | (
            {"known_sigma": True} if rng.random() < 0.2 else {}
        )
        return question.draft(n, model, design, {}, [{"effect": null} for null in question.nulls])

    def thetas(self, variates: Variates) -> Floats:
        return variates.value(self.design["effect"])

    def cost(self, n: float) -> float:
        return 20

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        effect = self.thetas(variates)
        sigmas = [variates.value(self.design[key]) for key in ("sigma", "treated_sigma")]
        # For each group: the patients so far, and their standardised errors' sum and sum of squares.
        groups: list[list[Floats]] = [[0.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
        posteriors: list[Posterior] = []
        for n in sizes:
            means, variances, totals = [], [], (n, self.treated(n))
            for group, total, sigma in zip(groups, totals, sigmas, strict=True):
                if added := total - group[0]:
                    z = variates.normal()
                    within = variates.chi_square(added - 1) if added > 1 else 0.0
                    group[:] = total, group[1] + math.sqrt(added) * z, group[2] + z**2 + within
                spread = 1.0 if self.known else (group[2] - group[1] ** 2 / total) / (total - 1)
                means.append(sigma * group[1] / total)
                variances.append(sigma**2 * spread / total)
            location, variance = effect + means[1] - means[0], sum(variances)
            if self.known:
                posteriors.append(Student(location, np.sqrt(variance)))
            else:
                df = variance**2 / sum(v**2 / (total - 1) for v, total in zip(variances, totals, strict=True))
                posteriors.append(Students(location, np.sqrt(variance), df))
        return posteriors
