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
from ray_ssd.jit import inline, kernel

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

    def add(self, scores: Floats) -> None:
        totals = _running_totals(scores, self._bin_width)
        if self._trials:
            ratio = scores.size / self._trials
            surprise = totals - ratio * self._totals
            self._seen += _squared_bulges(surprise) / (1 + ratio)
            self._expected += _POISSON * totals[-1]
        self._totals += totals
        self._trials += scores.size

    @property
    def has_clusters(self) -> bool:
        if not self._expected:
            return False
        dispersions = np.clip(self._seen / self._expected, _LEAST_DISPERSION, _MOST_DISPERSION)
        return _most_heaps(self._totals, dispersions) >= _FEWEST_HEAPS


def has_ties(scores: Floats, spread: float) -> bool:
    """Whether scores near 0 lie on an exact lattice, which shows in far fewer trials than heaps do."""
    near = scores[np.abs(scores) <= spread][:_TIE_SAMPLE]
    return np.unique(near).size < _DISTINCT_SHARE * near.size


@kernel
def _running_totals(scores: Floats, bin_width: float) -> Floats:
    """The number of scores in the histogram's range that lie below each edge."""
    totals = np.zeros(_BINS + 1)
    per_unit = 1 / bin_width
    for score in scores:
        place = score * per_unit + _BINS // 2
        if 0 <= place < _BINS:
            totals[int(place) + 1] += 1
    for edge in range(_BINS):
        totals[edge + 1] += totals[edge]
    return totals


@inline
def _cell(totals: Floats, edge: int, width: int) -> tuple[float, float]:
    """The count of the cell that starts at `edge`, and the sum of its two neighbours' counts."""
    count = totals[edge + width] - totals[edge]
    all_three = totals[edge + 2 * width] - totals[edge - width]
    return count, all_three - count


@kernel
def _squared_bulges(totals: Floats) -> Floats:
    """Summed over the cells of each width."""
    sums = np.zeros(_WIDTHS.size)
    for i in range(_WIDTHS.size):
        width = int(_WIDTHS[i])
        for edge in range(width, _BINS - 2 * width + 1, width):
            count, neighbours = _cell(totals, edge, width)
            sums[i] += (2 * count - neighbours) ** 2
    return sums


@kernel
def _most_heaps(totals: Floats, dispersions: Floats) -> int:
    """At the width that shows most. Cells overlap by half, lest their edges split the heaps."""
    most = 0
    for i in range(_WIDTHS.size):
        width = int(_WIDTHS[i])
        heaps = 0
        on_a_heap = False
        for edge in range(width, _BINS - 2 * width + 1, max(width // 2, 1)):
            count, neighbours = _cell(totals, edge, width)
            bulge = 2 * count - neighbours
            level = (count + neighbours) / 3
            # A count's rounding matters where there are few trials.
            variance = _POISSON * (dispersions[i] * level + 1)
            if bulge**2 > _CRITICAL[i] ** 2 * variance and abs(bulge) > _LEAST_BULGE * level:
                heaps += bulge > 0 and not on_a_heap
                on_a_heap = bulge > 0
        most = max(most, heaps)
    return most
