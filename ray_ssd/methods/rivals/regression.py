"""Logistic regression of successes on powers of x, for every replicate of a block at once.

Each replicate iterates until it has converged by itself, so its fit is the same in any block.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints

# Each batch gains this much of a success and of a failure, so that separated data have a finite fit.
_PSEUDO_COUNT = 1e-3
# It keeps the information invertible where a replicate has tried fewer sizes than there are coefficients.
_RIDGE = 1e-9
# A fit has converged when its step is under a hundredth of a standard error: this is the square.
_CONVERGED = 1e-4
_MAX_STEPS, _MAX_HALVINGS = 50, 60


class Curve(NamedTuple):
    """logit H = β₀ + β₁x + β₂x², or its first two terms, with a row for each replicate."""

    beta: Floats
    information: Floats

    def logit(self, x: Floats) -> Floats:
        return (self.beta * self._powers(x)).sum(axis=1)

    def logit_se(self, x: Floats) -> Floats:
        powers = self._powers(x)
        return np.sqrt(np.abs((powers * _solve(self.information, powers)).sum(axis=1)))

    def crossing(self, target: float) -> tuple[Floats, Floats]:
        """The x at which the curve rises through the target, and its slope there. NaN if it never does."""
        gap, linear = special.logit(target) - self.beta[:, 0], self.beta[:, 1]
        quadratic = self.beta[:, 2] if self.beta.shape[1] > 2 else 0.0
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = np.sqrt(linear**2 + 4 * quadratic * gap)
            x = 2 * gap / (linear + slope)
        return np.where(np.isfinite(x) & (slope > 0), x, np.nan), slope

    def _powers(self, x: Floats) -> Floats:
        return np.vander(x, self.beta.shape[1], increasing=True)


def fit(x: Floats, successes: Ints, trials: Ints, degree: int, start: Curve | None = None) -> Curve:
    """By Newton's method. `x` and `successes` are (replicates, batches); `trials` has each batch's size."""
    powers = np.stack([np.ones_like(x), x, x * x][: degree + 1], axis=1)
    hits, total = successes + _PSEUDO_COUNT, trials + 2 * _PSEUDO_COUNT
    beta = np.zeros((len(x), degree + 1)) if start is None else start.beta.copy()
    information = np.empty((len(x), degree + 1, degree + 1))

    def log_likelihood(rows: Ints, at: Floats) -> Floats:
        logit = (powers[rows] * at[:, :, None]).sum(axis=1)
        return (hits[rows] * logit - total * np.logaddexp(0, logit)).sum(axis=1)

    rows = np.arange(len(x))
    for _ in range(_MAX_STEPS):
        own = powers[rows]
        p = special.expit((own * beta[rows, :, None]).sum(axis=1))
        score = (own * (hits[rows] - total * p)[:, None]).sum(axis=2)
        weighted = own * (total * p * (1 - p))[:, None]
        information[rows] = (weighted[:, :, None] * own[:, None]).sum(axis=3) + _RIDGE * np.eye(degree + 1)
        step = _solve(information[rows], score)
        length = (step * score).sum(axis=1)
        # Only a step of over a standard error is in danger of overshooting.
        long = np.flatnonzero(length > 1)
        before = log_likelihood(rows[long], beta[rows[long]])
        for _ in range(_MAX_HALVINGS):
            worse = log_likelihood(rows[long], beta[rows[long]] + step[long]) < before
            long, before = long[worse], before[worse]
            if not long.size:
                break
            step[long] /= 2
        beta[rows] += step
        if not (rows := rows[length > _CONVERGED]).size:
            break
    return Curve(beta, information)


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    # The relative ridge outlasts rounding, however many trials there are.
    steadied = matrices * (1 + 1e-12 * np.eye(vectors.shape[1]))
    return np.linalg.solve(steadied, vectors[:, :, None])[:, :, 0].astype(np.float64, copy=False)
