"""A 95% interval for the root from the two samples of the linear proxies, allowing for their bias.

The proxies' scale is linear only in the limit, and their root can be far off when both sizes are. Each sample
also gives a root by itself, through the criterion's `log_ratio`, on a scale that is straight much sooner. The
interval is built around the secant on that scale. By theory the secant's slope is −1; as far as it differs,
the scale is bent, and the interval is widened by what such a bend could hide between or beyond the sizes.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.criteria.base import Criterion
from ray_ssd.jit import kernel

_CRITICAL = 1.959964
# A term in 1/n that changes the slope by a share s bends the scale by s/2. Several such terms can cancel in
# the slope and not in the bend, so some is always allowed for: 8/n, within these limits.
_BEND_PER_SLOPE, _LEAST_BEND = 0.5, (0.02, 0.15)
# Theory's slope counts as an observation with this standard error, which steadies a short secant.
_THEORY_ERROR = 0.3


class Reading(NamedTuple):
    """For each replicate: a size as log n, the sample's estimate of log(root / n), and its standard error."""

    x: Floats
    ratio: Floats
    error: Floats


def read_sample(criterion: Criterion, n: Floats, scores: Singles, edges: Ints) -> Reading:
    """`scores` are sorted within bins. The error comes from the order statistics around the quantile."""
    count, target = scores.shape[1], criterion.target
    rank = count - criterion.successes_needed(count)
    noise = math.sqrt(count * target * (1 - target))
    low, high = max(rank - math.ceil(2.5 * noise), 0), min(rank + math.ceil(2.5 * noise), count - 1)
    below, ratio, above = criterion.log_ratio(_order_statistics(scores, edges, low, rank, high))
    return Reading(np.log(n), ratio, (below - above) * noise / (high - low))


def intervals(first: Reading, second: Reading, root: Floats) -> Floats:
    """The ends (2, replicates), stretched to hold the method's own root."""
    run = second.x - first.x
    noise = (first.error**2 + second.error**2) / run**2
    departure = (second.ratio - first.ratio) / run + 1
    fall = np.maximum(1 - departure / (1 + noise / _THEORY_ERROR**2), 1e-3)
    centre = np.clip((first.x + second.x + (first.ratio + second.ratio) / fall) / 2, -30, 30)
    weight = (centre - first.x) / run
    error = np.hypot((1 - weight) * first.error, weight * second.error) / fall
    # The part of the slope's departure that is noise is already in the error.
    bend = _BEND_PER_SLOPE * np.minimum(np.sqrt(np.maximum(departure**2 - noise, 0)) / fall, 1)
    bias = np.maximum(bend, np.clip(8 * np.exp(-centre), *_LEAST_BEND)) * np.abs(
        (centre - first.x) * (centre - second.x)
    )
    half = np.minimum(_CRITICAL * error + bias, 60)
    return np.array([np.minimum(np.exp(centre - half), root), np.maximum(np.exp(centre + half), root)])


@kernel
def _count_below(scores: Singles, edges: Ints, value: float, places: Ints) -> int:
    """Also leaves in `places` where each bin's first score at or above `value` stands."""
    # Binary searches with no branch to mispredict, side by side so that none waits for its own loads.
    width = edges[-1] // places.size
    for b in range(places.size):
        # A bin holds `width` scores or one more; its first then settles which of them remain.
        longer = edges[b + 1] - edges[b] - width
        places[b] = edges[b] + longer * (scores[np.uint64(edges[b])] < value)
    while width > 1:
        half = width // 2
        for b in range(places.size):
            places[b] += half * (scores[np.uint64(places[b] + half - 1)] < value)
        width -= half
    count = 0
    for b in range(places.size):
        places[b] += scores[np.uint64(places[b])] < value
        count += places[b] - edges[b]
    return count


@kernel
def _order_statistics(scores: Singles, edges: Ints, low: int, middle: int, high: int) -> Floats:
    """Three ranks of each row's pooled bins, as (3, rows), without sorting them together."""
    out, places = np.empty((3, scores.shape[0])), np.empty(edges.size - 1, np.int64)
    for row in range(scores.shape[0]):
        values = scores[row]
        least, most = np.float64(values[edges[:-1]].min()), np.float64(values[edges[1:] - 1].max())
        # Bisect on value for the largest score that has at most `rank` scores below it.
        for index, rank in enumerate((low, middle, high)):
            below, above = least, most + 1
            for _ in range(64):
                value = (below + above) / 2
                count = _count_below(values, edges, value, places)
                below, above = (value, above) if count <= rank else (below, value)
                if count == rank:
                    break
            _count_below(values, edges, below, places)
            out[index, row] = values[places[places < edges[1:]]].min()
    return out
