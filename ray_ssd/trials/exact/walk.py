"""The probability of the region of outcomes in which a trial succeeds, and of those along its frontier."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.criteria.frontier.region import Frontier, Grid, Region
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.families.base.counts import Counts
from ray_ssd.priors.predictive.law import Rows

# The columns on either side of a cut, and the one after them.
_AROUND = np.array([[-1], [0], [1]])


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
    """A model's outcomes at several sizes."""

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
    def frontier(self) -> Frontier:
        rows = self.rows
        grid = Grid(rows.owner, rows.control, rows.first, rows.stop)
        return Frontier(self.hypothesis, self.counts.posteriors, self.sizes, grid)

    def by_size(self, rows: Ints, values: Floats | Ints) -> Floats:
        return np.bincount(self.rows.owner[rows], values, self.sizes.size).astype(float)

    def mass_of(self, rows: Ints, columns: Ints) -> Floats:
        """Of single outcomes."""
        before, after = self.rows.below(rows, columns + _AROUND[1:])
        return after - before

    def probability(self, region: Region, rows: Ints) -> Floats:
        """For each size, over these rows."""
        below, between, above = self._thirds(region, rows)
        return between if self.frontier.between_cuts else below + above

    def _thirds(self, region: Region, rows: Ints) -> list[Floats]:
        ends = np.array([region.left.column, region.right.column, self.rows.stop[rows]])
        left, right, whole = self.rows.below(rows, ends)
        return [self.by_size(rows, third) for third in (left, right - left, whole - right)]

    def masses(self, region: Region) -> Masses:
        rows = self.every_row
        outer, inner, largest = np.zeros((3, self.sizes.size))
        for cuts, is_left, real in zip(region, (True, False), self.frontier.real_cuts, strict=True):
            if real:
                before, after = np.diff(self.rows.below(rows, cuts.column + _AROUND), axis=0)
                outer += self.by_size(rows, before if is_left else after)
                inner += self.by_size(rows, after if is_left else before)
                np.maximum.at(largest, self.rows.owner, np.maximum(before, after))
        if not self.frontier.between_cuts:
            outer, inner = inner, outer
        below, between, above = self._thirds(region, rows)
        probability = np.clip(between if self.frontier.between_cuts else below + above, 0, 1)
        return Masses(probability, outer, inner, largest, below, above)

    def just_inside(self, region: Region) -> tuple[Ints, Ints]:
        """The rows, and columns, of the outcomes that succeed next to a cut."""
        left, right = region.left.column, region.right.column
        if self.frontier.between_cuts:
            columns = np.column_stack([left, right - 1])
            exists = (left < right)[:, None] & self.frontier.real_cuts
        else:
            columns = np.column_stack([left - 1, right])
            exists = np.column_stack([left > self.rows.first, right < self.rows.stop])
        return np.nonzero(exists)[0], columns[exists]
