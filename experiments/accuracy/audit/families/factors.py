"""Regressions with binary and categorical covariates, patient by patient."""

import math
from functools import partial

import numpy as np

from experiments.accuracy.audit.families.linear import Linear
from experiments.accuracy.audit.families.logistic import Logistic
from experiments.accuracy.audit.families.normal import student
from experiments.accuracy.audit.families.patients import columns_of, design_matrix, left_out, random_factors
from experiments.accuracy.audit.families.unequal import Students
from experiments.accuracy.audit.posteriors import Posterior, Student
from experiments.accuracy.audit.questions import (
    Draft,
    allocation,
    around,
    ask,
    log_uniform,
    pick,
    positive_around,
    prior_patients,
)
from experiments.accuracy.audit.variates import Floats, Tables, Variates


class LinearFactors(Linear):
    share = 2
    continuous = False
    most_looks = 2

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.covariates = columns_of(self.design["covariates"])
        self.min_n = self.smallest(len(self.covariates) + (2 if self.known else 3))

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:  # type: ignore[override]
        n, ratio, sigma = log_uniform(rng, 5, 50), allocation(rng), log_uniform(rng, 0.1, 10)
        if not 4 < n * ratio < 80:
            return None
        question = ask(rng, 0.0, sigma * math.sqrt((1 + 1 / ratio) / n))
        design = {
            "effect": around(rng, question.theta, question.spread),
            "sigma": positive_around(rng, sigma, pick(rng, {0.0: 3, 0.3: 1})),
            "intercept": sigma * pick(rng, {0.0: 2, 1.5: 1}),
            "covariates": random_factors(rng, sigma),
        }
        count, prior = len(columns_of(design["covariates"])), {}
        if rng.random() < 0.4:
            prior = {
                "mean": [0.0, question.belief] + [0.0] * count,
                "variance": [10.0, (1 + 1 / ratio) / prior_patients(rng, n)] + [1.0] * count,
                "shape": 3.0,
                "scale": 3 * sigma**2,
            }
        model = {"family": "linear", "allocation": ratio}
        return question.draft(n, model, design, prior, [{"effect": null} for null in question.nulls])

    def cost(self, n: float) -> float:
        return n + self.treated(n)

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        (coefficients, sigma), n = self._parameters(variates), int(sizes[-1])
        x = design_matrix(self.design["covariates"], n, int(self.treated(n)), variates)
        y = np.reshape(sigma, (-1, 1)) * variates.rng.standard_normal(x.shape[:2])
        for column, coefficient in enumerate(coefficients):
            y += np.reshape(coefficient, (-1, 1)) * x[..., column]
        seen = [np.r_[: int(size), n : n + int(self.treated(size))] for size in sizes]
        return [self.updated(partial(self._regress, x[:, each], y[:, each], sigma)) for each in seen]

    def _regress(self, x: Floats, y: Floats, sigma: Floats, prior: Tables) -> tuple[Student, Floats]:
        _, patients, size = x.shape
        mean = np.array(prior.get("mean", [0.0] * size))
        precision = 1 / np.array(prior.get("variance", [np.inf] * size))
        dropped = np.zeros((len(x), size), bool) if prior else left_out(x)
        x = x * ~dropped[:, None]
        information = x.mT @ x + np.diag(precision) + dropped[:, None] * np.eye(size)
        covariance = np.linalg.inv(information)
        centre = covariance @ (x.mT @ y[..., None] + (precision * mean)[:, None])
        squares = ((y - (x @ centre)[..., 0]) ** 2).sum(axis=1) + (centre[..., 0] - mean) ** 2 @ precision
        known = sigma if self.known is True else self.known or None
        location, of_theta = centre[:, 1, 0], 1 / covariance[:, 1, 1]
        if not prior and known is None:
            df = patients - size + dropped.sum(axis=1)
            return Students(location, np.sqrt(squares / df / of_theta), df), 0.0
        posterior, evidence = student(prior, location, of_theta, squares, patients, known)
        gain = np.linalg.slogdet(information)[1] - np.log(precision[precision > 0]).sum()
        return posterior, evidence - gain / 2


class LogisticFactors(Logistic):
    share = 1

    @classmethod
    def covariates_of(cls, rng: np.random.Generator) -> list[Tables]:
        return random_factors(rng, 0.5)
