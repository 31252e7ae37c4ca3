"""What is kept of a success region, to say how much of it may change on the way to a nearby size.

`drift` is how far the groups' sizes stray, in logarithms, from the straight path between the two sizes.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.criteria.frontier.region import Region
from ray_ssd.priors.predictive.law import Grid, Law
from ray_ssd.trials.exact.walk import Walk


class Outline(ABC):
    @abstractmethod
    def unsure(self, other: Self, drift: float) -> float:
        """The probability, at this size, of the outcomes whose verdict may change before the other size."""


@dataclass(frozen=True)
class WalkedOutline(Outline):
    walk: Walk
    region: Region
    index: int
    """Its place among the walk's sizes."""

    @property
    def _n(self) -> int:
        return int(self.walk.sizes[self.index])

    @property
    def _span(self) -> tuple[int, int]:
        start, stop = self.walk.rows.owner.searchsorted([self.index, self.index + 1])
        return start, stop

    def unsure(self, other: Self, drift: float) -> float:
        grid, law = self.walk.rows, self.walk.counts.law
        row_shift, column_shift = np.subtract(law.origin(self._n), law.origin(other._n))
        rows = np.arange(*self._span)
        other_start, other_stop = other._span
        matches = other_start + grid.control[rows] - row_shift - other.walk.rows.control[other_start]
        shared = (matches >= other_start) & (matches < other_stop)

        total = 0.0
        for cuts, other_cuts, real in zip(
            self.region, other.region, self.walk.frontier.real_cuts, strict=True
        ):
            if real:
                here = cuts.position[rows]
                there = other_cuts.position[np.where(shared, matches, other_start)] + column_shift
                # A cut moves in proportion to its count.
                reach = drift * (1 + np.abs(here - law.origin(self._n)[1]))
                first = np.where(shared, np.ceil(np.minimum(here, there) - reach), grid.first[rows])
                stop = np.where(shared, np.ceil(np.maximum(here, there) + reach), grid.stop[rows])
                before, after = grid.below(rows, np.array([first, stop], np.int64))
                total += float(np.sum(after - before))
        return total


@dataclass(frozen=True)
class ListedOutline(Outline):
    law: Law
    n: int
    grid: Grid
    scores: Floats
    """NaN for an outcome too unlikely to be scored."""

    def unsure(self, other: Self, drift: float) -> float:
        row_shift, column_shift = np.subtract(self.law.origin(self.n), self.law.origin(other.n))
        height, width = self.scores.shape
        rows = np.arange(height) + self.grid.first_row - row_shift - other.grid.first_row
        columns = np.arange(width) + self.grid.first_column - column_shift - other.grid.first_column
        # Outcomes that the other size lacks fall on a border of NaN.
        bordered = np.pad(other.scores, 1, constant_values=np.nan)
        there = bordered.take(rows + 1, axis=0, mode="clip").take(columns + 1, axis=1, mode="clip")

        # A score moves by at most about one unit for each standard error.
        reach = 2 * drift * (1 + math.sqrt(sum(self.law.information(self.n))))
        succeeds = np.minimum(self.scores, there) > reach
        fails = np.maximum(self.scores, there) < -reach
        return float(self.grid.masses[~(succeeds | fails)].sum())
