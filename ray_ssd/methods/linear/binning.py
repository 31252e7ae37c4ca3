"""Equal bins of trials by stratum, for the linear proxies under a design prior."""

from itertools import pairwise

import numpy as np

from ray_ssd.arrays import Ints, Singles
from ray_ssd.jit import kernel

_BUCKETS = 1024


def bin_edges(draws: int, bins: int) -> Ints:
    return np.arange(bins + 1) * draws // bins


def sort_within_bins(scores: Singles, strata: Singles | None, edges: Ints) -> tuple[Singles, Singles | None]:
    """The scores and the strata, both binned by the rank of the strata, and the scores sorted in each bin."""
    if strata is not None and edges.size > 2:
        scores, strata = _deal(scores, strata, strata.min(axis=1), strata.max(axis=1), edges)
    for start, stop in pairwise(edges.tolist()):
        scores[:, start:stop].sort(axis=1)
    return scores, strata


@kernel
def _deal(
    scores: Singles, strata: Singles, lows: Singles, highs: Singles, edges: Ints
) -> tuple[Singles, Singles]:
    """A counting sort into narrow buckets, which is several times as fast as ranking every trial.

    Only the few buckets that straddle the edge of a bin are then put in order.
    """
    binned_scores, binned_strata = np.empty_like(scores), np.empty_like(strata)
    count = scores.shape[1]
    buckets, ends = np.empty(count, np.uint32), np.empty(_BUCKETS, np.uint32)
    for row in range(scores.shape[0]):
        low, scale = lows[row], np.float32((_BUCKETS - 1) / max(highs[row] - lows[row], 1e-30))
        for i in range(count):
            buckets[i] = min(np.uint32(np.int32((strata[row, i] - low) * scale)), np.uint32(_BUCKETS - 1))
        ends[:] = 0
        for i in range(count):
            ends[buckets[i]] += 1
        total = np.uint32(0)
        for bucket in range(_BUCKETS):
            ends[bucket], total = total, np.uint32(total + ends[bucket])
        for i in range(count):
            place = ends[buckets[i]]
            binned_scores[row, place], binned_strata[row, place] = scores[row, i], strata[row, i]
            ends[buckets[i]] = place + 1
        stop = np.int64(0)
        for edge in edges[1:-1]:
            if edge >= stop:
                straddler = np.searchsorted(ends, np.uint32(edge), side="right")
                start, stop = np.int64(ends[straddler - 1] if straddler else 0), np.int64(ends[straddler])
                order = start + np.argsort(binned_strata[row, start:stop], kind="mergesort")
                binned_scores[row, start:stop] = binned_scores[row][order]
                binned_strata[row, start:stop] = binned_strata[row][order]
    return binned_scores, binned_strata
