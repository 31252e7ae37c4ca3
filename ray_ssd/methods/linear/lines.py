"""The paper's linear proxy functions: a line for each order statistic, and the n where enough succeed.

Plain lines are linear in n and succeed at 0 or above. Lines with medians are linear in log n: each gives
the log of a score's distance from its bin's median, below it for the first half of the bin and above it
for the second, and succeeds when that score is 0 or above.
"""

import math
from dataclasses import dataclass

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.jit import fma, inline, kernel

# The log distance of a score that equals its median. Such a line follows the median at every n.
TIED = np.float32(-700)


@dataclass(frozen=True)
class Points:
    """A number for each line (replicates, lines), and for each bin's median (replicates, bins) if any."""

    values: Singles
    medians: Floats | None = None


@dataclass(frozen=True)
class Lines:
    """One set of lines for each replicate, given by their values and slopes at the size `n`."""

    n: Floats
    at: Points
    slopes: Points
    edges: Ints

    @classmethod
    def through(cls, n0: Floats, first: Points, n1: Floats, second: Points, edges: Ints) -> "Lines":
        if first.medians is None or second.medians is None:
            slopes = second.values - first.values
            slopes *= (1 / (n1 - n0)[:, None]).astype(np.float32)
            return cls(n0, first, Points(slopes), edges)
        run = np.log(n1 / n0)
        values, slopes = np.empty((2, *first.values.shape), np.float32)
        _fill_untied(first.values, second.values, run, values, slopes)
        median_slopes = (second.medians - first.medians) / run[:, None]
        return cls(n0, Points(values, first.medians), Points(slopes, median_slopes), edges)

    def roots(self, needed: int, low: float, high: float, whole: bool = False) -> Floats:
        """The real n at which the number of lines that succeed rises to `needed`, nearest to `self.n`.

        It is −∞ where enough already succeed at `low`, and +∞ where too few do by `high`. If `whole`, only
        its ceiling is sought.
        """
        none = np.empty((self.n.size, 0))
        at, slopes = ((p.values, none if p.medians is None else p.medians) for p in (self.at, self.slopes))
        out = np.empty(self.n.size)
        _fill_roots(self.n, *at, *slopes, self.edges, needed, low, high, whole, out)
        return out


@kernel
def _fill_untied(first: Singles, second: Singles, run: Floats, values: Singles, slopes: Singles) -> None:
    for row in range(first.shape[0]):
        inverse = np.float32(1 / run[row])
        for i in range(first.shape[1]):
            tied = min(first[row, i], second[row, i]) == TIED
            values[row, i] = TIED if tied else first[row, i]
            slopes[row, i] = np.float32(0) if tied else (second[row, i] - first[row, i]) * inverse


@inline
def _count_above(values: Singles, slopes: Singles, start: int, stop: int, x: float, level: float) -> int:
    count = np.int32(0)
    for i in range(np.uint64(start), np.uint64(stop)):
        count = np.int32(count + (fma(slopes[i], np.float32(x), values[i]) >= np.float32(level)))
    return int(count)


@kernel
def _count_successes(line_set: tuple, edges: Ints, n: float) -> int:
    anchor, values, slopes, medians, median_slopes = line_set
    if medians.size == 0:
        return _count_above(values, slopes, 0, values.size, n - anchor, 0.0)
    x = math.log(n / anchor)
    count = 0
    for b in range(medians.size):
        median = fma(median_slopes[b], x, medians[b])
        level = math.log(max(abs(median), 1e-300))
        start, middle, stop = edges[b], (edges[b] + edges[b + 1]) // 2, edges[b + 1]
        if median >= 0:
            count += stop - start - _count_above(values, slopes, start, middle, x, level)
        else:
            count += _count_above(values, slopes, middle, stop, x, level)
    return count


@inline
def _undecided(line_set: tuple, below: float, above: float) -> tuple[tuple, int]:
    """A stretch with every plain line that crosses 0 between two sizes, and the successes of the others."""
    anchor, values, slopes, medians, median_slopes = line_set
    left, right = np.float32(below - anchor), np.float32(above - anchor)
    start, stop = np.int32(values.size), np.int32(0)
    for i in range(values.size):
        crosses = (fma(slopes[i], left, values[i]) >= 0) != (fma(slopes[i], right, values[i]) >= 0)
        start = min(start, np.int32(i) if crosses else np.int32(values.size))
        stop = max(stop, np.int32(i + 1) if crosses else np.int32(0))
    others = _count_above(values, slopes, 0, int(start), below - anchor, 0.0)
    others += _count_above(values, slopes, int(stop), values.size, below - anchor, 0.0)
    return (anchor, values[start:stop], slopes[start:stop], medians, median_slopes), others


@kernel
def _fill_roots(
    anchors: Floats,
    values: Singles,
    medians: Floats,
    slopes: Singles,
    median_slopes: Floats,
    edges: Ints,
    needed: int,
    low: float,
    high: float,
    whole: bool,
    out: Floats,
) -> None:
    for row in range(out.size):
        line_set = (anchors[row], values[row], slopes[row], medians[row], median_slopes[row])
        # Far from the simulated sizes, lines cross and the count may fall again: walk outward to a bracket.
        near = far = anchors[row]
        met = _count_successes(line_set, edges, near) >= needed
        out[row] = -np.inf if met else np.inf
        while far != (low if met else high):
            near, far = far, max(far / 1.5, low) if met else min(far * 1.5, high)
            if (_count_successes(line_set, edges, far) >= needed) != met:
                below, above = min(near, far), max(near, far)
                line_set, others = (line_set, 0) if medians.size else _undecided(line_set, below, above)
                while above - below > 1e-6 * above and not (whole and np.ceil(above) - 1 <= below):
                    middle = (below + above) / 2
                    if others + _count_successes(line_set, edges, middle) >= needed:
                        above = middle
                    else:
                        below = middle
                out[row] = above
                break
