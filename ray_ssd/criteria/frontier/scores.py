"""Φ⁻¹(Pr(H1 | outcome)) for the outcomes that a walk asks about, as cheaply as each question allows."""

from collections.abc import Callable

import numpy as np

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.criteria.frontier.cuts import Verdicts
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.posteriors.base import Posteriors, ScoreBounds

# Each row remembers the scores of this many neighbouring columns, since a cut is sought many times.
_REMEMBERED = 4


class Scores:
    def __init__(self, hypothesis: Hypothesis, posteriors: Callable[[Ints, Ints], Posteriors], rows: int):
        self.hypothesis, self._posteriors = hypothesis, posteriors
        self._columns = np.full(rows * _REMEMBERED, -1)
        self._sides = np.empty((len(hypothesis.bounds), rows * _REMEMBERED))

    def sides(self, rows: Ints, columns: Ints) -> Floats:
        """The score of each bound alone, as (bounds, outcomes)."""
        slots = rows * _REMEMBERED + columns % _REMEMBERED
        sides = self._sides[:, slots]
        if (new := np.flatnonzero(self._columns[slots] != columns)).size:
            posteriors = self._posteriors(rows[new], columns[new])
            sides[:, new] = [posteriors.side_score(*bound) for bound in self.hypothesis.bounds]
            self._columns[slots[new]] = columns[new]
            # Two of these outcomes may want one slot, and only one has it.
            kept = new[self._columns[slots[new]] == columns[new]]
            self._sides[:, slots[kept]] = sides[:, kept]
        return sides

    def exact(self, rows: Ints, columns: Ints) -> Floats:
        return self.hypothesis.combine(list(self.sides(rows, columns)))

    def bounds(self, rows: Ints, columns: Ints) -> ScoreBounds:
        return self.hypothesis.score_bounds(self._side_bounds(rows, columns))

    def _side_bounds(self, rows: Ints, columns: Ints) -> list[ScoreBounds]:
        posteriors = self._posteriors(rows, columns)
        return [posteriors.side_bounds(*bound) for bound in self.hypothesis.bounds]

    def _excess(self, rows: Ints, columns: Ints, bounds: ScoreBounds, thresholds: Floats) -> Floats:
        return bounds.excess(thresholds, lambda open_: self.exact(rows[open_], columns[open_]))

    def succeeds(self, rows: Ints, columns: Ints, thresholds: Floats) -> Verdicts:
        excess = self._excess(rows, columns, self.bounds(rows, columns), thresholds)
        return Verdicts(excess >= 0, np.abs(excess))

    def fails(self, rows: Ints, columns: Ints, thresholds: Floats) -> Verdicts:
        passed, distance = self.succeeds(rows, columns, thresholds)
        return Verdicts(~passed, distance)

    def has_begun(self, rows: Ints, columns: Ints, thresholds: Floats, stop: Ints) -> Verdicts:
        """Between two bounds: whether an outcome succeeds, or lies after any successes in its row.

        Pr(H1) is less than either side's probability, so a side that fails alone says which way success
        lies. Where neither does, the score's slope says.
        """
        rising, falling = sides = self._side_bounds(rows, columns)
        excess = self._excess(rows, columns, self.hypothesis.score_bounds(sides), thresholds)
        begun = rising.high >= thresholds
        open_ = np.flatnonzero((excess < 0) & begun & (falling.high >= thresholds))
        if open_.size:
            begun[open_] = self._past_the_peak(rows[open_], columns[open_], thresholds[open_], stop[open_])
        return Verdicts(begun, np.abs(excess))

    def _past_the_peak(self, rows: Ints, columns: Ints, thresholds: Floats, stop: Ints) -> Bools:
        sides = self.sides(rows, columns)
        past = sides[0] >= thresholds
        open_ = np.flatnonzero(past & (sides[1] >= thresholds) & (columns + 1 < stop))
        if open_.size:
            here = self.hypothesis.combine(list(sides[:, open_]))
            past[open_] = self.exact(rows[open_], columns[open_] + 1) <= here
        return past
