"""Equal bins of trials by stratum, for the linear proxies under a design prior."""

from itertools import pairwise

import numpy as np

from ray_ssd.arrays import Ints, Singles
from ray_ssd.jit import kernel

_BELOW = 2**16


def bin_edges(draws: int, bins: int) -> Ints:
    return np.arange(bins + 1) * draws // bins


def sort_within_bins(scores: Singles, strata: Singles | None, edges: Ints) -> tuple[Singles, Singles | None]:
    """The scores, binned by the rank of their strata and sorted in each bin; and the strata, sorted."""
    if strata is not None and edges.size > 2:
        # Finding the cuts by a plain sort and then dealing the scores is faster than an argsort.
        ranked, binned = np.sort(strata, axis=1), np.empty_like(scores)
        _deal(scores, strata, np.ascontiguousarray(ranked[:, edges[1:-1] - 1]), edges, binned)
        scores, strata = binned, ranked
    for start, stop in pairwise(edges):
        scores[:, start:stop].sort(axis=1)
    return scores, strata


@kernel
def _deal(scores: Singles, strata: Singles, cuts: Singles, edges: Ints, out: Singles) -> None:
    """`cuts` holds the largest stratum of each bin but the last."""
    count = scores.shape[1]
    bins, tied = np.empty(count, np.uint32), np.empty(count, np.uint64)
    for row in range(scores.shape[0]):
        # The high half of a word counts the cuts below a stratum, and the low half those that equal it.
        bins[:] = 0
        for cut in cuts[row]:
            for i in range(count):
                bins[i] += np.uint32(_BELOW if strata[row, i] > cut else 0) | np.uint32(strata[row, i] == cut)
        free, ties = edges[:-1].astype(np.uint32), 0
        for i in range(count):
            if bins[i] % _BELOW:
                tied[ties] = i
                ties += 1
            else:
                b = np.uint32(bins[i] // _BELOW)
                out[row, free[b]] = scores[row, i]
                free[b] += 1
        # A stratum equal to a cut may belong on either side of it. In order, these fill the places left.
        last = 0
        for i in tied[:ties][np.argsort(strata[row][tied[:ties]], kind="mergesort")]:
            while free[last] == edges[last + 1]:
                last += 1
            out[row, free[last]] = scores[row, i]
            free[last] += 1
