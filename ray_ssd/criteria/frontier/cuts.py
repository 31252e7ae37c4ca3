"""In each of many rows at once, the first column that passes a test which every later column passes too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats, Ints

# Among this many rows or more, only every few are searched from nothing, and give the others a guess.
_MANY_ROWS, _STRIDE = 400, 16
# A test of this many outcomes takes little longer than a test of one.
_AT_ONCE = 256


class Verdicts(NamedTuple):
    passed: Bools
    distance: Floats
    """From the threshold, in scores. It may be understated."""


Test = Callable[[Ints, Ints], Verdicts]
"""Of these rows, each at its own column."""


class Cuts(NamedTuple):
    column: Ints
    position: Floats
    """Where the line between the scores of that column and the one before crosses the threshold."""


def find_cuts(test: Test, rows: Ints, low: Ints, high: Ints, guess: Ints | None, breaks: Bools) -> Cuts:
    """Each cut lies from `low` to `high`, which means that no column passes.

    The search strides away from its guess, twice as far each time, until halving what is left is shorter.
    So a right guess costs two tests. The last few outcomes are tested together. Cuts change little from row
    to row, except at `breaks`.
    """
    if guess is None and rows.size >= _MANY_ROWS:
        guess = _guess_from_neighbours(test, rows, low, high, breaks)
    low, high = low.copy(), high.copy()
    # A column beyond the end of a row counts as one unit of score from the threshold.
    before, after = np.ones((2, rows.size))
    live = np.flatnonzero(low < high)
    column = ((low + high) // 2 if guess is None else np.clip(guess, low, high - 1))[live]
    stride = 1
    while (widths := (high - low)[live]).sum() > _AT_ONCE:
        passed, distance = test(rows[live], column)
        high[live[passed]], after[live[passed]] = column[passed], distance[passed]
        low[live[~passed]], before[live[~passed]] = column[~passed] + 1, distance[~passed]
        left, right = low[live], high[live]
        column = (left + right) // 2
        if guess is not None:
            column = np.where(
                passed, np.maximum(right - stride, column), np.minimum(left + stride - 1, column)
            )
            stride = min(2 * stride, 2**40)
        live, column = live[left < right], column[left < right]
    if live.size:
        starts = np.cumsum(widths) - widths
        columns = np.arange(widths.sum()) + (low[live] - starts).repeat(widths)
        passed, distance = test(rows[live].repeat(widths), columns)
        failed = np.add.reduceat(~passed, starts, dtype=np.int64)
        low[live] += failed
        before[live[failed > 0]] = distance[(starts + failed - 1)[failed > 0]]
        after[live[failed < widths]] = distance[(starts + failed)[failed < widths]]
    return Cuts(low, low - after / (before + after + 1e-300))


def _guess_from_neighbours(test: Test, rows: Ints, low: Ints, high: Ints, breaks: Bools) -> Ints:
    chosen = breaks.copy()
    chosen[::_STRIDE] = chosen[-1] = True
    some = np.flatnonzero(chosen)
    cuts = find_cuts(test, rows[some], low[some], high[some], None, np.zeros(some.size, bool))
    return np.ceil(np.interp(np.arange(rows.size), some, cuts.position)).astype(np.int64)
