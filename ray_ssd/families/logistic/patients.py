"""The logistic family's patients. They are drawn stage by stage, so that each look's are the first.

A trial's data are held as (columns, rows), so that loops over the rows vectorise. The columns are those of
the design matrix, then each row's events and patients. A trial's design values are the coefficients, then
each covariate column's mean, then each one's SD. A patient has a word for the outcome, and one a covariate.
"""

import numpy as np

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.factors import level_of
from ray_ssd.families.base.patients import draw_patients
from ray_ssd.jit import exp_double, kernel
from ray_ssd.variates.quantiles import fill_normals

_TILE = 512


@kernel
def draw_trials(
    values: Floats, sizes: Ints, seeds: Words, levels: Ints, pieces: np.ndarray, out: Floats
) -> None:
    """Fill `out`, which has ones for the intercept and the patients. `sizes` is (trials, looks, groups).

    `levels` has an entry for each covariate, which is 0 for a normal one.
    """
    size = out.shape[1] - 2
    words = np.empty((levels.size // 4 * 4 + 4, _TILE), np.uint32)
    for trial in range(len(sizes)):
        # A literal 0 would have `fill_covariates` compiled a second time.
        own, data, rows = values[trial], out[trial], int(np.int64(0))
        for look in range(sizes.shape[1]):
            for group in range(2):
                # The treated patients' places follow those of all the controls, seen or not.
                first, seen = group * sizes[trial, -1, 0], sizes[trial, look - 1, group] if look else 0
                for start in range(seen, sizes[trial, look, group], _TILE):
                    count = min(_TILE, sizes[trial, look, group] - start)
                    draw_patients(seeds[trial, 0], seeds[trial, 1], first + start, count, words)
                    fill_covariates(own, levels, words, pieces, data, rows, count)
                    # The events' column holds the log odds at first.
                    treated, events, of_group = data[1, rows:], data[size, rows:], own[0] + own[1] * group
                    for i in range(count):
                        treated[i], events[i] = group, of_group
                    for a in range(2, size):
                        covariate, coefficient = data[a, rows:], own[a]
                        for i in range(count):
                            events[i] += coefficient * covariate[i]
                    for i in range(count):
                        events[i] = (words[0, i] + 0.5) * (1 + exp_double(-events[i])) < 2.0**32
                    rows += count


@kernel
def fill_covariates(
    values: Floats, levels: Ints, words: Words, pieces: np.ndarray, data: Floats, at: int, count: int
) -> None:
    """Of `count` patients, from the row `at` on."""
    size, column = len(data) - 2, 2
    z = np.empty(count, np.float32)
    for j in range(levels.size):
        own, mean = words[j + 1, :count], size + column - 2
        if levels[j]:
            for i in range(count):
                level = level_of(own[i], values, mean, levels[j])
                for other in range(1, levels[j]):
                    data[column + other - 1, at + i] = level == other
            column += levels[j] - 1
        else:
            fill_normals(own, pieces, z)
            covariate, centre, sd = data[column, at:], values[mean], values[mean + size - 2]
            for i in range(count):
                covariate[i] = centre + sd * z[i]
            column += 1


@kernel
def merge_cells(data: Floats, rows: Ints, steps: Ints, cells: int) -> tuple[Floats, Ints]:
    """Give patients who are alike one row. Each look becomes a trial of its own, as do its `rows`.

    A patient's cell is the sum of `steps` over the columns in which the patient has a 1.
    """
    (trials, looks), size = rows.shape, steps.size
    merged, used = np.empty((trials * looks, size + 2, cells)), np.empty((trials * looks, 1), np.int64)
    events, patients, example = np.empty(cells), np.empty(cells), np.empty(cells, np.int64)
    for trial in range(trials):
        for cell in range(cells):
            events[cell] = patients[cell] = 0
        for look in range(looks):
            for i in range(rows[trial, look - 1] if look else 0, rows[trial, look]):
                cell = 0
                for a in range(1, size):
                    cell += steps[a] * int(data[trial, a, i])
                events[cell] += data[trial, size, i]
                patients[cell] += 1
                example[cell] = i
            own, row = trial * looks + look, 0
            for cell in range(cells):
                if patients[cell]:
                    for a in range(size):
                        merged[own, a, row] = data[trial, a, example[cell]]
                    merged[own, size, row], merged[own, size + 1, row] = events[cell], patients[cell]
                    row += 1
            used[own, 0] = row
    return merged, used
