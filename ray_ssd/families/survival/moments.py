"""The moments of a patient's time at risk, and their values under a constant hazard and even accrual."""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.survival.integrals import LAST_LIFETIME, NODES, WEIGHTS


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
        share = np.maximum(self.share, 1e-100)
        m1, m2, m3 = self.first / share, self.second / share, self.third / share
        return Cumulants(
            mean=count * m1,
            variance=count * np.maximum(m2 - m1**2, 0),
            third=count * (m3 - 3 * m1 * m2 + 2 * m1**3),
        )


def patient_moments(hazard: Floats | float, timing: Timing) -> tuple[Moments, Moments]:
    """For the patients who have an event, and for those who are censored.

    With R(t) the chance of being at risk at t, and Iₖ = ∫ tᵏ·R(t) dt, an event's moment is hazard·Iₖ, and
    that of any patient is k·Iₖ₋₁.
    """
    integrals = _risk_integrals(hazard, timing)
    with_event = Moments(*(hazard * integral for integral in integrals))
    censored = Moments(1 - with_event.share, *(k * integrals[k - 1] - with_event[k] for k in (1, 2, 3)))
    return with_event, censored


def _risk_integrals(hazard: Floats | float, timing: Timing) -> list[Floats]:
    """I₀ to I₃, by Gauss-Legendre quadrature. The nodes lie along a new last axis."""
    accrual, follow_up, dropout = (np.asarray(value)[..., None] for value in timing)
    leaving = np.asarray(hazard)[..., None] + dropout
    integrals = [np.zeros(())] * 4
    # Everyone is followed for the first span; over the second, a share that falls evenly to none.
    for start, span, falls in ((0.0, follow_up, 0), (follow_up, accrual, 1)):
        reach = np.minimum(span, LAST_LIFETIME / leaving)
        elapsed = reach * (NODES + 1) / 2
        t = start + elapsed
        followed = 1 - falls * elapsed / np.maximum(span, 1e-300)
        terms = WEIGHTS * reach / 2 * np.exp(-leaving * t) * followed
        for k in range(4):
            integrals[k] = integrals[k] + terms.sum(axis=-1)
            terms = terms * t
    return integrals
