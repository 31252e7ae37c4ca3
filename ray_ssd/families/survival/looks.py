"""One group's events and time at risk by each of several dates.

Exponential times have no memory, so the trial is a chain of periods. Each period is a small trial of its own
for the patients who are at risk when it starts, and another for those who enter during it. A patient leaves
by an event or by dropout, and which of the two it is does not depend on when.
"""

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.looks import increments, running
from ray_ssd.families.base.rate_ratio import TINY, Group
from ray_ssd.families.survival.groups import (
    SUMMED_MIN_SIZE,
    Cumulants,
    Timing,
    patient_moments,
    patients,
    shifted_gamma,
)
from ray_ssd.variates.counts import binomials

WORDS_PER_PERIOD = 5


def dates_of(times: Floats, timing: Timing) -> Floats:
    """From shares of the trial's duration."""
    return times * (timing.accrual + timing.follow_up)


def entered_by(dates: Floats, timing: Timing) -> Floats:
    """The share of the patients that is expected to have entered."""
    return np.minimum(dates / np.maximum(timing.accrual, 1e-300), 1)


def risk_by(dates: Floats, hazard: Floats | float, timing: Timing) -> Floats:
    """One patient's expected time at risk. Times the hazard, it is that patient's chance of an event."""
    accrual = np.minimum(dates, timing.accrual)
    with_event, _ = patient_moments(hazard, Timing(accrual, dates - accrual, timing.dropout_hazard))
    return entered_by(dates, timing) * with_event.share / hazard


def draw_looks(n: Floats, hazard: Floats | float, timing: Timing, dates: Floats, words: Words) -> Group:
    """`words` are (WORDS_PER_PERIOD, looks, trials)."""
    n = np.broadcast_to(n, words.shape[2:])
    events, time = _by_periods(n, hazard, timing, dates, words)
    if (small := n < SUMMED_MIN_SIZE).any():
        own_hazard, *own_timing = (np.broadcast_to(value, n.shape)[small] for value in (hazard, *timing))
        own_dates = np.broadcast_to(dates, events.shape)[:, small]
        first, second = words[0, -1, small], words[1, -1, small]
        events[:, small], time[:, small] = _patient_by_patient(
            n[small], own_hazard, Timing(*own_timing), own_dates, first, second
        )
    expected_each = np.maximum(patient_moments(hazard, timing)[0].share, 1e-100)
    # This keeps the posterior of a group finite when nobody has entered it yet.
    return Group(events, np.maximum(time, TINY), expected_each)


def _by_periods(
    n: Floats, hazard: Floats | float, timing: Timing, dates: Floats, words: Words
) -> tuple[Floats, Floats]:
    leaving = hazard + timing.dropout_hazard
    lengths, accruing = increments(dates), increments(np.minimum(dates, timing.accrual))
    entered = entered_by(dates, timing)
    entering = increments(entered)
    entry_chances = entering / np.maximum(1 - entered + entering, 1e-300)

    events, time = np.empty((2, *words.shape[1:]))
    waiting, at_risk = n, np.zeros(n.size)
    for period, length in enumerate(lengths):
        of_old, of_new, of_entry, of_events, of_time = words[:, period]
        new = binomials(of_entry, waiting, entry_chances[period])
        cohorts = (
            (at_risk, Timing(0.0, length, 0.0), of_old),
            (new, Timing(accruing[period], length - accruing[period], 0.0), of_new),
        )
        left, parts = np.zeros(n.size), []
        for size, own_timing, own_words in cohorts:
            leavers, stayers = patient_moments(leaving, own_timing)
            count = binomials(own_words, size, leavers.share)
            parts += [leavers.summed(count), stayers.summed(size - count)]
            left += count
        events[period] = binomials(of_events, left, hazard / leaving)
        time[period] = shifted_gamma(Cumulants(*np.sum(parts, axis=0)), of_time)
        waiting, at_risk = waiting - new, at_risk + new - left
    return running(events), running(time)


def _patient_by_patient(
    n: Floats, hazard: Floats, timing: Timing, dates: Floats, first: Words, second: Words
) -> tuple[Floats, Floats]:
    accrual_left, event_time, loss_time = patients(hazard, timing, first, second)
    entry = timing.accrual * (1 - accrual_left)
    events, time = np.zeros((2, *dates.shape))
    for patient in range(int(n.max())):
        followed = np.clip(dates - entry[patient], 0, loss_time[patient]) * (patient < n)
        events += event_time[patient] <= followed
        time += np.minimum(event_time[patient], followed)
    return events, time
