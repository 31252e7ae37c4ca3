"""Cox's partial likelihood for two groups, at each look.

It needs only the numbers at risk at each event. The trial's events are put in order once, by a bucket sort.
At a look, the same buckets tell how many of them each censored patient outlasts, and the risk sets follow by
counting. A float's bits rise with its logarithm, so buckets of those serve any shape and any unit of time.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.laplace import fitter, new_fit, reach_of_one
from ray_ssd.families.base.patients import GROUP_PLACES, draw_patients
from ray_ssd.families.survival.law import law_of
from ray_ssd.families.survival.patients import fill_patients
from ray_ssd.jit import double_to_bits, inline, kernel

# At most this many buckets for each event, and at least half as many. Few then hold more than two.
_BUCKETS_EACH = 6
# Insertion alone sorts a bucket of up to this many events.
_FEW = 32
_ONE = np.uint32(1)
# A last step of under a thousandth of an SD leaves the mode exact, and the SD within about 1e-4 of itself.
_CONVERGED = 1e-6
# Added to a chance, the first rounds it to a multiple of the second. Millions of those fit in an int64.
_OFFSET, _STEP = 2.0**12, 2.0**-40


class Buckets(NamedTuple):
    low: int
    shift: int
    last: int
    """It lies beyond every event."""


class RiskSets(NamedTuple):
    """The numbers at risk at each event."""

    control: Floats
    treated: Floats
    treated_events: float


@inline
def _in_steps(chance: float) -> int:
    """Whole numbers add up alike in any order, so their sum may vectorise where one of floats may not."""
    return double_to_bits(chance + _OFFSET) - double_to_bits(_OFFSET)


@inline
def _derivatives(sets: RiskSets, mode: Floats, gradient: Floats, information: Floats) -> None:
    control, treated, treated_events = sets
    ratio, expected, variance = math.exp(mode[0]), 0, 0
    for j in range(control.size):
        in_treated = ratio * treated[j] / (control[j] + ratio * treated[j])
        expected += _in_steps(in_treated)
        variance += _in_steps(in_treated * (1 - in_treated))
    gradient[0] = treated_events - expected * _STEP
    information[0, 0] = max(variance, 1) * _STEP


_fit = fitter(_derivatives, reach_of_one)


@kernel
def fit_trials(
    laws: Floats, ramp: Floats, dates: Floats, sizes: Ints, streams: Words, starts: Words
) -> Floats:
    """log θ's mode and SD, and whether both groups have a patient yet, as (3, looks, trials).

    `laws` and `sizes` have the control group's, then the treated group's.
    """
    out, most = np.empty((3, len(dates), streams.size)), 0
    for trial in range(streams.size):
        most = max(most, sizes[0, trial] + sizes[1, trial] + 1)
    words, reals = np.empty((4, most), np.uint32), np.empty((7, most))
    owners, places = np.empty(most, np.uint32), np.empty(most, np.uint32)
    firsts, leaving = np.empty(_BUCKETS_EACH * most + 3, np.uint32), np.empty((2, most), np.uint32)
    times, censored, control, treated = reals[3], reals[4], reals[5], reals[6]
    entered, fit = np.empty(2, np.int64), new_fit(1)

    for trial in range(streams.size):
        controls, total = sizes[0, trial], sizes[0, trial] + sizes[1, trial]
        entry, event, stay = reals[0, :total], reals[1, :total], reals[2, :total]
        for group in range(2):
            a, b = group * controls, controls + group * sizes[1, trial]
            draw_patients(streams[trial], starts[trial], group * GROUP_PLACES, b - a, words)
            fill_patients(law_of(laws[group, trial]), ramp, words, entry[a:b], event[a:b], stay[a:b])
        events, buckets = _order_events(entry, event, dates[-1, trial], times, owners, firsts, places)

        for look in range(len(dates)):
            date = dates[look, trial]
            for group in range(2):
                a, b = group * controls, controls + group * sizes[1, trial]
                entered[group], count = _find_censored(entry[a:b], event[a:b], stay[a:b], date, censored)
                _count_leaving(censored[:count], times, firsts, buckets, leaving[group, : events + 1], places)

            # The reference prior is one more event, shared between the groups in proportion to their sizes.
            control[0], treated[0] = controls, total - controls
            at_risk_control, at_risk_treated = entered[0], entered[1]
            seen, treated_events = np.uint64(1), 0
            for j in range(events):
                at_risk_control -= leaving[0, j]
                at_risk_treated -= leaving[1, j]
                control[seen], treated[seen] = at_risk_control, at_risk_treated
                happened = np.int64(times[j] <= date - entry[owners[j]])
                in_treated = happened & np.int64(owners[j] >= controls)
                at_risk_control -= happened - in_treated
                at_risk_treated -= in_treated
                treated_events += int(in_treated)
                seen += np.uint64(happened)

            # From no effect, the first step is to the log-rank estimate.
            fit.mode[0] = 0.0
            _fit(
                RiskSets(control[:seen], treated[:seen], treated_events + treated[0] / total), fit, _CONVERGED
            )
            out[0, look, trial], out[1, look, trial] = fit.mode[0], math.sqrt(fit.covariance[0, 0])
            out[2, look, trial] = min(entered[0], entered[1]) > 0
    return out


@inline
def _bucket(time: float, buckets: Buckets) -> np.uint32:
    return np.uint32(min(max(double_to_bits(time) - buckets.low, 0) >> (buckets.shift & 63), buckets.last))


@kernel
def _order_events(
    entry: Floats, event: Floats, end: float, times: Floats, owners: Words, firsts: Words, found: Words
) -> tuple[int, Buckets]:
    """Fills the events' `times` in order, whose each is, and the place of each bucket's first."""
    events = 0
    for i in range(entry.size):
        found[np.uint64(events)] = i
        events += event[i] <= end - entry[i]
    low = high = double_to_bits(event[found[0]])
    for j in range(events):
        bits = double_to_bits(event[found[j]])
        low, high = min(low, bits), max(high, bits)
    shift = 0
    while (high - low) >> shift > _BUCKETS_EACH * events:
        shift += 1
    buckets = Buckets(low, shift, ((high - low) >> shift) + 1)

    for bucket in range(buckets.last + 2):
        firsts[bucket] = 0
    for j in range(events):
        firsts[_bucket(event[found[j]], buckets)] += _ONE
    so_far = fullest = 0
    for bucket in range(buckets.last + 2):
        fullest = max(fullest, firsts[bucket])
        so_far += firsts[bucket]
        firsts[bucket] = so_far
    for j in range(events):
        own = _bucket(event[found[j]], buckets)
        firsts[own] -= _ONE
        times[firsts[own]], owners[firsts[own]] = event[found[j]], found[j]
    times[events] = np.inf

    # Shell's sort, which is plain insertion unless the events crowd together, as after a huge effect's delay.
    gap = fullest * 4 // 9 if fullest > _FEW else 1
    while gap > 1:
        _insert(times, owners, events, np.uint64(gap))
        gap = gap * 4 // 9
    _insert(times, owners, events, np.uint64(1))
    return events, buckets


@inline
def _insert(times: Floats, owners: Words, events: int, gap: np.uint64) -> None:
    for j in range(gap, np.uint64(events)):
        time, owner, k = times[j], owners[j], np.uint64(j)
        while k >= gap and times[k - gap] > time:
            times[k], owners[k] = times[k - gap], owners[k - gap]
            k -= gap
        times[k], owners[k] = time, owner


@inline
def _find_censored(
    entry: Floats, event: Floats, stay: Floats, date: float, out: Floats
) -> tuple[int, np.int64]:
    """How many have entered, and how many of those have had no event, whose times go in `out`."""
    entered, count = 0, np.uint64(0)
    for i in range(entry.size):
        followed = date - entry[i]
        out[count] = min(stay[i], followed)
        entered += followed > 0
        count += np.uint64((followed > 0) & (event[i] > followed))
    return entered, np.int64(count)


@inline
def _count_leaving(
    censored: Floats, times: Floats, firsts: Words, buckets: Buckets, leaving: Words, places: Words
) -> None:
    """`leaving[j]` counts the censored patients who are at risk at just the first j events."""
    for i in range(censored.size):
        places[i] = _bucket(censored[i], buckets)
    for j in range(leaving.size):
        leaving[j] = 0
    for i in range(censored.size):
        # Two steps without a branch nearly always get there. Bisection does the rest.
        time, rank = censored[i], np.uint64(firsts[places[i]])
        rank += np.uint64(times[rank] <= time)
        rank += np.uint64(times[rank] <= time)
        beyond = np.uint64(firsts[places[i] + _ONE])
        while times[rank] <= time:
            middle = (rank + beyond) >> _ONE
            rank, beyond = (middle + _ONE, beyond) if times[middle] <= time else (rank + _ONE, middle)
        leaving[rank] += _ONE
