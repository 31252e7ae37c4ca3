"""Repeated measures, patient by patient, with each trial's whole correlation matrix.

The analysis is that of docs/repeated.md: REML for the correlation, and Student's distribution for θ.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Mixed, Posterior, Student, probit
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

_STEP = 1e-3
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass
class OwnDf(Student):
    """Each trial has its own degrees of freedom."""

    df: Floats
    # A mode is found by iteration.
    accuracy = 1e-5

    def score(self, x: float) -> Floats:
        t = (self.location - x) / self.scale
        return -np.sign(t) * probit(special.stdtr(self.df, -np.abs(t)))

    def quantile(self, p: Floats) -> Floats:
        return self.location + self.scale * special.stdtrit(self.df, p)


class Group(NamedTuple):
    """Both are (trials, patients, visits)."""

    outcomes: Floats
    seen: Floats


class GivenEta(NamedTuple):
    log_posterior: Floats
    estimate: Floats
    variance: Floats
    df: Floats


class Repeated(Family):
    share = 2
    most_looks = 2

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.times = np.array(self.model["times"], float)
        self.apart = np.abs(self.times[:, None] - self.times)
        self.ar1, self.slope = self.model["structure"] == "ar1", self.model["estimand"] == "slope"
        self.retention = np.array(self.design.get("retention", np.ones(self.times.size)))
        line = np.column_stack([np.ones(self.times.size), self.times])
        self.columns = line if self.slope else np.eye(self.times.size)
        self.min_n = self.smallest(4)

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        n, ratio, visits = log_uniform(rng, 8, 50), allocation(rng), int(rng.integers(2, 5))
        if not 6 < n * ratio < 80:
            return None
        gaps = rng.uniform(0.3, 2, visits) if rng.random() < 0.5 else np.ones(visits)
        model: Tables = {"family": "repeated", "allocation": ratio, "times": np.cumsum(gaps).tolist()}
        model["estimand"] = pick(rng, {"last": 1, "slope": 1})
        model["structure"] = pick(rng, {"exchangeable": 1, "ar1": 1})
        sigma, rho = log_uniform(rng, 0.01, 100), rng.uniform(0.1, 0.85)
        design: Tables = {
            "sigma": positive_around(rng, sigma, pick(rng, {0.0: 3, 0.2: 1})),
            "correlation": {"uniform": [rho - 0.1, rho + 0.1]} if rng.random() < 0.25 else rho,
        }
        if rng.random() < 0.7:
            design["retention"] = np.cumprod(np.minimum(rng.uniform(0.75, 1.05, visits), 1)).tolist()
        factor = cls({"model": model, "design": design, "criterion": {"type": "precision"}}).factor(rho)
        se = sigma * math.sqrt(factor * (1 + 1 / ratio) / n)
        question = ask(rng, 0.0, se, hdi=0.0)
        design["effect"] = around(rng, question.theta, question.spread)
        prior = {"effect": {"normal": [question.belief, se * log_uniform(rng, 1.5, 7)]}}
        informed = rng.random() < 0.3 and question.criterion["type"] == "power"
        nulls = [{"effect": null} for null in question.nulls]
        return question.draft(n, model, design, prior if informed else {}, nulls)

    def factor(self, rho: float) -> float:
        """n times the variance of a group's estimate, over σ², at a known correlation."""
        matrix, information = self.matrices(rho), 0.0
        for last, share in enumerate(-np.diff(self.retention, append=0), 1):
            x = self.columns[:last]
            information += share * x.T @ np.linalg.solve(matrix[:last, :last], x)
        return float(np.linalg.inv(information)[-1, -1])

    def matrices(self, rho: Floats) -> Floats:
        rho = np.asarray(rho)[..., None, None]
        return rho ** (self.apart if self.ar1 else self.apart > 0)

    def thetas(self, variates: Variates) -> Floats:
        return variates.value(self.design["effect"])

    def cost(self, n: float) -> float:
        return 150 + n + self.treated(n)

    def patients(self, n: float, variates: Variates) -> list[Group]:
        theta, sigma = self.thetas(variates), variates.value(self.design["sigma"])
        root = np.linalg.cholesky(self.matrices(variates.value(self.design["correlation"])))
        # Any course of the means will do, so long as θ is right.
        course = self.times if self.slope else np.linspace(-0.5, 1, self.times.size)
        groups = []
        for treated, size in enumerate((int(n), int(self.treated(n)))):
            errors = variates.rng.standard_normal((variates.count, size, self.times.size)) @ root.mT
            means = 3 - self.times + treated * np.reshape(theta, (-1, 1, 1)) * course
            seen = variates.rng.random((variates.count, size, 1)) < self.retention
            groups.append(Group(means + np.reshape(sigma, (-1, 1, 1)) * errors, seen))
        return groups

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        groups, posteriors = self.patients(sizes[-1], variates), []
        for n in sizes:
            ends = zip(groups, (int(n), int(self.treated(n))), strict=True)
            found = self.fit([Group(y[:, :end], seen[:, :end]) for (y, seen), end in ends])
            posteriors.append(_updated(found, *self.prior["effect"]["normal"]) if self.prior else found)
        return posteriors

    def given_eta(self, groups: list[Group], eta: Floats) -> GivenEta:
        """Least squares after whitening. The factor of a patient's first visits is a corner of the whole."""
        k = 2 if self.ar1 else self.times.size
        rho = np.expm1(eta) / (np.exp(eta) + k - 1)
        if self.ar1:
            order = np.arange(self.times.size)
            signs = np.where(rho < 0, -1, 1)[:, None, None] ** np.abs(order[:, None] - order)
            matrix = signs * self.matrices(np.abs(rho) ** (1 / np.diff(self.times).min()))
        else:
            matrix = self.matrices(rho)
        whitening = np.linalg.inv(np.linalg.cholesky(matrix))
        x, log_variances = whitening @ self.columns, -2 * np.log(np.diagonal(whitening, axis1=1, axis2=2))
        squares, determinants, estimate, variance, df = np.zeros((5, eta.size))
        for sign, (outcomes, seen) in zip((-1, 1), groups, strict=True):
            y, present = outcomes @ whitening.mT * seen, seen.sum(axis=1)
            information = x.mT * present[:, None] @ x
            covariance = np.linalg.inv(information)
            coefficients = covariance @ (x.mT @ y.sum(axis=1)[..., None])
            squares += ((y - seen * (x @ coefficients).mT) ** 2).sum(axis=(1, 2))
            determinants += (present * log_variances).sum(axis=1) + np.linalg.slogdet(information)[1]
            estimate += sign * coefficients[:, -1, 0]
            variance += covariance[:, -1, -1]
            df += present.sum(axis=1) - x.shape[2]
        deviance = df * np.log(squares) + determinants + (eta / 10) ** 2
        return GivenEta(-deviance / 2, estimate, variance * squares / df, df)

    def fit(self, groups: list[Group]) -> OwnDf:
        """A trial that cannot estimate θ gets a posterior that is as good as flat."""
        count = len(groups[0].seen)
        needed = [seen[:, :, 1 if self.slope else -1].any(axis=1) for _, seen in groups]
        df = sum(seen.sum(axis=(1, 2)) for _, seen in groups) - 2 * self.columns.shape[1]
        found, eta = OwnDf(np.zeros(count), np.full(count, 1e12), np.ones(count)), np.ones(count)
        moving = np.flatnonzero(needed[0] & needed[1] & (df > 0))
        for _ in range(40):
            if not moving.size:
                break
            part = [Group(y[moving], seen[moving]) for y, seen in groups]
            low, at, high = (self.given_eta(part, eta[moving] + side * _STEP) for side in (-1, 0, 1))
            gradient = (high.log_posterior - low.log_posterior) / (2 * _STEP)
            curvature = (2 * at.log_posterior - low.log_posterior - high.log_posterior) / _STEP**2
            spread = 1 / np.maximum(curvature, 0.01)
            of_estimate = spread * ((high.estimate - low.estimate) / (2 * _STEP)) ** 2
            of_variance = spread * (np.log(high.variance / low.variance) / (2 * _STEP)) ** 2
            found.location[moving], found.scale[moving] = at.estimate, np.sqrt(at.variance + of_estimate)
            found.df[moving] = np.maximum(2 / (2 / at.df + of_variance), 1)
            step = np.clip(gradient * spread, -0.8, 0.8)
            eta[moving] = np.clip(eta[moving] + step, -15, 15)
            moving = moving[np.abs(step) > 1e-4]
        return found


def _updated(likelihood: OwnDf, mean: float, sd: float) -> Posterior:
    """Student's likelihood is a mixture of normals, over a precision that is χ²(df) / df."""
    parts: list[Posterior] = []
    log_weights = []
    for score, weight in zip(_SCORES, _WEIGHTS, strict=True):
        half = likelihood.df / 2
        variance = likelihood.scale**2 * half / special.gammaincinv(half, special.ndtr(score))
        precision, total = 1 / variance + sd**-2, variance + sd**2
        parts.append(Student((likelihood.location / variance + mean / sd**2) / precision, precision**-0.5))
        log_weights.append(math.log(weight) - ((likelihood.location - mean) ** 2 / total + np.log(total)) / 2)
    return Mixed(parts, log_weights)
