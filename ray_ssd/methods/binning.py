"""Equal bins of trials by stratum, for the linear proxies under a design prior."""

from itertools import pairwise

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import kernel


def bin_edges(draws: int, bins: int) -> Ints:
    return np.arange(bins + 1) * draws // bins


def sort_within_bins(scores: Floats, strata: Floats, edges: Ints) -> tuple[Floats, Floats]:
    """The scores, binned by the rank of their strata and sorted in each bin; and the strata, sorted."""
    if edges.size > 2:
        # Finding the cuts by a plain sort and then dealing the scores is faster than an argsort.
        ranked, binned = np.sort(strata, axis=1), np.empty_like(scores)
        _deal(scores, strata, np.ascontiguousarray(ranked[:, edges[1:-1] - 1]), edges, binned)
        scores, strata = binned, ranked
    for start, stop in pairwise(edges):
        scores[:, start:stop].sort(axis=1)
    return scores, strata


@kernel
def _deal(scores: Floats, strata: Floats, cuts: Floats, edges: Ints, out: Floats) -> None:
    """`cuts` holds the largest stratum of each bin but the last."""
    count = scores.shape[1]
    bins, tied = np.empty(count, np.uint64), np.empty(count, np.uint64)
    for row in range(scores.shape[0]):
        bins[:] = 0
        for cut in cuts[row]:
            for i in range(count):
                bins[i] += strata[row, i] > cut
        free, ties = edges[:-1].astype(np.uint64), 0
        for i in range(count):
            b = bins[i]
            if b < cuts.shape[1] and strata[row, i] == cuts[row, b]:
                tied[ties] = i
                ties += 1
            else:
                out[row, free[b]] = scores[row, i]
                free[b] += 1
        # A stratum equal to a cut may belong on either side of it. In order, these fill the places left.
        last = 0
        for i in tied[:ties][np.argsort(strata[row][tied[:ties]], kind="mergesort")]:
            while free[last] == edges[last + 1]:
                last += 1
            out[row, free[last]] = scores[row, i]
            free[last] += 1
