"""The Laplace posteriors of logistic regressions, from data that are laid out as patients.py describes.

Jeffreys' prior adds Firth's term to the gradient. Its curvature would be dear, so the information is scaled
instead: by a bound on it at first, and then by what the gradient's change along the last step has shown.
"""

import math

import numpy as np

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.families.base.factors import take_root
from ray_ssd.families.base.laplace import CONVERGED, dot, fitter, invert, new_fit
from ray_ssd.jit import exp_double, fma, inline, kernel

# The prior precision that holds at 0 the coefficient of a column that has dropped out.
_HELD = 1e100
# A row this far out in log odds has little weight, and a step may move it in proportion to its distance.
_FAR = 5.0
# A start is shrunk until no row's log odds lie beyond this, since Newton's steps are poor in a flat tail.
_FARTHEST_START = 6.0
# The least scale of the information. Where the posterior is flatter still, longer steps would overshoot.
_FLATTEST = 0.1
# The rows of `work` have an entry for each row of the data, and those of `notes` one for each coefficient.
_PREDICTORS, _CHANCES, _WEIGHTS, _RESIDUALS, _SCRATCH = range(5)
_CENTRE, _PRECISION, _LAST_MODE, _LAST_GRADIENT, _STEPS, _COVARIANCE = range(6)

Given = tuple[Floats, int, bool, Floats, Floats]
"""The data, their rows, whether the prior is Jeffreys', `work` and `notes`."""


@inline
def _combine(data: Floats, coefficients: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = 0
    for a in range(coefficients.size):
        coefficient = coefficients[a]
        for i in range(out.size):
            out[i] = fma(data[a, i], coefficient, out[i])


@inline
def _derivatives(given: Given, mode: Floats, gradient: Floats, information: Floats) -> None:
    data, rows, jeffreys, work, notes = given
    size, scratch, residuals = mode.size, work[_SCRATCH, :rows], work[_RESIDUALS, :rows]
    _combine(data, mode, work[_PREDICTORS, :rows])
    for i in range(rows):
        work[_CHANCES, i] = 1 / (1 + exp_double(-work[_PREDICTORS, i]))
    for i in range(rows):
        chance, patients = work[_CHANCES, i], data[size + 1, i]
        work[_WEIGHTS, i] = patients * max(chance * (1 - chance), 1e-12)
        residuals[i] = data[size, i] - patients * chance
    for a in range(size):
        for i in range(rows):
            scratch[i] = work[_WEIGHTS, i] * data[a, i]
        for b in range(a + 1):
            information[a, b] = information[b, a] = dot(scratch, data[b])
        information[a, a] = (information[a, a] + notes[_PRECISION, a]) * (1 + 1e-13) + 1e-200
    bound = _add_firths_term(given, information) if jeffreys else 1.0
    for a in range(size):
        gradient[a] = dot(residuals, data[a]) + notes[_PRECISION, a] * (notes[_CENTRE, a] - mode[a])
    if jeffreys:
        _scale(information, bound, mode, gradient, notes)
    notes[_STEPS, 0] += 1


@inline
def _add_firths_term(given: Given, information: Floats) -> float:
    """To the residuals. It returns a bound on the log posterior's curvature, in units of the information."""
    data, rows, _, work, notes = given
    size, covariance = len(information), notes[_COVARIANCE:]
    for a in range(size):
        for b in range(size):
            covariance[a, b] = information[a, b]
    invert(covariance)
    for i in range(rows):
        work[_SCRATCH, i] = 0
    for a in range(size):
        for b in range(a + 1):
            entry = covariance[a, b] * (1 if a == b else 2)
            for i in range(rows):
                work[_SCRATCH, i] = fma(data[a, i] * entry, data[b, i], work[_SCRATCH, i])
    for i in range(rows):
        work[_RESIDUALS, i] += work[_WEIGHTS, i] * work[_SCRATCH, i] * (0.5 - work[_CHANCES, i])
    largest_leverage = 0.0
    for i in range(0 if notes[_STEPS, 0] else rows):
        largest_leverage = max(largest_leverage, work[_WEIGHTS, i] * work[_SCRATCH, i] / data[size + 1, i])
    return 2.0 if notes[_STEPS, 0] else 1 + largest_leverage


@inline
def _scale(information: Floats, bound: float, mode: Floats, gradient: Floats, notes: Floats) -> None:
    """Barzilai and Borwein's rule, with the information as the metric."""
    seen = expected = 0.0
    for a in range(mode.size):
        moved = mode[a] - notes[_LAST_MODE, a]
        seen += moved * (notes[_LAST_GRADIENT, a] - gradient[a])
        for b in range(mode.size):
            expected += moved * information[a, b] * (mode[b] - notes[_LAST_MODE, b])
    scale = min(max(seen / expected, _FLATTEST), bound) if notes[_STEPS, 0] and expected > 0 else bound
    for a in range(mode.size):
        notes[_LAST_MODE, a], notes[_LAST_GRADIENT, a] = mode[a], gradient[a]
        for b in range(mode.size):
            information[a, b] *= scale


@inline
def _reach(given: Given, step: Floats) -> float:
    """At the mode of separated data most rows are very far out, and these must not hold a step back."""
    data, rows, _, work, _ = given
    _combine(data, step, work[_SCRATCH, :rows])
    large, reach = 0, 1.0
    for i in range(rows):
        large += abs(work[_SCRATCH, i]) > 1
    for i in range(rows if large else 0):
        reach = max(reach, abs(work[_SCRATCH, i]) * _FAR / max(abs(work[_PREDICTORS, i]), _FAR))
    return reach


_fit = fitter(_derivatives, _reach)


@kernel
def _fit_all(
    data: Floats, rows: Ints, starts: Floats, centre: Floats, precisions: Floats, jeffreys: bool
) -> Floats:
    (trials, looks), size = rows.shape, centre.size
    work, notes = np.empty((5, data.shape[2])), np.zeros((_COVARIANCE + size, size))
    room, out = new_fit(size), np.empty((3, trials, looks))
    for trial in range(trials):
        for look in range(looks):
            for a in range(size):
                notes[_CENTRE, a], notes[_PRECISION, a] = centre[a], precisions[trial, look, a]
                room.mode[a] = starts[trial, a] * (precisions[trial, look, a] < _HELD)
            count, farthest, notes[_STEPS, 0] = rows[trial, look], _FARTHEST_START, 0
            _combine(data[trial], room.mode, work[_PREDICTORS, :count])
            for i in range(count):
                if abs(work[_PREDICTORS, i]) > farthest:
                    farthest = abs(work[_PREDICTORS, i])
            for a in range(size):
                room.mode[a] *= _FARTHEST_START / farthest
            _fit((data[trial], count, jeffreys, work, notes), room, CONVERGED)
            variance = notes[_COVARIANCE + 1, 1] if jeffreys else room.covariance[1, 1]
            out[0, trial, look], out[1, trial, look] = room.mode[1], math.sqrt(abs(variance))
            out[2, trial, look] = notes[_STEPS, 0]
    return out


@kernel
def _aliased(data: Floats, rows: Ints, discrete: Ints) -> Bools:
    """Whether each of these columns follows from those of them before it, as (trials, looks, columns)."""
    (trials, looks), size = rows.shape, discrete.size
    products, root = np.empty((size, size)), np.empty((size, size))
    out = np.empty((trials, looks, size), np.bool_)
    for trial in range(trials):
        for look in range(looks):
            for a in range(size):
                for b in range(a, size):
                    left, right = data[trial, discrete[a], : rows[trial, look]], data[trial, discrete[b]]
                    products[a, b] = dot(left, right)
            take_root(products, root)
            for a in range(size):
                out[trial, look, a] = root[a, a] == 0
    return out


def fit_trials(
    data: Floats, rows: Ints, starts: Floats, centre: Floats, precision: Floats, discrete: Ints
) -> Floats:
    """θ's mode and SD, and the steps that they took, each as (trials, looks) like the `rows` that are seen.

    No precision means Jeffreys' prior. A `discrete` column then drops out where it says nothing new.
    """
    precisions, jeffreys = np.tile(precision, (*rows.shape, 1)), not precision.any()
    if jeffreys and discrete.size > 2:
        precisions[..., discrete] = _HELD * _aliased(data, rows, discrete)
    return _fit_all(data, rows, starts, centre, precisions, jeffreys)
