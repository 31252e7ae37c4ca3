"""Sees whether scores lie in clusters, which smoothing would smear across the threshold.

Counts leave scores on a lattice. Where something blurs it a little, such as the time at risk or a weak
covariate, no two scores tie and yet the density is a row of heaps. The ladder of bandwidths cannot be relied
on to show this: all rungs wider than the heaps' spacing agree with each other, and are all wrong alike.

So the scores are kept in a fine histogram, which is read with cells of every width. A cell's *bulge* is twice
its count less its neighbours'. A *heap* is a stretch that clearly bulges, parted from the next by one that
clearly sags. A smooth density has one for each mode or sharp edge, and a blurred lattice has many. They are
sought well away from 0 too, where they often show sooner.
"""

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.jit import double_to_bits, inline, kernel

# The histogram covers this many spreads on each side of 0, with this many bins in each.
_SPREADS, _BINS_PER_SPREAD = 3, 256
_BINS = 2 * _SPREADS * _BINS_PER_SPREAD
# In bins. Heaps too far apart for the widest cells are wide enough for the ladder to see.
_WIDTHS = 2 ** np.arange(7)
# Chance makes this many cells of each width bulge clearly, on average.
_CHANCE_BULGES = 0.1
_CRITICAL = -special.ndtri(_CHANCE_BULGES * _WIDTHS / _BINS)
# However many trials there are, a bulge of less than this share of its cell is left to the ladder.
_LEAST_BULGE = 0.1
# Independent trials give a bulge the variance (2² + 1 + 1) · count.
_POISSON = 6
# Nets give it another, measured as a multiple of that. In narrow cells it is too uneven for a low multiple to
# be trusted. Batches that differ by more than the most do so because their heaps move with n.
_LEAST_DISPERSION, _MOST_DISPERSION = np.minimum(8 / _WIDTHS, 1), 3.0
# Fewer may be the modes and edges of a smooth density, or chance.
_FEWEST_HEAPS = 4
# Scores tie if, of this many near 0, fewer than this share are distinct.
_TIE_SAMPLE, _DISTINCT_SHARE = 256, 0.9
# They are told apart in a hash table with four slots for each, by Fibonacci hashing.
_SLOT_BITS, _GOLDEN = 10, np.uint64(0x9E3779B97F4A7C15)


class Histogram:
    """Of all the batches so far, in bins that are fixed by a first guess at the scores' spread.

    It is kept as running totals, so that a cell of any width is the difference of two.
    """

    def __init__(self, spread: float) -> None:
        self._bin_width = spread / _BINS_PER_SPREAD
        self._totals = np.zeros(_BINS + 1)
        self._trials = 0
        # For each width, the variance of the bulges: as seen between batches, and for independent trials.
        self._seen = np.zeros(_WIDTHS.size)
        self._expected = 0.0
        self.has_clusters = False

    def add(self, scores: Floats) -> None:
        self._expected, heaps = _add(
            scores, self._bin_width, self._totals, self._trials, self._seen, self._expected
        )
        self._trials += scores.size
        self.has_clusters = heaps >= _FEWEST_HEAPS


@kernel
def has_ties(scores: Floats, spread: float) -> bool:
    """Whether scores near 0 lie on an exact lattice, which shows in far fewer trials than heaps do."""
    slots, taken = np.zeros(2**_SLOT_BITS), np.zeros(2**_SLOT_BITS, np.bool_)
    near = distinct = 0
    for score in scores:
        if near == _TIE_SAMPLE:
            break
        if abs(score) <= spread:
            slot = np.int64((np.uint64(double_to_bits(abs(score))) * _GOLDEN) >> np.uint64(64 - _SLOT_BITS))
            while taken[slot] and slots[slot] != score:
                slot = (slot + 1) % 2**_SLOT_BITS
            near += 1
            distinct += not taken[slot]
            slots[slot], taken[slot] = score, True
    return distinct < _DISTINCT_SHARE * near


@kernel
def _add(
    scores: Floats, bin_width: float, totals: Floats, trials: int, seen: Floats, expected: float
) -> tuple[float, int]:
    """Adds to `totals` and `seen`. Returns the new `expected`, and the heaps at the width that shows most."""
    counts = np.zeros(_BINS + 1)
    per_unit = 1 / bin_width
    for score in scores:
        place = score * per_unit + _BINS // 2
        if 0 <= place < _BINS:
            counts[int(place) + 1] += 1

    ratio = scores.size / max(trials, 1)
    surprise, below = np.zeros(_BINS + 1), 0.0
    for edge in range(_BINS + 1):
        below += counts[edge]
        surprise[edge] = below - ratio * totals[edge]
        totals[edge] += below
    if trials:
        expected += _POISSON * below

    most = 0
    for i in range(_WIDTHS.size):
        if trials:
            seen[i] += _squared_bulges(surprise, _WIDTHS[i]) / (1 + ratio)
        if expected:
            dispersion = min(max(seen[i] / expected, _LEAST_DISPERSION[i]), _MOST_DISPERSION)
            most = max(most, _heaps(totals, _WIDTHS[i], dispersion, _CRITICAL[i]))
    return expected, most


@inline
def _cell(totals: Floats, edge: int, width: int) -> tuple[float, float]:
    """The count of the cell that starts at `edge`, and the sum of its two neighbours' counts."""
    # Unsigned indices spare the test for a negative one.
    count = totals[np.uint64(edge + width)] - totals[np.uint64(edge)]
    all_three = totals[np.uint64(edge + 2 * width)] - totals[np.uint64(edge - width)]
    return count, all_three - count


@inline
def _squared_bulges(totals: Floats, width: int) -> float:
    """Summed over the cells."""
    total = 0.0
    for cell in range(1, _BINS // width - 1):
        count, neighbours = _cell(totals, cell * width, width)
        bulge = 2 * count - neighbours
        total += bulge * bulge
    return total


@inline
def _heaps(totals: Floats, width: int, dispersion: float, critical: float) -> int:
    """Cells overlap by half, lest their edges split the heaps."""
    end, stride = _BINS - 2 * width + 1, max(width // 2, 1)
    if stride == 1:
        # Most cells are this narrow, and few bulge clearly. Unlike the walk below, a count vectorises.
        clear = 0
        for edge in range(width, end):
            count, neighbours = _cell(totals, edge, width)
            clear += _is_beyond_chance(count, neighbours, dispersion, critical)
        if not clear:
            return 0
    heaps = 0
    on_a_heap = False
    for edge in range(width, end, stride):
        count, neighbours = _cell(totals, edge, width)
        if _is_beyond_chance(count, neighbours, dispersion, critical):
            bulge, level = 2 * count - neighbours, (count + neighbours) / 3
            if abs(bulge) > _LEAST_BULGE * level:
                heaps += bulge > 0 and not on_a_heap
                on_a_heap = bulge > 0
    return heaps


@inline
def _is_beyond_chance(count: float, neighbours: float, dispersion: float, critical: float) -> bool:
    bulge, level = 2 * count - neighbours, (count + neighbours) * (1 / 3)
    # A count's rounding matters where there are few trials.
    variance = _POISSON * (dispersion * level + 1)
    return bulge * bulge > critical * critical * variance
