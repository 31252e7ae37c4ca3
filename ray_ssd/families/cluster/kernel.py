"""Trials drawn cluster by cluster. A cluster is its size and its mean, so no patient is ever drawn."""

import math
from typing import NamedTuple, Self

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles, Words
from ray_ssd.families.base.laplace import Fit
from ray_ssd.families.base.patients import GROUP_PLACES, draw_patients, uniform
from ray_ssd.families.cluster.mixed_model import Seen, fit_ratio, summarise
from ray_ssd.families.cluster.variates import beta_binomial, log_gamma
from ray_ssd.jit import exp_double, kernel
from ray_ssd.variates.quantiles import fill_normals, normal_pieces

# The rows of a cluster's first words.
_OUTCOME_WORD, _ROUNDING_WORD = 0, 1
# The slots of its other variates. Numba would compile a function anew for each, were they plain numbers.
_SIZE_SLOT, _OUTCOME_SLOT = np.array([1, 2])


class Room(NamedTuple):
    """For one trial after another. The treated group's clusters start at `split`."""

    sizes: Floats
    means: Floats
    split: int
    words: Words
    normals: Singles
    pieces: np.ndarray
    fit: Fit

    @classmethod
    def of(cls, counts: Ints, size: float) -> Self:
        control, treated = counts.max(axis=(1, 2)).tolist()
        both, most = control + treated, max(control, treated)
        words, normals = np.empty((4, most), np.uint32), np.empty(most, np.float32)
        fit = Fit(np.zeros(1), np.empty((1, 1)), np.empty(1), np.empty(1))
        return cls(np.full(both, size), np.empty(both), control, words, normals, normal_pieces(), fit)


@kernel
def simulate_clusters(
    seeds: Words,
    counts: Ints,
    room: Room,
    size: float,
    shapes: Floats,
    iccs: Floats,
    rates: Floats,
    cdfs: Floats,
    summaries: Floats,
    patients: Floats,
) -> None:
    """Fill `summaries` (looks, trials, 3, groups) as `summarise` does, and `patients` (looks, trials).

    `counts` are the clusters, as (groups, looks, trials). Sizes are equal if `shapes` is empty. If `rates`
    (groups, trials) is empty, the outcome is normal, with mean 0 and variance 1. `cdfs` has each group's law
    of a cluster's events if all clusters share it, and is empty otherwise.
    """
    sizes, means, split, words, z, pieces, fit = room
    for trial in range(iccs.size):
        stream, start, icc = seeds[0, trial], seeds[1, trial], iccs[trial]
        for group in range(2):
            count, first = counts[group, -1, trial], group * split
            draw_patients(stream, start, group * GROUP_PLACES, count, words)
            if not rates.size:
                fill_normals(words[_OUTCOME_WORD, :count], pieces, z)
            for i in range(count):
                cluster, word = (stream, start, group * GROUP_PLACES + i), words[_OUTCOME_WORD, i]
                if shapes.size:
                    beyond_one = exp_double(log_gamma(cluster, _SIZE_SLOT, shapes[trial])) / shapes[trial]
                    sizes[first + i] = np.floor(
                        1 + (size - 1) * beyond_one + uniform(words[_ROUNDING_WORD, i])
                    )
                own = sizes[first + i]
                if not rates.size:
                    means[first + i] = z[i] * math.sqrt(icc + (1 - icc) / own)
                elif cdfs.size:
                    means[first + i] = _first_above(cdfs, group, uniform(word)) / own
                else:
                    events = beta_binomial(cluster, _OUTCOME_SLOT, word, own, rates[group, trial], icc)
                    means[first + i] = events / own

        total = within = 0.0
        for look in range(counts.shape[1]):
            added_df = 0.0
            for group in range(2):
                earlier = counts[group, look - 1, trial] if look else 0
                for i in range(group * split + earlier, group * split + counts[group, look, trial]):
                    total += sizes[i]
                    added_df += sizes[i] - 1
                    if rates.size:
                        within += sizes[i] * means[i] * (1 - means[i])
            if added_df and not rates.size:
                stage = (stream, start, 2 * GROUP_PLACES + look)
                within += (1 - icc) * 2 * exp_double(log_gamma(stage, _OUTCOME_SLOT, added_df / 2))
            seen = Seen(sizes, means, split, counts[0, look, trial], counts[1, look, trial], total, within)
            summarise(seen, fit_ratio(seen, fit) if shapes.size else 0.0, summaries[look, trial])
            patients[look, trial] = total


@kernel
def _first_above(cdfs: Floats, group: int, level: float) -> int:
    """By bisection, in steps that do not depend on the outcome."""
    low, length = 0, cdfs.shape[1]
    while length > 1:
        half = length // 2
        low += half * (cdfs[group, low + half - 1] < level)
        length -= half
    return low
