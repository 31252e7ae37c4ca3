"""The cross-products DᵀD of the discrete columns: the intercept, each factor's indicators, then the group.

They count the patients who have each pair of levels, and are all that a regression needs of those columns.
Each function gives them for the patients whom each stage adds, as (trials, stages, columns, columns).
"""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.variates.counts import binomials

Shares = Sequence[Sequence[Floats | float]]
"""For each factor, the probability of each level but the reference."""


def from_cells(added: Floats, shares: Shares, words: Words) -> Floats:
    """A cell has one level of each factor. Each factor splits every cell so far, by a binomial a level.

    `added` is (groups, stages, trials), and `words` is (cells − 1, groups, stages, trials).
    """
    counts, used = added[None], 0
    for factor in shares:
        left, split = counts, []
        share_left: Floats | float = 1.0
        for share in factor:
            split.append(binomials(words[used : used + len(counts)], left, share / share_left))
            left, share_left, used = left - split[-1], share_left - share, used + len(counts)
        counts = np.stack([left, *split], axis=1).reshape(-1, *added.shape)
    patterns = _patterns(tuple(len(factor) + 1 for factor in shares))
    # These are sums of whole numbers, so they are exact in any order.
    return np.tensordot(counts.reshape(-1, *added.shape[1:]).T, patterns, axes=1)


@cache
def _patterns(levels: tuple[int, ...]) -> Floats:
    """The cross-products of one patient, in each cell and group."""
    rows = np.array([np.hstack([1, *cell]) for cell in product(*(np.eye(k)[:, 1:] for k in (*levels, 2)))])
    return rows[:, :, None] * rows[:, None, :]


def as_expected(control: Floats, treated: Floats, shares: Shares) -> Floats:
    """For one stage, of each of these sizes."""
    means = np.hstack([1.0, *(share for factor in shares for share in factor), 1.0])
    each, first = np.outer(means, means), 1
    for factor in shares:
        own = slice(first, first + len(factor))
        each[own, own], first = np.diag(means[own]), own.stop
    of_control = each.copy()
    of_control[-1] = of_control[:, -1] = 0
    return (np.multiply.outer(control, of_control) + np.multiply.outer(treated, each))[:, None]
