"""A user's model that returns posterior draws: a normal mean with σ = 1, and a normal prior."""

import math

import numpy as np

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Draws
from experiments.accuracy.audit.questions import KINDS, Draft, around, ask, log_uniform, pick, prior_patients
from experiments.accuracy.audit.variates import Floats, Tables, Variates

_SOURCE = """
def simulate(n, rng, effect, prior_mean, prior_size, kept):
    total = rng.normal(n * effect, n**0.5) + prior_size * prior_mean
    return rng.normal(total / (n + prior_size), (n + prior_size) ** -0.5, int(kept))
"""
_SOURCE_WITH_LOOKS = """
def simulate(n, rng, looks, effect, prior_mean, prior_size, kept):
    total, seen, posteriors = prior_size * prior_mean, 0, []
    for size in looks:
        total, seen = total + rng.normal((size - seen) * effect, (size - seen) ** 0.5), size
        posteriors.append(rng.normal(total / (size + prior_size), (size + prior_size) ** -0.5, int(kept)))
    return posteriors
"""
# The docs do not say how an interval is read from draws, so no criterion here reads one.
_TAILS_ONLY = KINDS | {"precision": 0}


class Custom(Family):
    share = 2
    min_n = 2
    max_n = 10**6
    reads_lengths = False
    most_looks = 1

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.knows_theta = "theta" in self.model
        self.resolution = 1 / self.design["kept"]

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft:
        n = log_uniform(rng, 4, 300)
        question = ask(rng, 0.0, n**-0.5, kinds=_TAILS_ONLY, hdi=0)
        design = {
            "effect": around(rng, question.theta, question.spread),
            "prior_mean": question.belief,
            "prior_size": prior_patients(rng, n) * pick(rng, {0: 1, 1: 1}),
            "kept": pick(rng, {200: 1, 500: 2}),
        }
        model = {"family": "custom", "source": _SOURCE, "simulate": "simulate"}
        model |= {"theta": "effect"} if rng.random() < 0.5 else {}
        return question.draft(n, model, design, {}, [{"effect": null} for null in question.nulls])

    def varied(self, rng: np.random.Generator) -> Tables:
        return self.tables | {
            "model": self.model | {"source": _SOURCE_WITH_LOOKS if self.plan.table else _SOURCE}
        }

    def thetas(self, variates: Variates) -> Floats:
        return variates.value(self.design["effect"])

    def cost(self, n: float) -> float:
        return self.design["kept"] / 16

    def simulate(self, sizes: list[float], variates: Variates) -> list[Draws]:
        theta, prior_size = self.thetas(variates), self.design["prior_size"]
        total, posteriors = prior_size * self.design["prior_mean"], []
        for n, added in zip(sizes, np.diff([0, *sizes]), strict=True):
            total = total + added * theta + math.sqrt(added) * variates.normal()
            noise = variates.rng.standard_normal((variates.count, self.design["kept"]), np.float32)
            posteriors.append(Draws(total[:, None] / (n + prior_size) + noise / math.sqrt(n + prior_size)))
        return posteriors
