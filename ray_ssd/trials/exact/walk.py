"""The boundary of the region of outcomes in which a trial succeeds.

With the control group's count fixed, each further event in the treated group moves θ's posterior up, whatever
the prior. So along a row of outcomes Pr(θ > x) rises, and Pr(lower < θ < upper) rises and then falls. Two
cuts therefore describe the row: the trial succeeds between them, or else outside them. Only outcomes near a
cut are scored, and most of those only by the posterior's cheap bounds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.criteria.hypothesis import Bound, Hypothesis
from ray_ssd.families.base.counts import Counts
from ray_ssd.posteriors.base import Posteriors, ScoreBounds
from ray_ssd.priors.predictive.law import Rows
from ray_ssd.trials.exact.search import Cuts, Test, Verdicts, find_cuts

# The columns on either side of a cut, and the one after them.
_AROUND = np.array([[-1], [0], [1]])


class Region(NamedTuple):
    """The two cuts of each row."""

    left: Cuts
    right: Cuts


class Masses(NamedTuple):
    """For each size, the probability of the region, and of the outcomes on either side of its boundary."""

    region: Floats
    just_outside: Floats
    just_inside: Floats
    largest: Floats
    """Of any one of those outcomes."""


@dataclass(frozen=True)
class Walk:
    """A model's outcomes at several sizes. A threshold here is Φ⁻¹(γ), and each size has its own."""

    counts: Counts
    hypothesis: Hypothesis
    sizes: Ints

    @cached_property
    def rows(self) -> Rows:
        return self.counts.law.rows(self.sizes)

    @cached_property
    def every_row(self) -> Ints:
        return np.arange(self.rows.owner.size)

    @cached_property
    def between_cuts(self) -> bool:
        """Whether success lies between the cuts. With one bound, the other cut is the row's end."""
        return self.hypothesis.inside or len(self.hypothesis.bounds) == 1

    @cached_property
    def real_cuts(self) -> tuple[bool, bool]:
        """Whether the left cut, and the right, belongs to a bound."""
        sides = {bound.side for bound in self.hypothesis.bounds}
        return 1 in sides, -1 in sides

    # Scores

    def _posteriors(self, rows: Ints, columns: Ints) -> Posteriors:
        n = self.sizes[self.rows.owner[rows]]
        return self.counts.posteriors(*np.array([n, self.rows.control[rows], columns], float))

    def scores(self, rows: Ints, columns: Ints) -> Floats:
        """Φ⁻¹(Pr(H1 | outcome))."""
        return self.hypothesis.score(self._posteriors(rows, columns))

    def score_bounds(self, rows: Ints, columns: Ints) -> ScoreBounds:
        return self.hypothesis.score_bounds(self._posteriors(rows, columns))

    def _side_test(self, bound: Bound, thresholds: Floats) -> Test:
        """It passes columns in which a rising side has reached its threshold, or a falling one has not."""
        side = Hypothesis.beyond(bound)

        def test(rows: Ints, columns: Ints) -> Verdicts:
            excess = side.excess(self._posteriors(rows, columns), thresholds[self.rows.owner[rows]])
            return Verdicts((excess >= 0) == (bound.side > 0), np.abs(excess))

        return test

    def _excess(self, thresholds: Floats, rows: Ints, columns: Ints) -> Floats:
        return self.hypothesis.excess(self._posteriors(rows, columns), thresholds[self.rows.owner[rows]])

    # The region

    def region(self, thresholds: Floats, rows: Ints | None = None, guess: Region | None = None) -> Region:
        """Of these rows, or of all."""
        rows = self.every_row if rows is None else rows
        first, stop = self.rows.first[rows], self.rows.stop[rows]
        left_guess, right_guess = (guess.left.column, guess.right.column) if guess else (None, None)
        tests = {bound.side: self._side_test(bound, thresholds) for bound in self.hypothesis.bounds}
        if not self.between_cuts:
            left = find_cuts(tests[-1], rows, first, stop, left_guess)
            return Region(left, find_cuts(tests[1], rows, left.column, stop, right_guess))
        if -1 not in tests:
            return Region(find_cuts(tests[1], rows, first, stop, left_guess), Cuts(stop, stop.astype(float)))
        if 1 not in tests:
            return Region(
                Cuts(first, first.astype(float)), find_cuts(tests[-1], rows, first, stop, right_guess)
            )

        def has_begun(rows: Ints, columns: Ints) -> Verdicts:
            excess = self._excess(thresholds, rows, columns)
            passed = excess >= 0
            passed[~passed] = self._past_the_peak(tests[1], tests[-1], rows[~passed], columns[~passed])
            return Verdicts(passed, np.abs(excess))

        def has_ended(rows: Ints, columns: Ints) -> Verdicts:
            excess = self._excess(thresholds, rows, columns)
            return Verdicts(excess < 0, np.abs(excess))

        left = find_cuts(has_begun, rows, first, stop, left_guess)
        return Region(left, find_cuts(has_ended, rows, left.column, stop, right_guess))

    def _past_the_peak(self, risen: Test, fallen: Test, rows: Ints, columns: Ints) -> Bools:
        """Whether these failing outcomes lie after the successes of their rows, if the rows have any.

        Pr(H1) is less than either side's probability, so a side that fails alone says which way success lies.
        """
        past = risen(rows, columns).passed
        open_ = np.flatnonzero(past & (columns + 1 < self.rows.stop[rows]))
        if open_.size:
            open_ = open_[~fallen(rows[open_], columns[open_]).passed]
        if open_.size:
            rows, columns = rows[open_], columns[open_]
            past[open_] = self.scores(rows, columns + 1) <= self.scores(rows, columns)
        return past

    # Its probability

    def by_size(self, rows: Ints, values: Floats | Ints) -> Floats:
        return np.bincount(self.rows.owner[rows], values, self.sizes.size).astype(float)

    def mass_of(self, rows: Ints, columns: Ints) -> Floats:
        """Of single outcomes."""
        before, after = self.rows.below(rows, columns + _AROUND[1:])
        return after - before

    def probability(self, region: Region, rows: Ints) -> Floats:
        """For each size, over these rows."""
        ends = np.array([region.left.column, region.right.column, self.rows.stop[rows]])
        left, right, whole = self.rows.below(rows, ends)
        return self.by_size(rows, right - left if self.between_cuts else whole - (right - left))

    def masses(self, region: Region) -> Masses:
        rows = self.every_row
        outer, inner, largest = np.zeros((3, self.sizes.size))
        for cuts, is_left, real in zip(region, (True, False), self.real_cuts, strict=True):
            if real:
                before, after = np.diff(self.rows.below(rows, cuts.column + _AROUND), axis=0)
                outer += self.by_size(rows, before if is_left else after)
                inner += self.by_size(rows, after if is_left else before)
                np.maximum.at(largest, self.rows.owner, np.maximum(before, after))
        if not self.between_cuts:
            outer, inner = inner, outer
        return Masses(np.clip(self.probability(region, rows), 0, 1), outer, inner, largest)

    def just_inside(self, region: Region) -> tuple[Ints, Ints]:
        """The rows, and columns, of the outcomes that succeed next to a cut."""
        left, right = region.left.column, region.right.column
        if self.between_cuts:
            columns = np.column_stack([left, right - 1])
            exists = (left < right)[:, None] & self.real_cuts
        else:
            columns = np.column_stack([left - 1, right])
            exists = np.column_stack([left > self.rows.first, right < self.rows.stop])
        return np.nonzero(exists)[0], columns[exists]
