"""The moments of a patient's time at risk, under any hazard and any accrual.

Let F(t) be the share of the patients whom the calendar lets be followed for t, and S(t) the chance of neither
an event nor a loss by then. An event at t has the density hazard·S·F, and a censoring (dropout·F − F′)·S.
F is straight within each period of accrual, so each is integrated apart, on either side of the delay.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.survival.law import Law, as_control, hazard_at_delay, law_of
from ray_ssd.jit import exp_double, inline, kernel, log_double

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
# Beyond this cumulative hazard, too few patients remain to matter to an integral.
LAST_LIFETIME = 30
# Patients who enter within this share of the date enter at once.
_INSTANT = 1e-9
# A hazard that jumps higher than this, in units of H₀ at the delay, would end between two floats.
_STEEPEST = 1e8


@kernel
def cohort_moments(laws: Floats, ramp: Floats, since: Floats, dates: Floats) -> Floats:
    """E[Tᵏ · 1(enters from `since` to the date) · 1(kind)], as (rows of `laws`, event or censored, k)."""
    out, room = np.zeros((len(laws), 2, 4)), np.empty((3, NODES.size))
    for i in range(len(laws)):
        law, date, sums = law_of(laws[i]), dates[i], out[i]
        followed = 0.0
        for period in range(ramp.shape[1] - 1):
            opens, closes = law.accrual * ramp[0, period], law.accrual * ramp[0, period + 1]
            share = ramp[1, period + 1] - ramp[1, period]
            first, last = max(opens, since[i]), min(closes, date)
            if closes - opens > _INSTANT * date:
                share *= max(last - first, 0.0) / (closes - opens)
                _add_span(law, date - last, date - first, followed, share, sums, room)
                followed += share
            elif since[i] <= opens < date:
                _add_censored(law, date - opens, share, sums)
                followed += share
        _add_span(law, 0.0, date - law.accrual, followed, 0.0, sums, room)
    return out


@inline
def _add_censored(law: Law, t: float, share: float, sums: Floats) -> None:
    control, at_delay = (law.rate * t) ** law.shape, hazard_at_delay(law)
    own = min(control, at_delay) + law.ratio * max(control - at_delay, 0.0)
    term = share * math.exp(-own - law.dropout_hazard * t)
    for k in range(4):
        sums[1, k] += term
        term *= t


@kernel
def _add_span(
    law: Law, start: float, end: float, beyond: float, ending: float, sums: Floats, room: Floats
) -> None:
    """From `start` to `end`, F falls evenly from `beyond + ending` to `beyond`."""
    if end <= start:
        return
    at_delay = hazard_at_delay(law)
    late_ratio = min(law.ratio, _STEEPEST / at_delay)
    reach = as_control(LAST_LIFETIME, at_delay, late_ratio) ** (1 / law.shape) / law.rate
    reach = min(end, reach, LAST_LIFETIME / law.dropout_hazard)
    # In y, where t = y^power, a hazard that is infinite at 0 is smooth.
    power, log_rate, fall = max(1.0, 2 / law.shape), math.log(law.rate), ending / (end - start)
    times, events, censorings = room[0], room[1], room[2]
    for late in range(2):
        low, high = (max(start, law.delay), reach) if late else (start, min(reach, law.delay))
        if high <= low:
            continue
        ratio, before = (late_ratio, at_delay) if late else (1.0, 0.0)
        low, high = low ** (1 / power), high ** (1 / power)
        for j in range(NODES.size):
            y = low + (high - low) * (NODES[j] + 1) / 2
            log_t = power * log_double(y)
            t, control = exp_double(log_t), exp_double(law.shape * (log_t + log_rate))
            staying = exp_double(-before - ratio * (control - before) - law.dropout_hazard * t)
            followed = beyond + fall * max(end - t, 0.0)
            weight = WEIGHTS[j] * (high - low) / 2 * power / y * staying  # of d(log t)
            times[j] = t
            events[j] = weight * ratio * law.shape * control * followed
            censorings[j] = weight * t * (law.dropout_hazard * followed + fall)
        for kind in range(2):
            m0 = m1 = m2 = m3 = 0.0
            for j in range(NODES.size):
                t, term = times[j], room[1 + kind, j]
                m0, m1, m2, m3 = m0 + term, m1 + term * t, m2 + term * t * t, m3 + term * t * t * t
            for k, moment in enumerate((m0, m1, m2, m3)):
                sums[kind, k] += moment
