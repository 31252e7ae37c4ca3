"""Patients one by one, and a group's totals from them."""

import numpy as np

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.laplace import dot
from ray_ssd.families.base.patients import draw_patients, uniform
from ray_ssd.families.survival.law import Law, as_control, hazard_at_delay, law_of
from ray_ssd.jit import exp_double, kernel, log_double

# Totals are summed over this many patients at a time, who then stay in the processor's first cache.
_TILE = 512


@kernel
def fill_patients(law: Law, ramp: Floats, words: Words, entry: Floats, event: Floats, stay: Floats) -> None:
    """The date of each one's entry; the time to the event, infinite if lost first; and that to either."""
    of_entry, of_event, of_loss = words[0], words[1], words[2]
    for i in range(entry.size):
        entry[i] = 0.0
    for period in range(ramp.shape[1] - 1):
        duration, before = law.accrual * (ramp[0, period + 1] - ramp[0, period]), ramp[1, period]
        slope = 1 / max(ramp[1, period + 1] - before, 1e-300)
        for i in range(entry.size):
            entry[i] += duration * min(max((uniform(of_entry[i]) - before) * slope, 0.0), 1.0)

    at_delay, root, scale = hazard_at_delay(law), 1 / law.shape, 1 / law.rate
    for i in range(entry.size):
        event[i] = as_control(-log_double(uniform(of_event[i])), at_delay, law.ratio)
    if law.shape != 1:
        for i in range(entry.size):
            event[i] = exp_double(root * log_double(event[i]))

    mean_stay = 1 / (law.dropout_hazard + 1e-300)
    for i in range(entry.size):
        time, loss = scale * event[i], -log_double(uniform(of_loss[i])) * mean_stay
        event[i], stay[i] = time if time <= loss else np.inf, min(time, loss)


@kernel
def group_totals(
    laws: Floats, ramp: Floats, dates: Floats, sizes: Ints, streams: Words, starts: Words
) -> Floats:
    """The events and the time at risk, as (2, dates, trials)."""
    out = np.zeros((2, len(dates), sizes.size))
    words, room, ones = np.empty((4, _TILE), np.uint32), np.empty((4, _TILE)), np.ones(_TILE)
    for trial in range(sizes.size):
        for first in range(0, sizes[trial], _TILE):
            count = min(_TILE, sizes[trial] - first)
            entry, event, stay, at_risk = room[0, :count], room[1, :count], room[2, :count], room[3, :count]
            draw_patients(streams[trial], starts[trial], first, count, words)
            fill_patients(law_of(laws[trial]), ramp, words, entry, event, stay)
            for look in range(len(dates)):
                date, events = dates[look, trial], 0
                for i in range(count):
                    events += event[i] <= date - entry[i]
                    at_risk[i] = min(stay[i], max(date - entry[i], 0.0))
                out[0, look, trial] += events
                out[1, look, trial] += dot(at_risk, ones)
    return out
