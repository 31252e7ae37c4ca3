"""The logistic family's trials: patients are drawn stage by stage, so that each look's are the first rows.

A trial's design values are the coefficients, then each covariate column's mean, then each one's SD. A patient
has a word for the outcome, then one for each covariate.
"""

import numpy as np

from ray_ssd.arrays import Bools, Floats, Ints, Words
from ray_ssd.families.base.factors import level_of
from ray_ssd.families.base.laplace import Fit, new_fit
from ray_ssd.families.base.patients import draw_patients
from ray_ssd.families.logistic.fit import Data, estimate, new_data
from ray_ssd.jit import exp_double, inline, kernel
from ray_ssd.variates.quantiles import fill_normals

_TILE = 512
# A fit starts at the true coefficients, shrunk if need be so that no patient's log odds lie beyond this.
_FARTHEST_START = 6.0


@kernel
def fit_trials(
    values: Floats,
    sizes: Ints,
    seeds: Words,
    levels: Ints,
    indicators: Bools,
    cells: int,
    pieces: np.ndarray,
    centre: Floats,
    precision: Floats,
) -> Floats:
    """θ's mode and standard deviation, as (2, looks, trials). `sizes` is (groups, looks, trials).

    `levels` has 0 for a normal covariate. If `cells` is not 0, patients who are alike share a row.
    """
    _, looks, trials = sizes.shape
    most = 0
    for trial in range(trials):
        most = max(most, sizes[0, -1, trial] + sizes[1, -1, trial])
    data, room = new_data(2 * cells + _TILE if cells else most, centre, precision), new_fit(centre.size)
    words, log_odds = np.empty((levels.size // 4 * 4 + 4, _TILE), np.uint32), np.empty(_TILE)
    row_of_cell, out = np.empty(2 * cells, np.int64), np.empty((2, looks, trials))
    for trial in range(trials):
        own, rows, farthest = values[trial], 0, _FARTHEST_START
        for cell in range(2 * cells):
            row_of_cell[cell] = -1
        for look in range(looks):
            for group in range(2):
                # The treated patients' places follow those of all the controls, seen or not.
                first, seen = group * sizes[0, -1, trial], sizes[group, look - 1, trial] if look else 0
                for start in range(seen, sizes[group, look, trial], _TILE):
                    count = min(_TILE, sizes[group, look, trial] - start)
                    draw_patients(seeds[0, trial], seeds[1, trial], first + start, count, words)
                    fill_covariates(own, levels, words, pieces, data.x, rows, count)
                    farthest = _fill_outcomes(own, group, words[0], data, rows, log_odds[:count], farthest)
                    rows = _merge(data, rows, count, group, levels, row_of_cell) if cells else rows + count
            for a in range(centre.size):
                room.mode[a] = own[a] * _FARTHEST_START / farthest
            out[0, look, trial], out[1, look, trial] = estimate(data, rows, indicators, room)
    return out


@kernel
def fill_covariates(
    values: Floats, levels: Ints, words: Words, pieces: np.ndarray, x: Floats, at: int, count: int
) -> None:
    """Of `count` patients, from the row `at` of the design matrix on."""
    size, column = len(x), 2
    z = np.empty(count, np.float32)
    for j in range(levels.size):
        own, mean = words[j + 1, :count], size + column - 2
        if levels[j]:
            for i in range(count):
                level = level_of(own[i], values, mean, levels[j])
                for other in range(1, levels[j]):
                    x[column + other - 1, at + i] = level == other
            column += levels[j] - 1
        else:
            fill_normals(own, pieces, z)
            covariate, centre, sd = x[column, at:], values[mean], values[mean + size - 2]
            for i in range(count):
                covariate[i] = centre + sd * z[i]
            column += 1


@inline
def _fill_outcomes(
    values: Floats, group: int, words: Words, data: Data, at: int, log_odds: Floats, farthest: float
) -> float:
    """It returns the largest size of any log odds so far."""
    treated, events, of_group = data.x[1, at:], data.events[at:], values[0] + values[1] * group
    for i in range(log_odds.size):
        treated[i], log_odds[i] = group, of_group
    for a in range(2, len(data.x)):
        covariate, coefficient = data.x[a, at:], values[a]
        for i in range(log_odds.size):
            log_odds[i] += coefficient * covariate[i]
    beyond = 0
    for i in range(log_odds.size):
        events[i] = (words[i] + 0.5) * (1 + exp_double(-log_odds[i])) < 2.0**32
        beyond += abs(log_odds[i]) > farthest
    for i in range(log_odds.size if beyond else 0):
        farthest = max(farthest, abs(log_odds[i]))
    return farthest


@inline
def _merge(data: Data, rows: int, count: int, group: int, levels: Ints, row_of_cell: Ints) -> int:
    """Move the `count` new patients into the rows of their cells, and return the number of rows."""
    x, events, patients = data.x, data.events, data.patients
    for i in range(rows, rows + count):
        cell, column, event = group, 2, events[i]
        for j in range(levels.size):
            cell *= levels[j]
            for level in range(1, levels[j]):
                cell += level * int(x[column, i])
                column += 1
        if row_of_cell[cell] < 0:
            for a in range(len(x)):
                x[a, rows] = x[a, i]
            row_of_cell[cell], events[rows], patients[rows] = rows, 0, 0
            rows += 1
        events[row_of_cell[cell]] += event
        patients[row_of_cell[cell]] += 1
    return rows


def laplace(
    x: Floats,
    events: Floats,
    patients: Floats,
    centre: Floats,
    precision: Floats,
    indicators: Bools | None = None,
) -> tuple[float, float]:
    """θ's mode and SD from given rows. `x` starts with the intercept's column and the group's."""
    size, rows = x.shape
    x, events, patients, centre, precision = (
        np.array(each, float, order="C") for each in (x, events, patients, centre, precision)
    )
    data = Data(
        x,
        events,
        patients,
        centre,
        precision,
        bool(precision[0] == 0),
        np.empty((5, rows)),
        np.empty((size, size)),
    )
    room = Fit(np.zeros(size), np.empty((size, size)), np.empty(size), np.empty(size))
    return estimate(data, rows, np.zeros(size, bool) if indicators is None else indicators, room)
