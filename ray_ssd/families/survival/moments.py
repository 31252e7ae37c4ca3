"""The moments of a patient's time at risk, and their values under a constant hazard and even accrual."""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, flat
from ray_ssd.jit import exp_double, fma, inline, kernel, polynomial

# Of exp(x)·∫ u⁴·exp(−x·u) du from 0 to 1, in powers of x. Up to here, it is good to 1e-15.
_SERIES, _SERIES_UP_TO = tuple(24 / math.factorial(k + 5) for k in range(18)), 2.0
_TILE = 256

Four = tuple[float, float, float, float]


class Timing(NamedTuple):
    accrual: Floats | float
    follow_up: Floats | float
    dropout_hazard: Floats | float


class Cumulants(NamedTuple):
    mean: Floats
    variance: Floats
    third: Floats


class Moments(NamedTuple):
    """E[Tᵏ · 1(kind)] for k = 0 to 3, where T is a patient's time at risk, for one kind of patient."""

    share: Floats
    first: Floats
    second: Floats
    third: Floats

    def summed(self, count: Floats) -> Cumulants:
        """The cumulants of the total time of `count` patients of this kind."""
        of_one = _cumulants(*map(np.ravel, self))
        return Cumulants(*(count * each.reshape(np.shape(self.share)) for each in of_one))


@kernel
def _cumulants(share: Floats, first: Floats, second: Floats, third: Floats) -> tuple[Floats, Floats, Floats]:
    mean, variance, cubed = np.empty(share.size), np.empty(share.size), np.empty(share.size)
    for i in range(share.size):
        given = 1 / max(share[i], 1e-100)
        m1, m2, m3 = first[i] * given, second[i] * given, third[i] * given
        mean[i], variance[i], cubed[i] = m1, max(m2 - m1**2, 0.0), m3 - 3 * m1 * m2 + 2 * m1**3
    return mean, variance, cubed


def patient_moments(hazard: Floats | float, timing: Timing) -> tuple[Moments, Moments]:
    """For the patients who have an event, and for those who are censored."""
    cells = np.broadcast(hazard, *timing).shape
    found = _moments(*(flat(value, cells or (1,)) for value in (hazard, *timing)))
    with_event, censored = found.reshape(2, 4, *cells)
    return Moments(*with_event), Moments(*censored)


@inline
def _decayed_powers(x: float, end: float) -> tuple[float, float, float, float, float]:
    """Jₖ = ∫ uᵏ·exp(−x·u) du from 0 to 1, for k = 0 to 4, where `end` is exp(−x).

    By parts, x·Jₖ = k·Jₖ₋₁ − end. That is stable upwards for a large x, and downwards for a small one.
    """
    inverse = 1 / x
    up0 = (1 - end) * inverse
    up1 = (up0 - end) * inverse
    up2 = (2 * up1 - end) * inverse
    up3 = (3 * up2 - end) * inverse
    up4 = (4 * up3 - end) * inverse
    down4 = end * polynomial(x, _SERIES)
    down3 = fma(x, down4, end) * (1 / 4)
    down2 = fma(x, down3, end) * (1 / 3)
    down1 = fma(x, down2, end) * (1 / 2)
    down0 = fma(x, down1, end)
    return (down0, down1, down2, down3, down4) if x < _SERIES_UP_TO else (up0, up1, up2, up3, up4)


@inline
def _of_time(start: float, span: float, of_u: Four) -> Four:
    """The moments of t = start + span·u, from those of u."""
    m0, m1, m2, m3 = of_u[0], span * of_u[1], span * span * of_u[2], span * span * span * of_u[3]
    return (
        m0,
        m1 + start * m0,
        m2 + start * (2 * m1 + start * m0),
        m3 + start * (3 * m2 + start * (3 * m1 + start * m0)),
    )


@kernel
def _moments(hazard: Floats, accrual: Floats, follow_up: Floats, dropout_hazard: Floats) -> Floats:
    """With R(t) the chance of being at risk at t, events have the density hazard·R, and losses dropout·R.

    Everyone is followed for `follow_up`. Over a further span as long as `accrual`, the trial's end censors
    the patients evenly, so that a share 1 − u is still followed at the share u of it.
    """
    count = hazard.size
    out = np.empty((8, count))
    # One block with fixed rows shows the compiler that they do not overlap.
    tile = np.empty((8, _TILE))
    for start in range(0, count, _TILE):
        width = min(_TILE, count - start)
        for i in range(width):
            j = np.uint64(start + i)
            leaving, first, second = hazard[j] + dropout_hazard[j], follow_up[j], accrual[j]
            staying = exp_double(-leaving * first)
            early = _decayed_powers(leaving * first, staying)
            late = _decayed_powers(leaving * second, exp_double(-leaving * second))
            followed = (late[0] - late[1], late[1] - late[2], late[2] - late[3], late[3] - late[4])
            in_first, in_second = _of_time(0.0, first, early[:4]), _of_time(first, second, followed)
            at_the_end = _of_time(first, second, late[:4])
            for k in range(4):
                at_risk = first * in_first[k] + staying * second * in_second[k]
                tile[k, i] = hazard[j] * at_risk
                tile[4 + k, i] = dropout_hazard[j] * at_risk + staying * at_the_end[k]
        for row in range(8):
            for i in range(width):
                out[row, np.uint64(start + i)] = tile[row, i]
    return out
