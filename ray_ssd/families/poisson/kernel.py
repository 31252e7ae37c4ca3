"""Trials of negative binomial counts.

The patients who stay to the end are drawn as a histogram: each cell takes a binomial share of those who are
left. The cells' normal variates are independent, but are turned so that one of them, the lead, lies along the
group's total. That one takes a Sobol' coordinate, and decides most of the trial.

Those who leave are drawn one by one. Each has the count of a full exposure, thinned to the time stayed.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Singles, Words
from ray_ssd.families.base.patients import GROUP_PLACES, patient_words, uniform
from ray_ssd.families.poisson.lattice import MAX_CELLS, fill_lattice
from ray_ssd.families.poisson.leavers import stay_at
from ray_ssd.families.poisson.posterior import add, clear, estimate, new_sample
from ray_ssd.jit import inline, kernel
from ray_ssd.variates.counts import binomial_at
from ray_ssd.variates.quantiles import fill_normals


class Law(NamedTuple):
    """Of a count at full exposure, as (groups, cells)."""

    counts: Floats
    beyond: Floats
    """The probability of the later cells."""
    hazards: Floats
    """That of a cell, given that it is reached."""
    loadings: Floats
    """The unit vector along which the cells' variates raise the total."""


@inline
def _fill_law(law: Law, group: int, mean: float, dispersion: float) -> int:
    cells = fill_lattice(mean, dispersion, law.counts[group], law.hazards[group])
    beyond = events_beyond = squares = 0.0
    for cell in range(cells - 1, -1, -1):
        count, chance = law.counts[group, cell], law.hazards[group, cell]
        hazard = chance / (chance + beyond)
        # A patient who stays in this cell would otherwise have had the mean count of the later ones.
        loading = (count - events_beyond / beyond) * math.sqrt(beyond * hazard) if beyond else 0.0
        law.beyond[group, cell], law.hazards[group, cell], law.loadings[group, cell] = beyond, hazard, loading
        beyond += chance
        events_beyond += chance * count
        squares += loading * loading
    for cell in range(cells):
        law.loadings[group, cell] /= math.sqrt(squares)
    return cells


@inline
def _add_to_histogram(
    histogram: Floats, law: Law, group: int, cells: int, patients: float, lead: float, z: Singles
) -> int:
    """Returns how many cells it reached."""
    along = 0.0
    for cell in range(cells):
        along += law.loadings[group, cell] * z[cell]
    cell = 0
    while patients > 0 and cell < cells:
        turned = z[cell] + law.loadings[group, cell] * (lead - along)
        here = binomial_at(turned, patients, law.hazards[group, cell])
        histogram[group, cell] += here
        patients -= here
        cell += 1
    return cell


@inline
def _count_at(law: Law, group: int, cells: int, u: float) -> float:
    low, high = 0, cells - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if law.beyond[group, middle] > u else (low, middle)
    return law.counts[group, low]


@kernel
def simulate_trials(
    means: Floats,
    dispersions: Floats,
    leaving: Floats,
    joining: Floats,
    leads: Singles,
    seeds: Words,
    room: int,
    pieces: np.ndarray,
) -> Floats:
    """Each look's location, scale and degrees of freedom, as (3, looks, trials).

    `means` are (groups, trials), for a full exposure, and `leaving` is the hazard times that exposure.
    `joining` and `leads` are (groups, looks, trials). No group has more than `room` patients who leave.
    """
    _, looks, trials = joining.shape
    out, shape = np.empty((3, looks, trials)), (2, MAX_CELLS)
    law, histogram = Law(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)), np.zeros(shape)
    cells, reached, leavers = np.zeros(2, np.int64), np.zeros(2, np.int64), np.zeros(2, np.int64)
    counts, exposures = np.empty((2, room)), np.empty((2, room))
    words, z = np.empty(MAX_CELLS + 4 + room, np.uint32), np.empty(MAX_CELLS + 4 + room, np.float32)
    sample = new_sample(room, 2 * (MAX_CELLS + room))

    for i in range(trials):
        stream, start, chance = seeds[0, i], seeds[1, i], -math.expm1(-leaving[i])
        for group in range(2):
            if i == 0 or means[group, i] != means[group, i - 1] or dispersions[i] != dispersions[i - 1]:
                cells[group] = _fill_law(law, group, means[group, i], dispersions[i])
            for cell in range(reached[group]):
                histogram[group, cell] = 0
            reached[group] = leavers[group] = 0

        for look in range(looks):
            clear(sample)
            for group in range(2):
                # A variate for each cell, and one for the number who leave.
                place, size = group * GROUP_PLACES, cells[group]
                for k in range(0, size + 1, 4):
                    drawn = patient_words(stream, start, place + k, 1 + look)
                    words[k], words[k + 1], words[k + 2], words[k + 3] = drawn
                fill_normals(words[: size + 1], pieces, z)
                new = int(binomial_at(np.float64(z[size]), joining[group, look, i], chance)) if room else 0
                staying, lead = joining[group, look, i] - new, np.float64(leads[group, look, i])
                last = _add_to_histogram(histogram, law, group, size, staying, lead, z)
                reached[group] = max(reached[group], last)

                if new:
                    first = leavers[group]
                    for k in range(new):
                        of_time, of_count, words[k], _ = patient_words(stream, start, place + first + k, 0)
                        exposures[group, first + k] = stay_at(of_time, leaving[i], chance)
                        counts[group, first + k] = _count_at(law, group, size, uniform(of_count))
                    fill_normals(words[:new], pieces, z)
                    for k in range(first, first + new):
                        if counts[group, k]:
                            variate = np.float64(z[k - first])
                            counts[group, k] = binomial_at(variate, counts[group, k], exposures[group, k])
                    leavers[group] += new

                for cell in range(reached[group]):
                    if histogram[group, cell]:
                        add(sample, group, law.counts[group, cell], 1.0, histogram[group, cell])
                for k in range(leavers[group]):
                    add(sample, group, counts[group, k], exposures[group, k], 1.0)
            out[0, look, i], out[1, look, i], out[2, look, i] = estimate(sample)
    return out
