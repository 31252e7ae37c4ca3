"""Laplace's approximation: Newton's steps to the posterior's mode, and the inverse of the curvature there.

A model gives two compiled functions, and calls the fitter that is made of them from its own kernel:

    derivatives(data, mode, gradient, information)   fills the last two; `information` is positive definite
    reach(data, step)                                the most that a step would move any linear predictor
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import fma, inline

_MOST_STEPS = 200
# No step moves a log odds, or a log rate, by more than this.
_LONGEST_REACH = 3.0
# Twice what the next step would add to the log posterior. The mode is then within its root of an SD.
CONVERGED = 1e-9


class Fit(NamedTuple):
    """Room for one fit, which serves trial after trial. `mode` is also where the next fit starts."""

    mode: Floats
    covariance: Floats
    gradient: Floats
    step: Floats


@inline
def new_fit(size: int) -> Fit:
    return Fit(np.zeros(size), np.empty((size, size)), np.empty(size), np.empty(size))


def fitter(
    derivatives: Callable[[Any, Floats, Floats, Floats], None], reach: Callable[[Any, Floats], float]
) -> Callable[[Any, Fit, float], bool]:
    """`fit(data, room, tolerance)`, which says whether it converged.

    Set `room.mode` before each trial, so that no trial depends on the one before.
    """

    @inline
    def fit(data: Any, room: Fit, tolerance: float) -> bool:
        mode, covariance, gradient, step = room
        for _ in range(_MOST_STEPS):
            derivatives(data, mode, gradient, covariance)
            invert(covariance)
            gain = 0.0
            for a in range(mode.size):
                along = 0.0
                for b in range(mode.size):
                    along = fma(covariance[a, b], gradient[b], along)
                step[a] = along
                gain = fma(along, gradient[a], gain)
            damping = _LONGEST_REACH / max(reach(data, step), _LONGEST_REACH)
            for a in range(mode.size):
                mode[a] += damping * step[a]
            if gain < tolerance:
                return True
        return False

    return fit


@inline
def reach_of_one(_data: Any, step: Floats) -> float:
    """The `reach` of a model with one parameter."""
    return abs(step[0])


@inline
def invert(matrix: Floats) -> None:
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
def dot(a: Floats, b: Floats) -> float:
    """Four running sums, so that no addition waits for the one before."""
    s0 = s1 = s2 = s3 = 0.0
    for quarter in range(a.size // 4):
        i = 4 * quarter
        s0, s1 = fma(a[i], b[i], s0), fma(a[i + 1], b[i + 1], s1)
        s2, s3 = fma(a[i + 2], b[i + 2], s2), fma(a[i + 3], b[i + 3], s3)
    for i in range(a.size // 4 * 4, a.size):
        s0 = fma(a[i], b[i], s0)
    return (s0 + s1) + (s2 + s3)
