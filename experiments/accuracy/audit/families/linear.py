"""Two groups with covariates: the textbook regression, on a few rows that stand for all the patients.

An orthogonal change of the patients leaves a regression as it is. One such change gives a row for each
group's mean, and a triangle of rows for the scatter within the groups. Each look adds such
rows for its new patients.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from experiments.accuracy.audit.families.normal import student, variance_prior
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Posterior, Student
from experiments.accuracy.audit.priors import Whole, borrowed, pooled_sd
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
from experiments.accuracy.audit.variates import Floats, Tables, Variates, typical

Row = list[Floats]
"""The intercept's column, the group's, the covariates, and the outcome."""


class Parameters(NamedTuple):
    coefficients: list[Floats]
    """The intercept, the effect, then each covariate's."""
    sigma: Floats


class Linear(Family):
    share = 22
    continuous = True
    conjugate = "normal"

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.covariates = self.design.get("covariates", [])
        self.known = self.model.get("known_sigma", False)
        self.min_n = self.smallest(len(self.covariates) + (2 if self.known else 3))

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft:
        n = log_uniform(rng, *pick(rng, {(2, 12): 3, (12, 600): 6, (600, 1e7): 1, (1e7, 1e10): 0.7}))
        ratio, sigma = allocation(rng), log_uniform(rng, 0.01, 100)
        question = ask(rng, 0.0, sigma * math.sqrt((1 + 1 / ratio) / n))
        covariates = [
            {"mean": rng.normal(0, 2), "sd": log_uniform(rng, 0.3, 3), "coefficient": sigma * rng.normal()}
            for _ in range(pick(rng, {0: 8, 1: 1, 2: 1}))
        ]
        design = {
            "effect": around(rng, question.theta, question.spread),
            "sigma": positive_around(rng, sigma, pick(rng, {0.0: 3, 0.3: 1})),
            "intercept": sigma * pick(rng, {0.0: 2, 1.5: 1}),
        }
        prior: Tables = {}
        source = pick(rng, {"reference": 4, "prior": 5, "from_prior": 1})
        if source != "reference":
            shape = log_uniform(rng, 2, 30)
            prior = {
                "mean": [0.0, question.belief] + [0.0] * len(covariates),
                "variance": [log_uniform(rng, 0.1, 100), (1 + 1 / ratio) / prior_patients(rng, n)]
                + [1.0] * len(covariates),
                "shape": shape,
                "scale": shape * sigma**2 * log_uniform(rng, 0.3, 3),
            }
        if source == "from_prior":
            prior["mean"][1] = question.theta
            prior["variance"][1] = (1 + 1 / ratio) * log_uniform(rng, 0.5, 5) / n
            design = {"from_prior": True}
            covariates = [{"mean": covariate["mean"], "sd": covariate["sd"]} for covariate in covariates]
        design |= {"covariates": covariates} if covariates else {}
        model = {"family": "linear", "allocation": ratio}
        return question.draft(n, model, design, prior, [{"effect": null} for null in question.nulls])

    def varied(self, rng: np.random.Generator) -> Tables:
        sigma = self.design.get("sigma")
        wrongly = round(1.3 * sigma, 6) if isinstance(sigma, float) else True
        known = pick(rng, {"no": 4 * (not self.plan.predicts), "yes": 3, "wrongly": 1})
        if known == "no":
            return self.tables
        return self.tables | {"model": self.model | {"known_sigma": True if known == "yes" else wrongly}}

    def predicts(self, n: float, one_sided: bool) -> bool:
        """`varied` then makes σ known."""
        return one_sided and not self.covariates

    def borrows(self) -> list[str]:
        return [] if self.plan.predicts else ["whole"] + ["history"] * (not self.covariates)

    def prior_near(self, patients: float, shifts: Floats) -> Tables:
        sigma, count = typical(self.design["sigma"]), len(self.covariates)
        means = np.add([self.design["intercept"], self.typical_theta()], sigma * shifts)
        variances = [1 / patients, 2 / patients] + [1.0] * count
        return {"mean": means.tolist() + [0.0] * count, "variance": variances} | variance_prior(
            sigma, patients
        )

    @cached_property
    def priors(self) -> Whole:
        if "history" not in self.tables:
            return super().priors
        # The σ at which the control mean's prior is the history's.
        known = self.design["sigma"] if self.known is True else self.known
        sigma = known if isinstance(known, float) else pooled_sd(self.tables["history"])
        mean, variance = self.prior.get("mean", [0.0] * 2), self.prior.get("variance", [math.inf] * 2)
        return [
            (weight, self.prior | {"mean": [centre, mean[1]], "variance": [(sd / sigma) ** 2, variance[1]]})
            for weight, centre, sd in borrowed(self.tables, "normal", [mean[0], sigma * variance[0] ** 0.5])
        ]

    def thetas(self, variates: Variates) -> Floats:
        return self._parameters(variates).coefficients[1]

    def _parameters(self, variates: Variates) -> Parameters:
        design, prior = self.design, self.prior
        if not design.get("from_prior"):
            stated = [
                design.get("intercept", 0),
                design["effect"],
                *(c["coefficient"] for c in self.covariates),
            ]
            return Parameters([variates.value(value) for value in stated], variates.value(design["sigma"]))
        sigma = variates.value({"gamma": [prior["shape"], prior["scale"]]}) ** -0.5
        coefficients = [
            mean + sigma * math.sqrt(variance) * variates.normal()
            for mean, variance in zip(prior["mean"], prior["variance"], strict=True)
        ]
        coefficients[1] = design.get("effect", coefficients[1])
        return Parameters(coefficients, sigma)

    def cost(self, n: float) -> float:
        return 2 + 4 * len(self.covariates)

    def simulate(self, sizes: list[float], variates: Variates) -> list[Posterior]:
        parameters, posteriors = self._parameters(variates), []
        rows: list[Row] = []
        groups = [(n, self.treated(n)) for n in sizes]
        for totals, added in zip(groups, np.diff([(0, 0), *groups], axis=0), strict=True):
            rows += self._rows(added, parameters, variates)
            posteriors.append(self.updated(partial(self._update, rows, sum(totals), parameters.sigma)))
        return posteriors

    def _rows(self, sizes: Floats, parameters: Parameters, variates: Variates) -> list[Row]:
        """Those that stand for so many new patients of each group."""
        coefficients, sigma = parameters
        count = len(self.covariates)
        # Until the end, a row's last entry is the standardised error.
        rows: list[Row] = []
        for group in np.flatnonzero(sizes):
            root = math.sqrt(sizes[group])
            covariates = [root * c["mean"] + c["sd"] * variates.normal() for c in self.covariates]
            rows.append([root, root * group, *covariates, variates.normal()])
        scales, df = [c["sd"] for c in self.covariates] + [1.0], sum(sizes) - len(rows)
        # With σ known, the errors' own scatter says nothing.
        for i in range(min(count + (not self.known), math.ceil(df))):
            diagonal = np.sqrt(variates.chi_square(df - i))
            triangle = [0.0] * i + [diagonal] + [variates.normal() for _ in range(count - i)]
            rows.append([0.0, 0.0, *(scale * entry for scale, entry in zip(scales, triangle, strict=True))])
        for row in rows:
            row[-1] = sigma * row[-1] + sum(x * beta for x, beta in zip(row, coefficients, strict=False))
        return rows

    def _update(
        self, rows: list[Row], patients: float, sigma: Floats, prior: Tables
    ) -> tuple[Student, Floats]:
        count, rows = len(self.covariates), list(rows)
        # The prior is one more row for each coefficient, unless it is flat there.
        proper = [(i, each) for i, each in enumerate(prior.get("variance", [])) if each < math.inf]
        for i, variance in proper:
            row = [0.0] * (count + 2) + [prior["mean"][i] / math.sqrt(variance)]
            row[i] = 1 / math.sqrt(variance)
            rows.append(row)

        # Least squares by Gram-Schmidt: take every other column out of the group's and the outcome's.
        intercept, group_column, *others, outcome = map(list, zip(*rows, strict=True))
        columns = [intercept, *others, group_column, outcome]
        # The determinant of the posterior's precision, over that of the prior's.
        gain: Floats = math.prod(variance for _, variance in proper)
        while len(columns) > 2:
            gain = gain * _dot(columns[0], columns[0])
            columns = [_residual(column, columns[0]) for column in columns[1:]]
        group_column, outcome = columns
        information = _dot(group_column, group_column)
        location = _dot(group_column, outcome) / information
        errors, df = _residual(outcome, group_column), patients + len(proper) - count - 2
        known = sigma if self.known is True else self.known or None
        posterior, evidence = student(prior, location, information, _dot(errors, errors), df, known)
        return posterior, evidence - np.log(gain * information) / 2


def _dot(first: list[Floats], second: list[Floats]) -> Floats:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _residual(column: list[Floats], on: list[Floats]) -> list[Floats]:
    slope = _dot(column, on) / _dot(on, on)
    return [a - slope * b for a, b in zip(column, on, strict=True)]
