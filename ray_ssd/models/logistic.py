"""A binary outcome with normal covariates, simulated patient by patient; θ is the log odds ratio.

The posterior is Laplace's normal approximation at its mode. The reference prior is Jeffreys', whose mode is
Firth's estimate: like that under a normal prior, it stays finite when the data are separated.
"""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.jit import kernel
from ray_ssd.models.allocation import TwoGroups
from ray_ssd.models.base import Model, Trials
from ray_ssd.models.design_priors import DesignPrior, Value, count_uncertain, draw_values
from ray_ssd.models.gaussian import Gaussian
from ray_ssd.models.tables import Regression
from ray_ssd.schema import Listed, Positive, Real, Table
from ray_ssd.variates.quantiles import normals
from ray_ssd.variates.streams import stream_words


class LogisticDesign(Regression):
    parameters = ("intercept", "effect")


class NormalPriors(Table):
    mean: Annotated[tuple[Real, ...], Listed]
    sd: Annotated[tuple[Positive, ...], Listed]


class Logistic(Model):
    family: ClassVar[str] = "logistic"
    seeded: ClassVar[bool] = True

    model: TwoGroups = TwoGroups()
    design: LogisticDesign
    prior: NormalPriors | None = None

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        self.design.check_prior(self.prior, ("mean", "sd"))
        return self

    @cached_property
    def _values(self) -> list[Value | None]:
        """The coefficients, then the covariates' means, then their standard deviations."""
        design, covariates = self.design, self.design.covariates
        coefficients = [design.intercept, design.effect, *(c.coefficient for c in covariates)]
        if design.from_prior and self.prior:
            coefficients = [
                DesignPrior("normal", *pair) for pair in zip(self.prior.mean, self.prior.sd, strict=True)
            ]
        return [*coefficients, *(c.mean for c in covariates), *(c.sd for c in covariates)]

    @property
    def discrete(self) -> bool:
        return not self.design.covariates

    @property
    def trial_seconds(self) -> float:
        return 1e-4 * (1 + len(self.design.covariates))

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + 2

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(len(self.design.covariates) + 3)

    @property
    def max_n(self) -> int:
        return round(200_000 / (1 + self.model.allocation))

    @property
    def estimand(self) -> str:
        return "the log odds ratio, treated against control"

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def thetas(self, words: Words) -> Floats | float:
        return draw_values(self._values[:2], words)[1]

    def simulate(self, n: Floats, words: Words) -> Trials:
        size, prior = len(self.design.covariates) + 2, self.prior
        values = np.array([np.broadcast_to(value, n.shape) for value in draw_values(self._values, words)]).T
        centre, precision = (
            (np.array(prior.mean), np.array(prior.sd) ** -2.0) if prior else np.zeros((2, size))
        )
        fits = np.empty((2, n.size))
        for i, total in enumerate((n + self.model.treated(n)).astype(int)):
            patients = np.arange(total, dtype=np.uint32)
            draws = stream_words((int(words[-2, i]), int(words[-1, i])), patients, patients, size - 1)
            x, y, counts = _patients(values[i].copy(), int(n[i]), draws[0], normals(draws[1:]))
            fits[:, i] = laplace(x, y, counts, centre, precision)
        return Trials(Gaussian(*fits))


@kernel
def _patients(values: Floats, controls: int, words: Words, z: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Rows of the design matrix, with their events and patients. Without covariates there are two rows."""
    p, total = z.shape
    x = np.ones((total if p else 2, p + 2))
    y, counts = np.zeros(len(x)), np.zeros(len(x))
    for i in range(total):
        row = i if p else int(i >= controls)
        x[row, 1] = i >= controls
        predictor = values[0] + values[1] * x[row, 1]
        for j in range(p):
            x[row, j + 2] = values[p + 2 + j] + values[2 * p + 2 + j] * z[j, i]
            predictor += values[j + 2] * x[row, j + 2]
        y[row] += (words[i] + 0.5) * (1 + math.exp(min(-predictor, 700))) < 2.0**32
        counts[row] += 1
    return x, y, counts


@kernel
def laplace(x: Floats, y: Floats, counts: Floats, centre: Floats, precision: Floats) -> tuple[float, float]:
    """The second coefficient's mode and standard deviation. No precision means Jeffreys' prior."""
    rows, size = x.shape
    mode, weights, residuals, chances = np.zeros(size), np.empty(rows), np.empty(rows), np.empty(rows)
    predictors, change = np.zeros(rows), np.empty(rows)
    for _ in range(200):
        information = np.diag(precision)
        for i in range(rows):
            chances[i] = 1 / (1 + math.exp(-predictors[i]))
            weights[i] = counts[i] * max(chances[i] * (1 - chances[i]), 1e-12)
            residuals[i] = y[i] - counts[i] * chances[i]
        for a in range(size):
            for b in range(a + 1):
                total = 0.0
                for i in range(rows):
                    total += weights[i] * x[i, a] * x[i, b]
                information[a, b] += total
                information[b, a] = information[a, b]
            information[a, a] = information[a, a] * (1 + 1e-13) + 1e-200
        covariance = np.linalg.inv(information)
        gradient, most = precision * (centre - mode), 0.0
        for i in range(rows):
            if precision[0] == 0:
                leverage = 0.0
                for a in range(size):
                    for b in range(size):
                        leverage += x[i, a] * covariance[a, b] * x[i, b]
                residuals[i] += weights[i] * leverage * (0.5 - chances[i])
                most = max(most, weights[i] * leverage / counts[i])
            for a in range(size):
                gradient[a] += x[i, a] * residuals[i]
        # Jeffreys' prior adds curvature that the information leaves out; at most this much.
        step = covariance @ gradient / (1 + most)
        change = x @ step
        damping = min(1.0, 3 / max(np.abs(change).max(), 1e-300))
        mode += damping * step
        predictors += damping * change
        if step @ gradient < 1e-9:
            break
    return mode[1], math.sqrt(abs(covariance[1, 1]))
