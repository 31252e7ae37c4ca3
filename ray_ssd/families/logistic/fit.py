"""The posterior of a logistic regression, for the shared fitter.

A design matrix is held as (coefficients, rows), so that the loops over its rows vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats
from ray_ssd.families.base.factors import take_root
from ray_ssd.families.base.laplace import CONVERGED, Fit, dot, fitter, invert
from ray_ssd.jit import exp_double, fma, inline, kernel

# The prior precision that holds at 0 the coefficient of a column that has dropped out.
_HELD = 1e100
# A row this far out in log odds has little weight, and a step may move it in proportion to its distance.
_FAR = 5.0
_PREDICTORS, _CHANCES, _WEIGHTS, _RESIDUALS, _SCRATCH = range(5)


class Data(NamedTuple):
    """Room for a trial's rows, and its prior."""

    x: Floats
    events: Floats
    patients: Floats
    centre: Floats
    precision: Floats
    jeffreys: bool
    work: Floats
    covariance: Floats
    """The inverse of the Fisher information and a normal prior's precision together."""


@inline
def new_data(rows: int, centre: Floats, precision: Floats) -> Data:
    """No precision means Jeffreys' prior."""
    size = centre.size
    return Data(
        np.ones((size, rows)),
        np.empty(rows),
        np.ones(rows),
        centre,
        precision.copy(),
        precision[0] == 0,
        np.empty((5, rows)),
        np.empty((size, size)),
    )


@inline
def _combine(x: Floats, coefficients: Floats, out: Floats) -> None:
    first = coefficients[0]
    for i in range(out.size):
        out[i] = first
    for a in range(1, len(x)):
        coefficient = coefficients[a]
        for i in range(out.size):
            out[i] = fma(x[a, i], coefficient, out[i])


@inline
def _cross_products(x: Floats, weights: Floats, scratch: Floats, out: Floats) -> None:
    for a in range(len(x)):
        for i in range(weights.size):
            scratch[i] = weights[i] * x[a, i]
        for b in range(a + 1):
            # The intercept's column and the group's are their own squares, and the second their product.
            out[a, b] = out[b, a] = out[1, 0] if a == b == 1 else dot(scratch, x[b])


@inline
def _derivatives(given: tuple[Data, int], mode: Floats, gradient: Floats, information: Floats) -> None:
    (x, events, patients, centre, precision, jeffreys, work, covariance), rows = given
    predictors, chances, weights = work[_PREDICTORS, :rows], work[_CHANCES, :rows], work[_WEIGHTS, :rows]
    residuals, scratch = work[_RESIDUALS, :rows], work[_SCRATCH, :rows]
    _combine(x, mode, predictors)
    for i in range(rows):
        chances[i] = 1 / (1 + exp_double(-predictors[i]))
    for i in range(rows):
        weights[i] = patients[i] * max(chances[i] * (1 - chances[i]), 1e-12)
        residuals[i] = events[i] - patients[i] * chances[i]
    _cross_products(x, weights, scratch, information)
    for a in range(mode.size):
        information[a, a] = (information[a, a] + precision[a]) * (1 + 1e-13) + 1e-200
    if jeffreys:
        _copy(information, 1.0, covariance)
        invert(covariance)
        _fill_leverages(x, covariance, scratch)
        # Jeffreys' prior adds curvature that the information leaves out; at most this much.
        curvature = 0.0
        for i in range(rows):
            residuals[i] += weights[i] * scratch[i] * (0.5 - chances[i])
            curvature = max(curvature, weights[i] * scratch[i] / patients[i])
        _copy(information, 1 + curvature, information)
    for a in range(mode.size):
        gradient[a] = dot(residuals, x[a]) + precision[a] * (centre[a] - mode[a])


@inline
def _reach(given: tuple[Data, int], step: Floats) -> float:
    """At the mode of separated data most rows are very far out, and these must not hold a step back."""
    data, rows = given
    predictors, changes = data.work[_PREDICTORS, :rows], data.work[_SCRATCH, :rows]
    _combine(data.x, step, changes)
    large = 0
    for i in range(rows):
        large += abs(changes[i]) > 1
    reach = 1.0
    for i in range(rows if large else 0):
        reach = max(reach, abs(changes[i]) * _FAR / max(abs(predictors[i]), _FAR))
    return reach


_fit = fitter(_derivatives, _reach)


@kernel
def estimate(data: Data, rows: int, indicators: Bools, room: Fit) -> tuple[float, float]:
    """The second coefficient's mode and SD from the first `rows`, starting at `room.mode`."""
    if data.jeffreys and indicators.any():
        _drop_aliased(data, rows, indicators, room)
    _fit((data, rows), room, CONVERGED)
    variance = data.covariance[1, 1] if data.jeffreys else room.covariance[1, 1]
    return room.mode[1], math.sqrt(abs(variance))


@inline
def _drop_aliased(data: Data, rows: int, indicators: Bools, room: Fit) -> None:
    """A level's column drops out if it follows from the intercept's, the group's and earlier levels'."""
    products, root = room.covariance, data.covariance
    _cross_products(data.x, data.patients[:rows], data.work[_SCRATCH, :rows], products)
    for a in range(2, len(root)):
        for b in range(0 if indicators[a] else len(root)):
            products[a, b] = products[b, a] = 0
    take_root(products, root)
    for a in range(len(root)):
        dropped = indicators[a] and root[a, a] == 0
        data.precision[a] = _HELD * dropped
        room.mode[a] *= not dropped


@inline
def _copy(matrix: Floats, factor: float, out: Floats) -> None:
    for a in range(len(out)):
        for b in range(len(out)):
            out[a, b] = factor * matrix[a, b]


@inline
def _fill_leverages(x: Floats, covariance: Floats, out: Floats) -> None:
    """xᵀ·covariance·x for each row."""
    for i in range(out.size):
        out[i] = 0
    for a in range(len(x)):
        for b in range(a + 1):
            entry = covariance[a, b] * (1 if a == b else 2)
            for i in range(out.size):
                out[i] = fma(x[a, i] * entry, x[b, i], out[i])
