"""The negative binomial law of one patient's count, on a bounded number of cells.

Each count has a cell of its own until counts spread widely. From there, cells are a fraction of the local SD
apart, and weighted by the trapezoid rule. A slight tilt then makes the mean exact.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import inline, kernel

MAX_CELLS = 1024
"""No mean and dispersion within the model's limits need as many."""
# Counts up to 32 always have their own cells, and the variance is right to 0.1%.
_CELLS_IN_AN_SD = 16
# Each tail ends where a cell adds less than this share of the mean, or of the mass.
_NEGLIGIBLE = 1e-9


@inline
def _step(count: float, dispersion: float) -> float:
    return max(np.floor(math.sqrt(count + min(dispersion, 1.0) * count * count) / _CELLS_IN_AN_SD), 1.0)


@inline
def _ratio(count: float, step: float, mean: float, dispersion: float) -> float:
    """The mass at count + step over that at count."""
    middle = count + (step - 1) / 2
    each = mean * (1 + dispersion * middle) / ((1 + dispersion * mean) * (middle + 1))
    if step == 1:
        return each
    bend = 1 / (middle + 1) ** 2 - (dispersion / (1 + dispersion * middle)) ** 2  # Of log(each).
    return math.exp(step * (math.log(each) + (step * step - 1) * bend / 24))


@inline
def _lowest(mean: float, dispersion: float) -> float:
    count, mass = np.floor(mean), 1.0
    while count > 0 and mass > _NEGLIGIBLE:
        step = _step(count, dispersion)
        count -= step
        mass /= _ratio(count, step, mean, dispersion)
    return count


@kernel
def fill_lattice(mean: float, dispersion: float, counts: Floats, chances: Floats) -> int:
    """The cells' counts, rising, and their probabilities. Returns how many there are."""
    count, mass, before = _lowest(mean, dispersion), 1.0, 1.0
    cells, total, first = 0, 0.0, 0.0
    while cells < MAX_CELLS:
        step = _step(count, dispersion)
        weight = mass * (before + step) / 2
        counts[cells], chances[cells] = count, weight
        total += weight
        first += weight * count
        cells += 1
        if count > mean and weight * count < _NEGLIGIBLE * first:
            break
        mass *= _ratio(count, step, mean, dispersion)
        count, before = count + step, step

    found, squares = first / total, 0.0
    for cell in range(cells):
        squares += chances[cell] * (counts[cell] - found) ** 2
    tilt = (mean - found) * total / squares
    for cell in range(cells):
        chances[cell] *= (1 + tilt * (counts[cell] - found)) / total
    return cells


def lattice(mean: float, dispersion: float) -> tuple[Floats, Floats]:
    counts, chances = np.empty(MAX_CELLS), np.empty(MAX_CELLS)
    cells = fill_lattice(mean, dispersion, counts, chances)
    return counts[:cells], chances[:cells]
