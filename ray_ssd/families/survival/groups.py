"""One group's events and time at risk.

The events are binomial. Given them, the time at risk is a sum of independent times, which is drawn from a
shifted gamma with the sum's first three cumulants. A small group is simulated patient by patient instead.
"""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.rate_ratio import Group
from ray_ssd.variates.counts import binomials
from ray_ssd.variates.quantiles import normals
from ray_ssd.variates.streams import stream_words

SUMMED_MIN_SIZE = 30
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# After this many mean times in the trial, too few patients remain to matter to an integral.
_LAST_LIFETIME = 30
_PATIENT_KEY = (1, 1)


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


def draw_group(
    n: Floats, hazard: Floats | float, timing: Timing, event_words: Words, time_words: Words
) -> Group:
    with_event, censored = patient_moments(hazard, timing)
    events = binomials(event_words, n, with_event.share)
    parts = zip(with_event.summed(events), censored.summed(n - events), strict=True)
    time = shifted_gamma(Cumulants(*(a + b for a, b in parts)), time_words)
    if (small := n < SUMMED_MIN_SIZE).any():
        own_hazard, *own_timing = (np.broadcast_to(value, n.shape)[small] for value in (hazard, *timing))
        events[small], time[small] = _patient_by_patient(
            n[small], own_hazard, Timing(*own_timing), event_words[small], time_words[small]
        )
    return Group(events, time, np.maximum(with_event.share, 1e-100))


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
        reach = np.minimum(span, _LAST_LIFETIME / leaving)
        elapsed = reach * (_NODES + 1) / 2
        t = start + elapsed
        followed = 1 - falls * elapsed / np.maximum(span, 1e-300)
        terms = _WEIGHTS * reach / 2 * np.exp(-leaving * t) * followed
        for k in range(4):
            integrals[k] = integrals[k] + terms.sum(axis=-1)
            terms = terms * t
    return integrals


def shifted_gamma(total: Cumulants, words: Words) -> Floats:
    """Wilson and Hilferty's cube: (2 / skew)·((1 + skew·e)³ − 1), multiplied out so that skew may be 0."""
    skew = np.clip(total.third / np.maximum(total.variance**1.5, 1e-300), -2, 2)
    e = normals(words) / 6.0 - skew / 36
    time = total.mean + np.sqrt(total.variance) * e * (6 + skew * e * (6 + 2 * skew * e))
    return np.maximum(time, total.mean / 100)


def patients(hazard: Floats, timing: Timing, first: Words, second: Words) -> tuple[Floats, Floats, Floats]:
    """The share of the accrual that is left when each enters, its time to an event, and that to its loss.

    Each is (patients, trials). A trial's two words are its place in a stream of patients.
    """
    words = stream_words(_PATIENT_KEY, first, second, 3 * SUMMED_MIN_SIZE)
    uniform = (words.astype(np.float64) + 0.5) * 2.0**-32
    u_entry, u_event, u_loss = uniform.reshape(3, SUMMED_MIN_SIZE, -1)
    return u_entry, -np.log(u_event) / hazard, -np.log(u_loss) / (timing.dropout_hazard + 1e-300)


def _patient_by_patient(
    n: Floats, hazard: Floats, timing: Timing, first: Words, second: Words
) -> tuple[Floats, Floats]:
    """The events and the time at risk."""
    u_entry, event_time, loss_time = patients(hazard, timing, first, second)
    censoring_time = np.minimum(timing.follow_up + timing.accrual * u_entry, loss_time)
    enrolled = np.arange(SUMMED_MIN_SIZE)[:, None] < n
    events = ((event_time <= censoring_time) & enrolled).sum(axis=0)
    # A running sum adds in one order, however many trials there are.
    return events, np.cumsum(np.minimum(event_time, censoring_time) * enrolled, axis=0)[-1]
