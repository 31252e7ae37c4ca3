"""Cox's partial likelihood for two groups, at each look.

It needs only the numbers at risk at each event. The trial's events are put in order once, by a bucket sort.
At a look, the same buckets tell how many of them each patient outlasts, and the risk sets follow by
counting. A float's bits rise with its logarithm, so buckets of those serve any shape and any unit of time.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.laplace import CONVERGED, dot, fitter, new_fit
from ray_ssd.families.base.patients import GROUP_PLACES, draw_patients
from ray_ssd.families.survival.law import law_of
from ray_ssd.families.survival.patients import fill_patients
from ray_ssd.jit import double_to_bits, inline, kernel

# At most this many buckets for each event, and at least half as many. Few then hold more than two.
_BUCKETS_EACH = 6
# Insertion alone sorts a bucket of up to this many events.
_FEW = 32
_ONE = np.uint32(1)


class Buckets(NamedTuple):
    low: int
    shift: int
    last: int
    """It lies beyond every event."""


class RiskSets(NamedTuple):
    """The numbers at risk at each event, and room for the chances that the event falls in either group."""

    control: Floats
    treated: Floats
    treated_events: float
    in_control: Floats
    in_treated: Floats
    ones: Floats


@inline
def _derivatives(sets: RiskSets, mode: Floats, gradient: Floats, information: Floats) -> None:
    control, treated, treated_events, in_control, in_treated, ones = sets
    ratio = math.exp(mode[0])
    for j in range(control.size):
        each = 1 / (control[j] + ratio * treated[j])
        in_control[j], in_treated[j] = control[j] * each, ratio * treated[j] * each
    gradient[0] = treated_events - dot(in_treated, ones)
    information[0, 0] = dot(in_treated, in_control)


@inline
def _reach(_sets: RiskSets, step: Floats) -> float:
    return abs(step[0])


_fit = fitter(_derivatives, _reach)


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
    words, reals, ones = np.empty((4, most), np.uint32), np.empty((9, most)), np.ones(most)
    owners, places = np.empty(most, np.uint32), np.empty(most, np.uint32)
    firsts, leaving = np.empty(_BUCKETS_EACH * most + 3, np.uint32), np.empty((2, most), np.uint32)
    times, seen, control, treated, fit = reals[3], reals[4], reals[5], reals[6], new_fit(1)

    for trial in range(streams.size):
        controls, total = sizes[0, trial], sizes[0, trial] + sizes[1, trial]
        entry, event, stay = reals[0, :total], reals[1, :total], reals[2, :total]
        for group in range(2):
            a, b = group * controls, controls + group * sizes[1, trial]
            draw_patients(streams[trial], starts[trial], group * GROUP_PLACES, b - a, words)
            fill_patients(law_of(laws[group, trial]), ramp, words, entry[a:b], event[a:b], stay[a:b])
        events, buckets = _order_events(entry, event, dates[-1, trial], times, owners, firsts, places)

        for look in range(len(dates)):
            date, begun = dates[look, trial], True
            for group in range(2):
                a, b = group * controls, controls + group * sizes[1, trial]
                own = leaving[group, : events + 1]
                begun &= _count_leaving(
                    entry[a:b], stay[a:b], date, times, firsts, buckets, own, seen, places
                )

            # The reference prior is one more event, shared between the groups in proportion to their sizes.
            at_risk_control, at_risk_treated = controls, total - controls
            control[0], treated[0] = at_risk_control, at_risk_treated
            count, in_treated = np.uint64(1), 0
            for j in range(events):
                at_risk_control -= leaving[0, j]
                at_risk_treated -= leaving[1, j]
                control[count], treated[count] = at_risk_control, at_risk_treated
                happened = times[j] <= date - entry[owners[j]]
                count += np.uint64(happened)
                in_treated += happened & (owners[j] >= controls)
            treated_events = in_treated + treated[0] / total
            sets = RiskSets(
                control[:count], treated[:count], treated_events, reals[7, :count], reals[8, :count], ones
            )
            # From no effect, the first step is to the log-rank estimate.
            fit.mode[0] = 0.0
            _fit(sets, fit, CONVERGED)
            out[0, look, trial], out[1, look, trial] = fit.mode[0], math.sqrt(fit.covariance[0, 0])
            out[2, look, trial] = begun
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
    gap = fullest if fullest > _FEW else 2
    while gap > 1:
        gap = max(gap * 4 // 9, 1)
        for j in range(gap, events):
            time, owner, k = times[j], owners[j], j
            while k >= gap and times[k - gap] > time:
                times[k], owners[k] = times[k - gap], owners[k - gap]
                k -= gap
            times[k], owners[k] = time, owner
    return events, buckets


@kernel
def _count_leaving(
    entry: Floats,
    stay: Floats,
    date: float,
    times: Floats,
    firsts: Words,
    buckets: Buckets,
    leaving: Words,
    seen: Floats,
    places: Words,
) -> bool:
    """`leaving[j]` counts the patients at risk at just the first j events. Returns whether any has entered."""
    entered = 0
    for i in range(entry.size):
        seen[i] = min(stay[i], max(date - entry[i], 0.0))
        places[i] = _bucket(seen[i], buckets)
        entered += entry[i] < date
    for j in range(leaving.size):
        leaving[j] = 0
    for i in range(entry.size):
        # Two steps without a branch nearly always get there. Bisection does the rest.
        rank = np.uint64(firsts[places[i]])
        rank += np.uint64(times[rank] <= seen[i])
        rank += np.uint64(times[rank] <= seen[i])
        beyond = np.uint64(firsts[places[i] + _ONE])
        while times[rank] <= seen[i]:
            middle = (rank + beyond) >> _ONE
            rank, beyond = (middle + _ONE, beyond) if times[middle] <= seen[i] else (rank + _ONE, middle)
        leaving[rank] += _ONE
    return entered > 0
