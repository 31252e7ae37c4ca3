"""The discrete columns' cross-products, patient by patient, where the factors have too many cells to list."""

import numpy as np

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.factors import level_of
from ray_ssd.families.base.patients import GROUP_PLACES, draw_patients
from ray_ssd.jit import kernel

_TILE = 256


@kernel
def from_patients(added: Ints, levels: Ints, shares: Floats, seeds: Words) -> Floats:
    """The upper triangles. `added` is (groups, stages, trials), and `shares` is (trials, indicators)."""
    _, stages, trials = added.shape
    size = shares.shape[1] + 2
    tables = np.zeros((trials, stages, size, size))
    words = np.empty((-(-levels.size // 4) * 4, _TILE), np.uint32)
    ones = np.zeros(levels.size + 2, np.int64)
    for trial in range(trials):
        own = shares[trial]
        for group in range(2):
            place = group * GROUP_PLACES
            for stage in range(stages):
                table = tables[trial, stage]
                for start in range(0, added[group, stage, trial], _TILE):
                    count = min(_TILE, added[group, stage, trial] - start)
                    draw_patients(seeds[0, trial], seeds[1, trial], place, count, words)
                    place += count
                    for i in range(count):
                        # `ones` lists the columns in which this patient has a 1, the intercept's first.
                        found, first = 1, 0
                        for factor in range(levels.size):
                            level = level_of(words[factor, i], own, first, levels[factor])
                            ones[found] = first + level
                            found, first = found + (level > 0), first + levels[factor] - 1
                        ones[found] = size - 1
                        for a in range(found + group):
                            for b in range(a, found + group):
                                table[ones[a], ones[b]] += 1
    return tables
