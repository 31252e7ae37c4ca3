"""The weights that a mixed model gives to clusters of unequal size, with its variances estimated by REML.

With γ the variance between clusters over that within them, a cluster of m patients has the weight
w = m / (1 + mγ). Let r be its mean less its group's weighted mean, N the number of patients, and T the sum of
squares within clusters plus Σ w·r². With the variance within clusters profiled out,

    −2 log likelihood = (N − 2)·log T + Σ log(1 + mγ) + Σ over the groups of log Σ w.

The fit is in log(γ + 1 / mean size), in which that is nearly quadratic.
"""

from typing import Any, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.laplace import Fit, fitter, reach_of_one
from ray_ssd.jit import exp_double, inline, kernel, log_double

WEIGHT, MEAN, SQUARES = range(3)
# γ only weights the clusters, and the fitter takes one step more after this is met.
_CLOSE_ENOUGH = 1e-3
# Where nothing varies within clusters, γ has no maximum. This one weights all of them alike.
_ALIKE = 1e6
_TINY = 1e-300
# Numba would compile a function anew for a plain 0.
_FIRST: Any = np.int64(0)


class Seen(NamedTuple):
    """The data at one look. The control group's clusters start the arrays, and the others at `split`."""

    sizes: Floats
    means: Floats
    split: int
    control: int
    treated: int
    patients: float
    within: float


class _Sums(NamedTuple):
    """Of one group. P is the matrix for which Σ w·r² is the quadratic form in the clusters' means."""

    weight: float
    mean: float
    squares: float
    fall: float
    """−d squares / dγ."""
    bend: float
    """d² squares / dγ²."""
    trace: float
    trace_of_square: float
    spread: float
    """The weighted variance of the weights."""


@kernel
def _sums(sizes: Floats, means: Floats, first: int, count: int, ratio: float) -> _Sums:
    w1 = w1y = w1yy = w2 = w2y = w2yy = w3 = w3y = w3yy = 0.0
    for i in range(first, first + count):
        w, y = sizes[i] / (1 + sizes[i] * ratio), means[i]
        wy, ww = w * y, w * w
        w1, w1y, w1yy = w1 + w, w1y + wy, w1yy + wy * y
        w2, w2y, w2yy = w2 + ww, w2y + w * wy, w2yy + wy * wy
        w3, w3y, w3yy = w3 + ww * w, w3y + ww * wy, w3yy + w * wy * wy
    mean, usual = w1y / w1, w2 / w1
    return _Sums(
        w1,
        mean,
        max(w1yy - mean * w1y, 0.0),
        w2yy - mean * (2 * w2y - mean * w2),
        2 * (w3yy - mean * (2 * w3y - mean * w3) - (w2y - mean * w2) ** 2 / w1),
        w1 - usual,
        w2 - 2 * w3 / w1 + usual * usual,
        max(w3 / w1 - usual * usual, 0.0),
    )


@inline
def _groups(seen: Seen, ratio: float) -> tuple[_Sums, _Sums]:
    control = _sums(seen.sizes, seen.means, _FIRST, seen.control, ratio)
    return control, _sums(seen.sizes, seen.means, seen.split, seen.treated, ratio)


@inline
def _offset(seen: Seen) -> float:
    return (seen.control + seen.treated) / seen.patients


@inline
def _expected_information(seen: Seen, a: _Sums, b: _Sums) -> float:
    """On γ."""
    of_squares = a.trace_of_square + b.trace_of_square
    return max(of_squares - (a.trace + b.trace) ** 2 / (seen.patients - 2), _TINY) / 2


@kernel
def _derivatives(seen: Seen, mode: Floats, gradient: Floats, information: Floats) -> None:
    """γ is held at 0 or more. The greater of the observed and the expected information never overshoots."""
    mode[0] = max(mode[0], log_double(_offset(seen)))
    slope = exp_double(mode[0])
    a, b = _groups(seen, max(slope - _offset(seen), 0.0))
    total, df = seen.within + a.squares + b.squares, seen.patients - 2
    fall = (a.fall + b.fall) / total
    score = (df * fall - a.trace - b.trace) / 2
    observed = (df * ((a.bend + b.bend) / total - fall * fall) - a.trace_of_square - b.trace_of_square) / 2
    at_zero = slope < _offset(seen) * (1 + 1e-9)
    gradient[0] = 0.0 if at_zero and score < 0 else slope * score
    information[0, 0] = slope * slope * max(observed - score / slope, _expected_information(seen, a, b))


_fit = fitter(_derivatives, reach_of_one)


@kernel
def fit_ratio(seen: Seen, room: Fit) -> float:
    """γ, starting from the estimate of the analysis of variance."""
    if seen.within <= 0:
        return _ALIKE
    clusters = seen.control + seen.treated
    a, b = _groups(seen, 0.0)
    mean_squares = (a.squares + b.squares) * (seen.patients - clusters) / seen.within
    start = max(mean_squares - (clusters - 2), 0.0) / (a.trace + b.trace)
    room.mode[0] = log_double(start + _offset(seen))
    _fit(seen, room, _CLOSE_ENOUGH)
    return max(exp_double(room.mode[0]) - _offset(seen), 0.0)


@inline
def summarise(seen: Seen, ratio: float, out: Floats) -> None:
    """Fill `out`, which is (WEIGHT, MEAN or SQUARES; group), with weights that sum to the number of patients.

    A group's weight is then reduced for the error in γ, as Kenward and Roger (1997) widen a variance.
    """
    groups = _groups(seen, ratio)
    unit = seen.patients / (groups[0].weight + groups[1].weight)
    variance = 1 / _expected_information(seen, groups[0], groups[1]) if seen.within > 0 else 0.0
    for group in range(2):
        sums = groups[group]
        out[WEIGHT, group] = unit * sums.weight / (1 + 2 * variance * sums.spread)
        out[MEAN, group] = sums.mean
        out[SQUARES, group] = unit * sums.squares
