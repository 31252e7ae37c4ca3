"""The logistic family's patients and Laplace posteriors.

A design matrix is held as (coefficients, rows), so that the loops over its rows vectorise.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles, Words
from ray_ssd.jit import exp_double, fma, inline, kernel


@kernel
def fit_trials(
    values: Floats, controls: Ints, ends: Ints, words: Words, z: Singles, centre: Floats, precision: Floats
) -> Floats:
    """θ's mode and standard deviation, as (2, trials).

    Trial i has the design values `values[i]`, and the patients that end at `ends[i]` in `words` and `z`.
    """
    out = np.empty((2, ends.size))
    for i in range(ends.size):
        start = ends[i - 1] if i else 0
        x, y, counts = _patients(values[i], controls[i], words[start : ends[i]], z, start)
        out[0, i], out[1, i] = laplace(x, y, counts, centre, precision)
    return out


@kernel
def _patients(
    values: Floats, controls: int, words: Words, z: Singles, start: int
) -> tuple[Floats, Floats, Floats]:
    """The design matrix, and each row's events and patients. Without covariates there are two rows."""
    p, total = len(z), words.size
    x, y = np.ones((p + 2, total)), np.empty(total)
    x[1, :controls] = 0
    for i in range(total):
        y[i] = values[0] + values[1] * x[1, i]
    for j in range(p):
        coefficient, mean, sd = values[j + 2], values[p + 2 + j], values[2 * p + 2 + j]
        covariate, variates = x[j + 2], z[j, start:]
        for i in range(total):
            covariate[i] = mean + sd * variates[i]
            y[i] += coefficient * covariate[i]
    for i in range(total):
        y[i] = (words[i] + 0.5) * (1 + exp_double(-y[i])) < 2.0**32
    if p:
        return x, y, x[0]
    events = np.array([y[:controls].sum(), y[controls:].sum()])
    return np.array([[1.0, 1.0], [0.0, 1.0]]), events, np.array([float(controls), float(total - controls)])


@kernel
def laplace(x: Floats, y: Floats, counts: Floats, centre: Floats, precision: Floats) -> tuple[float, float]:
    """The second coefficient's mode and standard deviation. No precision means Jeffreys' prior."""
    size, rows = x.shape
    mode, gradient, step, covariance = np.zeros(size), np.empty(size), np.empty(size), np.empty((size, size))
    predictors, chances, weights = np.zeros(rows), np.empty(rows), np.empty(rows)
    residuals, scratch = np.empty(rows), np.empty(rows)
    for _ in range(200):
        for i in range(rows):
            chances[i] = 1 / (1 + exp_double(-predictors[i]))
        for i in range(rows):
            weights[i] = counts[i] * max(chances[i] * (1 - chances[i]), 1e-12)
            residuals[i] = y[i] - counts[i] * chances[i]
        for a in range(size):
            for i in range(rows):
                scratch[i] = weights[i] * x[a, i]
            for b in range(a + 1):
                covariance[a, b] = covariance[b, a] = _dot(scratch, x[b])
            covariance[a, a] = (covariance[a, a] + precision[a]) * (1 + 1e-13) + 1e-200
        _invert(covariance)
        # Jeffreys' prior adds curvature that the information leaves out; at most this much.
        curvature = 0.0
        if precision[0] == 0:
            _fill_leverages(x, covariance, scratch)
            for i in range(rows):
                residuals[i] += weights[i] * scratch[i] * (0.5 - chances[i])
                curvature = max(curvature, weights[i] * scratch[i] / counts[i])
        for a in range(size):
            gradient[a] = _dot(x[a], residuals) + precision[a] * (centre[a] - mode[a])
        scratch[:] = 0
        for a in range(size):
            step[a] = along = _dot(covariance[a], gradient) / (1 + curvature)
            for i in range(rows):
                scratch[i] = fma(x[a, i], along, scratch[i])
        damping = _damping(scratch)
        for a in range(size):
            mode[a] += damping * step[a]
        for i in range(rows):
            predictors[i] += damping * scratch[i]
        if _dot(step, gradient) < 1e-9:
            break
    return mode[1], math.sqrt(abs(covariance[1, 1]))


@inline
def _dot(a: Floats, b: Floats) -> float:
    """Four running sums, so that no addition waits for the one before."""
    s0 = s1 = s2 = s3 = 0.0
    for quarter in range(a.size // 4):
        i = 4 * quarter
        s0, s1 = fma(a[i], b[i], s0), fma(a[i + 1], b[i + 1], s1)
        s2, s3 = fma(a[i + 2], b[i + 2], s2), fma(a[i + 3], b[i + 3], s3)
    for i in range(a.size // 4 * 4, a.size):
        s0 = fma(a[i], b[i], s0)
    return (s0 + s1) + (s2 + s3)


@inline
def _invert(matrix: Floats) -> None:
    """Gauss-Jordan elimination in place. A positive definite matrix needs no exchange of rows."""
    for k in range(len(matrix)):
        pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
        for b in range(len(matrix)):
            matrix[k, b] *= pivot
        for a in range(len(matrix)):
            if a != k:
                factor, matrix[a, k] = matrix[a, k], 0.0
                for b in range(len(matrix)):
                    matrix[a, b] -= factor * matrix[k, b]


@inline
def _fill_leverages(x: Floats, covariance: Floats, out: Floats) -> None:
    """xᵀ·covariance·x for each row."""
    out[:] = 0
    for a in range(len(x)):
        for b in range(a + 1):
            entry = covariance[a, b] * (1 if a == b else 2)
            for i in range(out.size):
                out[i] = fma(x[a, i] * entry, x[b, i], out[i])


@inline
def _damping(changes: Floats) -> float:
    """The share of a step that moves no row's log odds by more than 3."""
    large = 0
    for i in range(changes.size):
        large += abs(changes[i]) > 3
    return 3 / np.abs(changes).max() if large else 1.0
