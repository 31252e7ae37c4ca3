"""One normal mean, simulated through the sample's mean and sum of squares."""

import math

import numpy as np

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Student
from experiments.accuracy.audit.questions import (
    Draft,
    around,
    ask,
    log_uniform,
    pick,
    positive_around,
    prior_patients,
)
from experiments.accuracy.audit.variates import Floats, Tables, Variates


class Normal(Family):
    share = 20
    continuous = True
    theta_key = "mean"

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.known = self.model.get("known_sigma", False)
        self.min_n = 1 if self.known else 2

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft:
        n = log_uniform(rng, *pick(rng, {(1, 12): 3, (12, 600): 6, (600, 1e7): 1, (1e7, 1e10): 1}))
        sigma = log_uniform(rng, 0.01, 100)
        question = ask(rng, 0.0, sigma / math.sqrt(n))
        known = pick(rng, {"no": 5, "yes": 4, "wrongly": 1})
        model = {"family": "normal", "known_sigma": {"no": False, "yes": True, "wrongly": 1.3 * sigma}[known]}
        design = {
            "mean": around(rng, question.theta, question.spread),
            "sigma": positive_around(rng, sigma, pick(rng, {0.0: 3, 0.3: 1})),
        }
        prior: Tables = {}
        source = pick(rng, {"reference": 3, "prior": 6, "from_prior": 1})
        if source != "reference":
            prior = {"mean": question.belief, "variance": 1 / prior_patients(rng, n)}
            if known == "no":
                shape = log_uniform(rng, 2, 30)
                prior |= {"shape": shape, "scale": shape * sigma**2 * log_uniform(rng, 0.3, 3)}
        if source == "from_prior":
            prior |= {"mean": question.theta, "variance": log_uniform(rng, 0.5, 5) / n}
            design = {"from_prior": True} | ({} if known == "no" else {"sigma": sigma})
        return question.draft(n, model, design, prior, [{"mean": null} for null in question.nulls])

    def thetas(self, variates: Variates) -> Floats:
        return self._parameters(variates)[0]

    def _parameters(self, variates: Variates) -> tuple[Floats, Floats]:
        """θ and σ. What the design does not state comes from the analysis prior."""
        design, prior = self.design, self.prior
        if "sigma" in design:
            sigma = variates.value(design["sigma"])
        else:
            sigma = variates.value({"gamma": [prior["shape"], prior["scale"]]}) ** -0.5
        if "mean" in design:
            return variates.value(design["mean"]), sigma
        return prior["mean"] + sigma * math.sqrt(prior["variance"]) * variates.normal(), sigma

    def predicts(self, n: float, one_sided: bool) -> bool:
        return one_sided and bool(self.known)

    def cost(self, n: float) -> float:
        return 2

    def simulate(self, sizes: list[float], variates: Variates) -> list[Student]:
        theta, sigma = self._parameters(variates)
        seen, mean, squares, posteriors = 0.0, 0.0, 0.0, []
        for n in sizes:
            added = n - seen
            gap = theta + sigma / math.sqrt(added) * variates.normal() - mean
            if not self.known:
                within = variates.chi_square(added - 1) if added > 1 else 0.0
                squares = squares + sigma**2 * within + seen * added / n * gap**2
            seen, mean = n, mean + added / n * gap
            posteriors.append(self._posterior(n, mean, squares, sigma))
        return posteriors

    def _posterior(self, n: float, mean: Floats, squares: Floats, sigma: Floats) -> Student:
        prior_mean = self.prior.get("mean", 0.0)
        prior_size = 1 / self.prior.get("variance", math.inf)
        size = n + prior_size
        location = (n * mean + prior_size * prior_mean) / size
        if self.known:
            return Student(location, (sigma if self.known is True else self.known) / math.sqrt(size))
        squares = squares + n * (mean - location) ** 2 + prior_size * (prior_mean - location) ** 2
        squares += 2 * self.prior.get("scale", 0)
        df = n + 2 * self.prior["shape"] if self.prior else n - 1
        return Student(location, np.sqrt(squares / df / size), df)
