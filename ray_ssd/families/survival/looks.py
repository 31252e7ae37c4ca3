"""One group's events and time at risk by each of several dates.

Exponential times have no memory, so the trial is a chain of periods. Each period is a small trial of its own
for the patients who are at risk when it starts, and another for those who enter during it. A patient leaves
by an event or by dropout, and which of the two it is does not depend on when.
"""

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.looks import increments, running
from ray_ssd.families.base.rate_ratio import TINY, Group
from ray_ssd.families.survival.course import Course
from ray_ssd.families.survival.groups import SUMMED_MIN_SIZE, by_patient, plain_patients, shifted_gamma
from ray_ssd.families.survival.moments import Cumulants, Timing, patient_moments
from ray_ssd.variates.counts import binomials

WORDS_PER_PERIOD = 5


def draw_looks(n: Floats, course: Course, dates: Floats, words: Words) -> Group:
    """`words` are (WORDS_PER_PERIOD, looks, trials). The course must have a constant hazard."""
    n = np.broadcast_to(n, words.shape[2:])
    events, time = _by_periods(n, course, dates, words)
    if (small := n < SUMMED_MIN_SIZE).any():
        own, own_dates = course.of_trials(small), np.broadcast_to(dates, events.shape)[:, small]
        seeds = words[0, -1, small], words[1, -1, small]
        events[:, small], time[:, small] = (
            _plain_totals(n[small], own.hazard, own.timing, own_dates, *seeds)
            if course.is_plain
            else by_patient(n[small], own, own_dates, *seeds)
        )
    return _group(events, time, course)


def draw_patients_looks(n: Floats, course: Course, dates: Floats, first: Words, second: Words) -> Group:
    """For a hazard that changes with the time since entry, which a chain of periods forgets."""
    events, time = by_patient(np.broadcast_to(n, first.shape), course, dates, first, second)
    return _group(events, time, course)


def _group(events: Floats, time: Floats, course: Course) -> Group:
    # The least time keeps the posterior of a group finite when nobody has entered it yet.
    return Group(events, np.maximum(time, TINY), np.maximum(course.moments()[0].share, 1e-100))


def _by_periods(n: Floats, course: Course, dates: Floats, words: Words) -> tuple[Floats, Floats]:
    hazard, timing = course.hazard, course.timing
    leaving = hazard + timing.dropout_hazard
    until_leaving = course._replace(hazard=leaving, early=leaving, timing=timing._replace(dropout_hazard=0.0))
    lengths, accruing = increments(dates), increments(np.minimum(dates, timing.accrual))
    entered = course.entered_by(dates)
    entering = increments(entered)
    entry_chances = entering / np.maximum(1 - entered + entering, 1e-300)

    events, time = np.empty((2, *words.shape[1:]))
    waiting, at_risk = n, np.zeros(n.size)
    for period, length in enumerate(lengths):
        of_old, of_new, of_entry, of_events, of_time = words[:, period]
        new = binomials(of_entry, waiting, entry_chances[period])
        entrants = (
            patient_moments(leaving, Timing(accruing[period], length - accruing[period], 0.0))
            if course.is_plain
            else until_leaving.entrants(dates[period - 1] if period else 0.0, dates[period])
        )
        cohorts = (
            (at_risk, patient_moments(leaving, Timing(0.0, length, 0.0)), of_old),
            (new, entrants, of_new),
        )
        left, parts = np.zeros(n.size), []
        for size, (leavers, stayers), own_words in cohorts:
            count = binomials(own_words, size, leavers.share)
            parts += [leavers.summed(count), stayers.summed(size - count)]
            left += count
        events[period] = binomials(of_events, left, hazard / leaving)
        time[period] = shifted_gamma(Cumulants(*np.sum(parts, axis=0)), of_time)
        waiting, at_risk = waiting - new, at_risk + new - left
    return running(events), running(time)


def _plain_totals(
    n: Floats, hazard: Floats | float, timing: Timing, dates: Floats, first: Words, second: Words
) -> tuple[Floats, Floats]:
    accrual_left, event_time, loss_time = plain_patients(hazard, timing, first, second)
    entry = timing.accrual * (1 - accrual_left)
    events, time = np.zeros((2, *dates.shape))
    for patient in range(int(n.max())):
        followed = np.clip(dates - entry[patient], 0, loss_time[patient]) * (patient < n)
        events += event_time[patient] <= followed
        time += np.minimum(event_time[patient], followed)
    return events, time
