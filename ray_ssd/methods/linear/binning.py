"""Puts the trials of the linear proxies in order: into equal bins by stratum, and by score within a bin.

Both start from a counting sort into narrow buckets of equal width, which leaves little else to do.
"""

from itertools import pairwise

import numpy as np

from ray_ssd.arrays import Bools, Ints, Singles, Words
from ray_ssd.jit import inline, kernel

_BUCKETS = 1024
# NumPy sorts this many numbers in registers. It partitions more, with an AVX-512 instruction that is so slow
# on AMD's Zen 4 that the sort would be a third of a trial's cost.
_SHORT_ROW = 512
# A bucket with more than this is too full for a sort that swaps neighbours.
_CROWDED = 32


def bin_edges(draws: int, bins: int) -> Ints:
    return np.arange(bins + 1) * draws // bins


def sort_within_bins(scores: Singles, strata: Singles | None, edges: Ints) -> tuple[Singles, Singles | None]:
    """The scores and the strata, both binned by the rank of the strata, and the scores sorted in each bin."""
    if strata is not None and edges.size > 2:
        scores, strata = _deal(scores, strata, strata.min(axis=1), strata.max(axis=1), edges)
    for start, stop in pairwise(edges.tolist()):
        part = scores[:, start:stop]
        if stop - start <= _SHORT_ROW:
            part.sort(axis=1)
            continue
        for row in np.flatnonzero(_sort_spread(scores, start, stop, part.min(axis=1), part.max(axis=1))):
            part[row].sort()
    return scores, strata


@inline
def _plan(keys: Singles, low: float, high: float, buckets: Words, starts: Words) -> int:
    """Fills in each key's bucket, and where each bucket starts. Returns the size of the fullest."""
    last = np.uint32(starts.size - 1)
    scale = np.float32(last / max(high - low, 1e-30))
    for i in range(keys.size):
        buckets[i] = min(np.uint32(np.int32((keys[i] - low) * scale)), last)
    starts[:] = 0
    for i in range(keys.size):
        starts[buckets[i]] += 1
    fullest = total = np.uint32(0)
    for bucket in range(starts.size):
        fullest = max(fullest, starts[bucket])
    for bucket in range(starts.size):
        starts[bucket], total = total, np.uint32(total + starts[bucket])
    return int(fullest)


@kernel
def _sort_spread(scores: Singles, start: int, stop: int, lows: Singles, highs: Singles) -> Bools:
    """Sorts these columns of each row in place. Returns the rows that it left, as too crowded for it."""
    count = stop - start
    buckets, places = np.empty(count, np.uint32), np.empty(count // 2, np.uint32)
    dealt, crowded = np.empty(count, np.float32), np.zeros(scores.shape[0], np.bool_)
    for row in range(scores.shape[0]):
        values = scores[row, start:stop]
        finite = np.isfinite(highs[row] - lows[row])
        fullest = _plan(values, lows[row], highs[row], buckets, places) if finite else count
        if fullest > _CROWDED:
            crowded[row] = True
            continue
        for i in range(count):
            place = places[buckets[i]]
            dealt[place], places[buckets[i]] = values[i], place + 1
        # Odd-even transposition sorts a bucket of k in k sweeps, and a sweep is a vector loop.
        for sweep in range(fullest):
            pairs = dealt[sweep % 2 :]
            for i in range(pairs.size // 2):
                left, right = pairs[2 * i], pairs[2 * i + 1]
                pairs[2 * i], pairs[2 * i + 1] = (left, right) if left < right else (right, left)
        for i in range(count):
            values[i] = dealt[i]
    return crowded


@kernel
def _deal(
    scores: Singles, strata: Singles, lows: Singles, highs: Singles, edges: Ints
) -> tuple[Singles, Singles]:
    """Only the few buckets that straddle the edge of a bin are put in order."""
    binned_scores, binned_strata = np.empty_like(scores), np.empty_like(strata)
    buckets, places = np.empty(scores.shape[1], np.uint32), np.empty(_BUCKETS, np.uint32)
    for row in range(scores.shape[0]):
        dealt_scores, dealt_strata = binned_scores[row], binned_strata[row]
        _plan(strata[row], lows[row], highs[row], buckets, places)
        for i in range(buckets.size):
            place = places[buckets[i]]
            dealt_scores[place], dealt_strata[place] = scores[row, i], strata[row, i]
            places[buckets[i]] = place + 1
        # Each place has moved on to its bucket's end.
        stop = np.int64(0)
        for edge in edges[1:-1]:
            if edge >= stop:
                straddler = np.searchsorted(places, np.uint32(edge), side="right")
                start, stop = np.int64(places[straddler - 1] if straddler else 0), np.int64(places[straddler])
                _order_by(dealt_strata[start:stop], dealt_scores[start:stop])
    return binned_scores, binned_strata


@inline
def _order_by(keys: Singles, values: Singles) -> None:
    """Sorts both by the keys, in place. Equal keys keep their order."""
    if keys.size > _CROWDED:
        order = np.argsort(keys, kind="mergesort")
        keys[:], values[:] = keys[order], values[order]
        return
    for i in range(1, keys.size):
        key, value, place = keys[i], values[i], i
        while place and keys[place - 1] > key:
            keys[place], values[place] = keys[place - 1], values[place - 1]
            place -= 1
        keys[place], values[place] = key, value
