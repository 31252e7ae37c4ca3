"""Two groups' multinomial counts, as a binomial for each category among those who are in no lower one."""

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.looks import increments, running
from ray_ssd.variates.counts import binomials
from ray_ssd.variates.quantiles import normals
from ray_ssd.variates.rotation import aim


def shifted(probabilities: Floats, odds_ratio: Floats | float) -> Floats:
    """With the odds of a higher category multiplied at every cut, as (categories, odds ratios)."""
    each = probabilities[:, None]
    below, above = np.cumsum(each, axis=0) - each, _at_or_above(each) - each
    return each * odds_ratio / ((below + odds_ratio * (each + above)) * (below + each + odds_ratio * above))


def influence(control: Floats, treated: Floats, allocation: float) -> Floats:
    """Of each binomial's normal score on the difference in mean ranks, as (categories − 1, 2).

    That difference is the model's score at no effect, and so nearly all of θ's estimate.
    """
    groups = np.column_stack([control, treated])
    pooled = groups @ [1, allocation]
    ranks = (np.cumsum(pooled) - pooled / 2)[:, None]
    reaching = _at_or_above(groups)
    mean_rank_above = _at_or_above(groups * ranks)[1:] / reaching[1:]
    sd = np.sqrt(groups[:-1] * reaching[1:] / reaching[:-1])
    return sd * (ranks[:-1] - mean_rank_above) * [-1, allocation**-0.5]


def draw_counts(groups: list[Floats], sizes: Floats, weights: Floats, words: Words) -> Floats:
    """The counts so far, as (categories, 2, looks, trials).

    `groups` are each one's probabilities (categories, trials or 1), and `sizes` are (2, looks, trials or 1).
    `words` are (binomials, looks, trials); the last row goes along `weights`.
    """
    z = normals(words)
    aim(z, weights.reshape(-1), sizes[0])
    turned = np.minimum(special.ndtr(z, dtype=np.float64) * 2.0**32, 2.0**32 - 1).astype(np.uint32)
    counts = np.empty((len(groups[0]), 2, *words.shape[1:]))
    for group, probabilities in enumerate(groups):
        left = increments(sizes[group])
        for category, chance in enumerate((probabilities / _at_or_above(probabilities))[:-1]):
            counts[category, group] = binomials(turned[2 * category + group], left, chance)
            left = left - counts[category, group]
        counts[-1, group] = left
    return running(counts)


def _at_or_above(by_category: Floats) -> Floats:
    return np.cumsum(by_category[::-1], axis=0)[::-1]
