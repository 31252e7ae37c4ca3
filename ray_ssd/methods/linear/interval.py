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
_BEND_PER_SLOPE = 0.5
_LEAST_BEND_TIMES_N, _LEAST_BEND_LIMITS = 8, (0.02, 0.15)
# Theory's slope counts as an observation with this standard error, which steadies a short secant.
_THEORY_ERROR = 0.3
# A quantile's error is read from the order statistics this many standard errors of rank on each side.
_RANK_WINDOW = 2.5
# In log n: limits that keep a flat or rising secant from overflowing.
_LEAST_FALL, _FARTHEST_CENTRE, _WIDEST_HALF = 1e-3, 30, 60


class Reading(NamedTuple):
    """For each replicate: a size as log n, the sample's estimate of log(root / n), and its standard error."""

    x: Floats
    ratio: Floats
    error: Floats


def read_sample(criterion: Criterion, n: Floats, scores: Singles, edges: Ints) -> Reading:
    """`scores` are sorted within bins. The error comes from the order statistics around the quantile."""
    count = scores.shape[1]
    rank = count - criterion.successes_needed(count)
    rank_error = math.sqrt(count * criterion.target * (1 - criterion.target))
    window = math.ceil(_RANK_WINDOW * rank_error)
    low = max(rank - window, 0)
    high = min(rank + window, count - 1)
    at_low, ratio, at_high = criterion.log_ratio(_order_statistics(scores, edges, low, rank, high))
    error = (at_low - at_high) * rank_error / (high - low)
    return Reading(np.log(n), ratio, error)


def intervals(first: Reading, second: Reading, root: Floats) -> Floats:
    """The ends (2, replicates), stretched to hold the method's own root."""
    run = second.x - first.x
    slope = (second.ratio - first.ratio) / run
    slope_variance = (first.error**2 + second.error**2) / run**2
    departure = slope + 1
    shrunk_departure = departure / (1 + slope_variance / _THEORY_ERROR**2)
    fall = np.maximum(1 - shrunk_departure, _LEAST_FALL)

    # The line with that fall, through the midpoint of the two readings, reaches 0 at the centre.
    crossing = (first.x + second.x + (first.ratio + second.ratio) / fall) / 2
    centre = np.clip(crossing, -_FARTHEST_CENTRE, _FARTHEST_CENTRE)
    weight = (centre - first.x) / run
    error = np.hypot((1 - weight) * first.error, weight * second.error) / fall

    # The part of the slope's departure that is noise is already in the error.
    real_departure = np.sqrt(np.maximum(departure**2 - slope_variance, 0))
    seen_bend = _BEND_PER_SLOPE * np.minimum(real_departure / fall, 1)
    least_bend = np.clip(_LEAST_BEND_TIMES_N * np.exp(-centre), *_LEAST_BEND_LIMITS)
    bias = np.maximum(seen_bend, least_bend) * np.abs((centre - first.x) * (centre - second.x))

    half_width = np.minimum(_CRITICAL * error + bias, _WIDEST_HALF)
    lower = np.minimum(np.exp(centre - half_width), root)
    upper = np.maximum(np.exp(centre + half_width), root)
    return np.array([lower, upper])


@kernel
def _order_statistics(scores: Singles, edges: Ints, low: int, middle: int, high: int) -> Floats:
    """Three rising ranks of each row's pooled bins, as (3, rows), without sorting them together."""
    out, bins = np.empty((3, scores.shape[0])), edges.size - 1
    heads = np.empty(bins, np.int64)
    for row in range(scores.shape[0]):
        heads[:] = edges[:-1]
        passed, least, largest = 0, np.float32(0), np.float32(-np.inf)
        for index, rank in enumerate((low, middle, high)):
            while passed <= rank:
                # Look as far ahead in every bin. At most bins·(stride − 1) scores lie below the least of
                # those seen, so it and those before it in its bin can all be passed.
                stride, chosen = (rank - passed) // bins + 1, -1
                for b in range(bins):
                    if heads[b] + stride <= edges[b + 1]:
                        seen = scores[row, np.uint64(heads[b] + stride - 1)]
                        lower = (chosen < 0) | (seen < least)
                        chosen, least = (b if lower else chosen), (seen if lower else least)
                heads[chosen] += stride
                passed += stride
                largest = max(largest, least)
            out[index, row] = largest
    return out
