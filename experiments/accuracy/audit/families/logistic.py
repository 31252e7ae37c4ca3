"""Logistic regression: summed over both counts without covariates, and patient by patient with them.

The posterior is normal at the mode. Its precision is the information there, plus a normal prior's.
"""

import numpy as np
from scipy import special

from experiments.accuracy.audit.counts import BINOMIAL, Cells, two_counts
from experiments.accuracy.audit.families.patients import columns_of, design_matrix, left_out
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import Student
from experiments.accuracy.audit.questions import (
    Draft,
    allocation,
    around,
    ask,
    log_uniform,
    pick,
    prior_patients,
)
from experiments.accuracy.audit.variates import Floats, Tables, Variates

_MOST_CELLS = 20_000


class Laplace(Student):
    # A mode is found by iteration.
    accuracy = 1e-5


class Logistic(Family):
    share = 3
    most_looks = 2

    def __init__(self, tables: Tables):
        super().__init__(tables)
        self.covariates = columns_of(self.design.get("covariates", []))
        self.min_n = self.smallest(len(self.covariates) + 3)
        self.max_n = round(200_000 / (1 + self.model.get("allocation", 1)))

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        n, ratio, intercept = log_uniform(rng, 15, 100), allocation(rng), rng.uniform(-2.5, 1)
        information = n * special.expit(intercept) * special.expit(-intercept) / (1 + 1 / ratio)
        if information < 2 or n * ratio > 150:
            return None
        question = ask(rng, 0.0, information**-0.5)
        design = {"intercept": intercept, "effect": around(rng, question.theta, min(question.spread, 0.3))}
        if covariates := cls.covariates_of(rng):
            design["covariates"] = covariates
        count = len(columns_of(covariates))
        prior: Tables = {}
        if rng.random() < 0.5:
            sd = prior_patients(rng, information) ** -0.5
            prior = {"mean": [0.0, question.belief] + [0.0] * count, "sd": [2.5, sd] + [1.0] * count}
        nulls = [{"effect": null} for null in question.nulls]
        return question.draft(n, {"family": "logistic", "allocation": ratio}, design, prior, nulls)

    @classmethod
    def covariates_of(cls, rng: np.random.Generator) -> list[Tables]:
        count = pick(rng, {0: 3, 1: 1})
        return [{"mean": 0.5, "sd": 1.0, "coefficient": rng.normal(0, 0.5)} for _ in range(count)]

    def thetas(self, variates: Variates) -> Floats:
        return variates.value(self.design["effect"])

    def cells(self, n: float, every: bool = False) -> Cells | None:
        if self.covariates:
            return None
        sizes, intercept = (n, self.treated(n)), self.design["intercept"]
        values = {"control": special.expit(intercept), "effect": self.design["effect"]}
        table = two_counts(BINOMIAL, sizes, values, lambda _, x: special.expit(intercept + x), _MOST_CELLS)
        if table is None:
            return None
        x = np.array([[[1.0, 0.0], [1.0, 1.0]]])
        return table.cells(
            BINOMIAL, sizes, lambda events: self._fit(x, np.transpose(events), np.array(sizes))
        )

    def cost(self, n: float) -> float:
        return n + self.treated(n)

    def simulate(self, sizes: list[float], variates: Variates) -> list[Laplace]:
        n = sizes[-1]
        effect = np.reshape(self.thetas(variates), (-1, 1))
        x = design_matrix(self.design.get("covariates", []), int(n), int(self.treated(n)), variates)
        slopes = [column["coefficient"] for column in self.covariates]
        log_odds = self.design["intercept"] + effect * x[..., 1] + x[..., 2:] @ slopes
        events = variates.rng.random(log_odds.shape) < special.expit(log_odds)
        seen = [np.r_[: int(size), int(n) : int(n + self.treated(size))] for size in sizes]
        return [self._fit(x[:, each], events[:, each], np.ones(each.size)) for each in seen]

    def _fit(self, x: Floats, events: Floats, patients: Floats) -> Laplace:
        """Fisher scoring. `x` is (trials, rows, coefficients), and a row has `patients`."""
        trials, size = len(events), x.shape[2]
        x = np.broadcast_to(x, (trials, *x.shape[1:]))
        prior_mean = np.array(self.prior.get("mean", [0.0] * size))
        prior_precision = np.array(self.prior.get("sd", [np.inf] * size)) ** -2.0
        # Under Jeffreys' prior, a column that follows from the others is left out.
        dropped = np.zeros((trials, size), bool) if self.prior else left_out(x)
        x, added = x * ~dropped[:, None], (prior_precision + dropped)[:, None] * np.eye(size)
        mode, variance, moving = np.zeros((trials, size)), np.empty(trials), np.arange(trials)
        for _ in range(300):
            rows = x[moving]
            chance = special.expit((rows @ mode[moving, :, None])[..., 0])
            weight = patients * np.maximum(chance * (1 - chance), 1e-12)
            covariance = np.linalg.inv(rows.mT * weight[:, None] @ rows + added[moving])
            residual, damping = events[moving] - patients * chance, 1.0
            if not self.prior:
                # Firth's term. Its curvature is not in the information, so a full step could overshoot.
                leverage = weight * np.einsum("tra,tra->tr", rows @ covariance, rows)
                residual += leverage * (0.5 - chance)
                damping = 1 + (leverage / patients).max(axis=1, keepdims=True)
            gradient = (residual[:, None] @ rows)[:, 0] + prior_precision * (prior_mean - mode[moving])
            step = (covariance @ gradient[..., None])[..., 0] / damping
            length = np.abs(step).max(axis=1)
            mode[moving] += step / np.maximum(length, 1)[:, None]
            variance[moving] = covariance[:, 1, 1]
            if not (moving := moving[length > 1e-6]).size:
                break
        return Laplace(mode[:, 1], np.sqrt(variance))
