"""The boundary of the region of outcomes in which a trial succeeds.

With the control group's count fixed, each further event in the treated group moves θ's posterior up, whatever
the prior. So along a row of outcomes Pr(θ > x) rises, and Pr(lower < θ < upper) rises and then falls. Two
cuts therefore describe the row: the trial succeeds between them, or else outside them. Only outcomes near a
cut are scored, and most of those only by the posterior's cheap bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.families.base.counts import Counts
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.predictive.law import Rows
from ray_ssd.trials.exact.scores import Scores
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
    below: Floats
    above: Floats
    """Of the outcomes before the left cut, and of those after the right."""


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

    # The region

    def _scores_of(self, hypothesis: Hypothesis) -> Scores:
        n, control, posteriors = self.sizes[self.rows.owner], self.rows.control, self.counts.posteriors

        def at(rows: Ints, columns: Ints) -> Posteriors:
            return posteriors(*np.array([n[rows], control[rows], columns], float))

        return Scores(hypothesis, at, n.size)

    @cached_property
    def scores(self) -> Scores:
        return self._scores_of(self.hypothesis)

    @cached_property
    def _flanks(self) -> list[Scores]:
        """Outside two bounds, each is a hypothesis of its own."""
        return [self._scores_of(Hypothesis.beyond(bound)) for bound in self.hypothesis.bounds]

    @cached_property
    def _breaks(self) -> Bools:
        """The first and the last of each size's rows. Sizes with one row are each other's neighbours."""
        continues = np.diff(self.rows.owner, prepend=-1, append=-1) == 0
        return continues[:-1] != continues[1:]

    def region(self, thresholds: Floats, rows: Ints | None = None, guess: Region | None = None) -> Region:
        """Of these rows, or of all."""
        rows = self.every_row if rows is None else rows
        first, stop = self.rows.first[rows], self.rows.stop[rows]
        breaks = self._breaks[rows]
        of_rows = thresholds[self.rows.owner]

        def test(question: Callable[[Ints, Ints, Floats], Verdicts]) -> Test:
            return lambda rows, columns: question(rows, columns, of_rows[rows])

        def has_begun(rows: Ints, columns: Ints) -> Verdicts:
            return self.scores.has_begun(rows, columns, of_rows[rows], self.rows.stop[rows])

        if self.between_cuts:
            at_left = has_begun if all(self.real_cuts) else test(self.scores.succeeds)
            at_right = test(self.scores.fails)
        else:
            at_left, at_right = test(self._flanks[0].fails), test(self._flanks[1].succeeds)
        left, right = Cuts(first, first.astype(float)), Cuts(stop, stop.astype(float))
        if self.real_cuts[0]:
            left = find_cuts(at_left, rows, first, stop, guess.left.column if guess else None, breaks)
        if self.real_cuts[1]:
            right = find_cuts(
                at_right, rows, left.column, stop, guess.right.column if guess else None, breaks
            )
        return Region(left, right)

    # Its probability

    def by_size(self, rows: Ints, values: Floats | Ints) -> Floats:
        return np.bincount(self.rows.owner[rows], values, self.sizes.size).astype(float)

    def mass_of(self, rows: Ints, columns: Ints) -> Floats:
        """Of single outcomes."""
        before, after = self.rows.below(rows, columns + _AROUND[1:])
        return after - before

    def probability(self, region: Region, rows: Ints) -> Floats:
        """For each size, over these rows."""
        below, between, above = self._thirds(region, rows)
        return between if self.between_cuts else below + above

    def _thirds(self, region: Region, rows: Ints) -> list[Floats]:
        ends = np.array([region.left.column, region.right.column, self.rows.stop[rows]])
        left, right, whole = self.rows.below(rows, ends)
        return [self.by_size(rows, third) for third in (left, right - left, whole - right)]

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
        below, between, above = self._thirds(region, rows)
        probability = np.clip(between if self.between_cuts else below + above, 0, 1)
        return Masses(probability, outer, inner, largest, below, above)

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
