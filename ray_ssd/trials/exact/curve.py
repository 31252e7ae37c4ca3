"""H(n) at any sizes, and bounds on how far it strays between two of them.

Where the criterion's success is monotone in the counts, the boundary of its region is walked. Elsewhere every
outcome is scored. If the criterion gives an α, each size has the threshold that its nulls allow.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Ints
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.counts import Counts
from ray_ssd.families.base.model import Model
from ray_ssd.trials.exact.outlines import ListedOutline, WalkedOutline
from ray_ssd.trials.exact.sums import BEND, Sum
from ray_ssd.trials.exact.threshold import NEGLIGIBLE, Thresholds, lowest_thresholds, tie_width
from ray_ssd.trials.exact.walk import Walk
from ray_ssd.trials.problem import Problem

# The most outcomes that are scored one by one, and the largest grid that may still hold so few that matter.
_MAX_LISTED, _MAX_LISTED_GRID = 2_500, 50_000
# Work is counted in rows walked. These are the rough costs of a walk, a size, a mass and a listed outcome.
_CALL_WORK, _SIZE_WORK, _TERM_WORK, _LISTED_WORK = 600, 50, 0.01, 5
# A threshold takes about this many walks of each null.
_WALKS = 4


@dataclass(frozen=True)
class Curve:
    problem: Problem
    nulls: Sequence[Model] = ()

    @cached_property
    def _models(self) -> list[Model]:
        """The design, and then the nulls if they are needed."""
        return [self.problem.model, *(self.nulls if self.problem.criterion.alpha else ())]

    @cached_property
    def _walks(self) -> bool:
        """Whether the outcomes that succeed have a frontier."""
        hypothesis = self.problem.criterion.hypothesis
        ordered = hypothesis is not None and self.problem.model.is_ordered(hypothesis.is_interval)
        return ordered and self.problem.criterion.monotone

    @cached_property
    def _counts(self) -> list[Counts]:
        counts = [model.every_outcome(model.min_n) for model in self._models]
        assert all(counts), "the curve cannot be summed"
        return list(filter(None, counts))

    def can_sum(self, n: int) -> bool:
        criterion = self.problem.criterion
        if criterion.alpha and not (self.nulls and self._walks):
            return False
        if self.problem.model.schedule or not all(model.every_outcome(n) for model in self._models):
            return False
        if self._walks:
            return True
        law = self._counts[0].law
        rows, columns, _ = law.extent(n)
        if rows * columns > _MAX_LISTED_GRID:
            return False
        return bool(np.count_nonzero(law.grid(n).masses > NEGLIGIBLE) <= _MAX_LISTED)

    @property
    def call_work(self) -> float:
        """What a call of `sums` costs by itself."""
        return _CALL_WORK * (1 + _WALKS * len(self._counts[1:]))

    def work(self, n: int) -> float:
        """The rough cost of a sum, in rows walked. It never changes a sum."""
        design, *nulls = (counts.law.extent(n) for counts in self._counts)
        work = _SIZE_WORK + _TERM_WORK * design.terms
        if not self._walks:
            return work + _LISTED_WORK * min(design.rows * design.columns, _MAX_LISTED)
        of_nulls = sum(_SIZE_WORK + _TERM_WORK * null.terms + _WALKS * null.rows for null in nulls)
        return work + design.rows + of_nulls

    def sums(self, sizes: Sequence[int]) -> list[Sum]:
        """Many sizes together cost far less than each alone. They must be sizes that can be summed."""
        if self._walks:
            return self._walked(np.array(sizes, np.int64))
        return [self._listed(n) for n in sizes]

    def _walked(self, sizes: Ints) -> list[Sum]:
        model, criterion = self.problem.model, self.problem.criterion
        assert criterion.hypothesis
        if criterion.alpha:
            z, slack = _thresholds(self.problem, self._counts[1:], sizes)
        else:
            z, slack = np.full(sizes.size, special.ndtri(criterion.gamma)), np.full(sizes.size, math.inf)
        walk = Walk(self._counts[0], criterion.hypothesis, sizes)
        # An outcome that ties with the threshold reaches it, as equal counts do a threshold of one half.
        region = walk.frontier.region(z - tie_width(z, model.resolution) / 4)
        masses = [part.tolist() for part in walk.masses(region)]
        outlines = (WalkedOutline(walk, region, i) for i in range(sizes.size))
        return list(map(Sum, sizes.tolist(), *masses, outlines, slack.tolist()))

    def _listed(self, n: int) -> Sum:
        counts = self._counts[0]
        grid = counts.law.grid(n)
        rows, columns = np.nonzero(grid.masses > NEGLIGIBLE)
        posteriors = counts.posteriors(
            *np.array([np.full(rows.size, n), grid.first_row + rows, grid.first_column + columns], float)
        )
        scores = np.full(grid.masses.shape, np.nan)
        scores[rows, columns] = self.problem.criterion.scores(Trials(posteriors))
        succeeds, fails = scores >= 0, scores < 0
        outer, inner = grid.masses[fails & _borders(~fails)], grid.masses[succeeds & _borders(~succeeds)]
        below = above = 0.0
        if (hypothesis := self.problem.criterion.hypothesis) and len(hypothesis.bounds) == 2:
            lower, upper = (posteriors.tail_score(bound.value) for bound in hypothesis.bounds)
            masses = grid.masses[rows, columns]
            below, above = float(masses @ (lower < 0)), float(masses @ (upper > 0))
        return Sum(
            n,
            probability=min(float(grid.masses[succeeds].sum()), 1.0),
            just_outside=float(outer.sum()),
            just_inside=float(inner.sum()),
            largest=float(max(outer.max(initial=0), inner.max(initial=0))),
            below=below,
            above=above,
            outline=ListedOutline(counts.law, n, grid, scores),
        )

    def threshold(self, n: int) -> float | None:
        """Φ⁻¹ of the lowest γ that holds α. None unless every null can be summed; the design need not be."""
        counts = [null.every_outcome(n) for null in self.nulls]
        if not (counts and all(counts) and self._walks):
            return None
        return float(_thresholds(self.problem, list(filter(None, counts)), np.array([n])).z[0])

    def stays_within(self, low: Sum, high: Sum, margins: tuple[float, float]) -> bool:
        """Whether, between two sizes, H keeps within the line that joins these distances from its two values.

        A fixed region's probability is smooth in n. So H can stray only by that curve's bend, and by the
        outcomes whose verdict changes. With rare events, that holds it over very many sizes.
        """
        model, step = self.problem.model, math.log(high.n / low.n)
        information = np.max([counts.law.information(high.n) for counts in self._counts], axis=0)
        # A treated group that is rounded up is as much as one patient from its share.
        treated = model.groups(low.n)[-1]
        rounded = model.groups(high.n)[-1] != high.n * model.groups(1)[-1]
        rounding = 1 / treated if rounded else 0.0
        bend = BEND * step**2 * information.sum()
        if bend >= min(margins):
            return False
        for here, there, margin in ((low, high, margins[0]), (high, low, margins[1])):
            # That patient moves the treated count, and with it a share of the boundary's outcomes.
            stray = bend + min(rounding * information[-1], 1) * (here.just_outside + here.just_inside)
            stray += here.outline.unsure(there.outline, step**2 / 8 + rounding)
            if stray >= here.slack:
                # The threshold may pass an outcome and come back, and the outcome may have a mirror image.
                stray += 2 * here.largest
            if stray >= margin:
                return False
        return True


def _borders(others: Bools) -> Bools:
    """The outcomes next to one of these, or to the edge of the grid along a group's count."""
    around = np.pad(others, 1, constant_values=True)
    beside = around[1:-1, :-2] | around[1:-1, 2:]
    return beside if len(others) == 1 else beside | around[:-2, 1:-1] | around[2:, 1:-1]


def _thresholds(problem: Problem, nulls: Sequence[Counts], sizes: Ints) -> Thresholds:
    hypothesis, alpha = problem.criterion.hypothesis, problem.criterion.alpha
    assert hypothesis is not None
    assert alpha is not None
    counts = problem.model.every_outcome(int(sizes.max()))
    design = Walk(counts, hypothesis, sizes) if counts else None
    null_walks = [Walk(null, hypothesis, sizes) for null in nulls]
    return lowest_thresholds(null_walks, design, alpha, problem.model.resolution)
