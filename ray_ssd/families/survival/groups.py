"""One group's events and time at risk.

The events are binomial. Given them, the time at risk is a sum of independent times, which is drawn from a
shifted gamma with the sum's first three cumulants. A small group is simulated patient by patient instead.
"""

import numpy as np

from ray_ssd.arrays import Floats, Singles, Words
from ray_ssd.families.base.rate_ratio import Group
from ray_ssd.families.survival.course import Course
from ray_ssd.families.survival.moments import Cumulants, Timing
from ray_ssd.families.survival.patients import group_totals
from ray_ssd.jit import kernel
from ray_ssd.variates.counts import binomials
from ray_ssd.variates.quantiles import normals
from ray_ssd.variates.streams import stream_words

SUMMED_MIN_SIZE = 30
_PATIENT_KEY = (1, 1)
# A design prior may draw a trial of no duration, whose two times at risk must still have a ratio.
_LEAST_TIME = 1e-200


def draw_group(n: Floats, course: Course, event_words: Words, time_words: Words) -> Group:
    with_event, censored = course.moments()
    events = binomials(event_words, n, with_event.share)
    parts = zip(with_event.summed(events), censored.summed(n - events), strict=True)
    time = shifted_gamma(Cumulants(*(a + b for a, b in parts)), time_words)
    if (small := n < SUMMED_MIN_SIZE).any():
        own, seeds = course.of_trials(small), (event_words[small], time_words[small])
        events[small], time[small] = (
            _plain_totals(n[small], own.hazard, own.timing, *seeds)
            if course.is_plain
            else by_patient(n[small], own, own.dates(np.ones((1, 1))), *seeds)[:, 0]
        )
    return Group(events, np.maximum(time, _LEAST_TIME, out=time), np.maximum(with_event.share, 1e-100))


def by_patient(n: Floats, course: Course, dates: Floats, first: Words, second: Words) -> Floats:
    """The events and the time at risk, as (2, dates, trials)."""
    return group_totals(
        course.laws(n.shape),
        course.ramp,
        np.array(np.broadcast_to(dates, (len(dates), n.size)), order="C"),
        n.astype(np.int64),
        first.copy(),
        second.copy(),
    )


def shifted_gamma(total: Cumulants, words: Words) -> Floats:
    """The cumulants have the shape of the words."""
    mean, variance, third = map(np.ravel, total)
    return _shifted_gamma(mean, variance, third, normals(words).ravel()).reshape(words.shape)


@kernel
def _shifted_gamma(mean: Floats, variance: Floats, third: Floats, z: Singles) -> Floats:
    """Wilson and Hilferty's cube: (2 / skew)·((1 + skew·e)³ − 1), multiplied out so that skew may be 0."""
    time = np.empty(z.size)
    for i in range(z.size):
        sd = np.sqrt(variance[i])
        skew = min(max(third[i] / max(variance[i] * sd, 1e-300), -2.0), 2.0)
        e = z[i] / np.float32(6) - skew / 36
        time[i] = max(mean[i] + sd * e * (6 + skew * e * (6 + 2 * skew * e)), mean[i] / 100)
    return time


def plain_patients(
    hazard: Floats | float, timing: Timing, first: Words, second: Words
) -> tuple[Floats, Floats, Floats]:
    """The share of the accrual that is left when each enters, its time to an event, and that to its loss.

    Each is (patients, trials). A trial's two words are its place in a stream of patients, which stored
    studies of plain designs need in order to replay.
    """
    words = stream_words(_PATIENT_KEY, first, second, 3 * SUMMED_MIN_SIZE)
    uniform = (words.astype(np.float64) + 0.5) * 2.0**-32
    u_entry, u_event, u_loss = uniform.reshape(3, SUMMED_MIN_SIZE, -1)
    return u_entry, -np.log(u_event) / hazard, -np.log(u_loss) / (timing.dropout_hazard + 1e-300)


def _plain_totals(
    n: Floats, hazard: Floats | float, timing: Timing, first: Words, second: Words
) -> tuple[Floats, Floats]:
    """The events and the time at risk."""
    u_entry, event_time, loss_time = plain_patients(hazard, timing, first, second)
    censoring_time = np.minimum(timing.follow_up + timing.accrual * u_entry, loss_time)
    enrolled = np.arange(SUMMED_MIN_SIZE)[:, None] < n
    events = ((event_time <= censoring_time) & enrolled).sum(axis=0)
    # A running sum adds in one order, however many trials there are.
    return events, np.cumsum(np.minimum(event_time, censoring_time) * enrolled, axis=0)[-1]
