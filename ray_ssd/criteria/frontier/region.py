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
from ray_ssd.criteria.frontier.cuts import Cuts, Test, Verdicts, find_cuts
from ray_ssd.criteria.frontier.scores import Scores
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.posteriors.base import Posteriors


class Grid(NamedTuple):
    """For each row: the place of its size among the sizes, its control count, and its range of columns."""

    owner: Ints
    control: Ints
    first: Ints
    stop: Ints


class Region(NamedTuple):
    """The two cuts of each row."""

    left: Cuts
    right: Cuts


@dataclass(frozen=True)
class Frontier:
    """Of outcomes at several sizes. A threshold here is Φ⁻¹(γ), and each size has its own."""

    hypothesis: Hypothesis
    posteriors: Callable[[Floats, Floats, Floats], Posteriors]
    """At each n, control count and treated count."""
    sizes: Ints
    rows: Grid

    @cached_property
    def between_cuts(self) -> bool:
        """Whether success lies between the cuts. With one bound, the other cut is the row's end."""
        return self.hypothesis.inside or len(self.hypothesis.bounds) == 1

    @cached_property
    def real_cuts(self) -> tuple[bool, bool]:
        """Whether the left cut, and the right, belongs to a bound."""
        sides = {bound.side for bound in self.hypothesis.bounds}
        return 1 in sides, -1 in sides

    def _scores_of(self, hypothesis: Hypothesis) -> Scores:
        n, control, posteriors = self.sizes[self.rows.owner], self.rows.control, self.posteriors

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
        rows = np.arange(self.rows.owner.size) if rows is None else rows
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
