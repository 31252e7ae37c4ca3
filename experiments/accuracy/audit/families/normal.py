"""One normal mean, simulated through the sample's mean and sum of squares."""

import math
from functools import partial

import numpy as np

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Posterior, Student
from experiments.accuracy.audit.questions import (
    Draft,
    around,
    ask,
    log_uniform,
    pick,
    positive_around,
    prior_patients,
)
from experiments.accuracy.audit.variates import Floats, Tables, Variates, typical


def variance_prior(sigma: float, patients: float) -> Tables:
    shape = 1 + min(patients, 60) / 2
    return {"shape": shape, "scale": shape * sigma**2}


def student(
    prior: Tables, location: Floats, information: Floats, squares: Floats, df: float, sigma: Floats | None
) -> tuple[Student, Floats]:
    """θ's posterior, and the residual squares' share of the log evidence. `sigma` is a known one."""
    if sigma is not None:
        return Student(location, sigma / np.sqrt(information)), -squares / (2 * sigma**2)
    shape, scale = prior.get("shape", 0), prior.get("scale", 0)
    squares, df = squares + 2 * scale, df + 2 * shape
    constant = shape * math.log(scale) - math.lgamma(shape) if shape else 0.0
    evidence = constant + math.lgamma(df / 2) - df / 2 * np.log(squares / 2)
    return Student(location, np.sqrt(squares / df / information), df), evidence


class Normal(Family):
    share = 20
    continuous = True
    theta_key = "mean"
    conjugate = "normal"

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

    def borrows(self) -> list[str]:
        return [] if self.plan.predicts else ["whole"]

    def prior_near(self, patients: float, shifts: Floats) -> Tables:
        sigma = typical(self.design["sigma"])
        prior = {"mean": self.typical_theta() + sigma * shifts[0], "variance": 1 / patients}
        return prior if self.known else prior | variance_prior(sigma, patients)

    def cost(self, n: float) -> float:
        return 2

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        theta, sigma = self._parameters(variates)
        seen, mean, squares, posteriors = 0.0, 0.0, 0.0, []
        for n in sizes:
            added = n - seen
            gap = theta + sigma / math.sqrt(added) * variates.normal() - mean
            if not self.known:
                within = variates.chi_square(added - 1) if added > 1 else 0.0
                squares = squares + sigma**2 * within + seen * added / n * gap**2
            seen, mean = n, mean + added / n * gap
            posteriors.append(self.updated(partial(self._update, n, mean, squares, sigma)))
        return posteriors

    def _update(
        self, n: float, mean: Floats, squares: Floats, sigma: Floats, prior: Tables
    ) -> tuple[Student, Floats]:
        prior_mean, prior_size = prior.get("mean", 0.0), 1 / prior.get("variance", math.inf)
        size = n + prior_size
        location = (n * mean + prior_size * prior_mean) / size
        squares = squares + n * (mean - location) ** 2 + prior_size * (prior_mean - location) ** 2
        known = sigma if self.known is True else self.known or None
        posterior, evidence = student(prior, location, size, squares, n - (not prior), known)
        return posterior, evidence + math.log((prior_size or 1) / size) / 2
