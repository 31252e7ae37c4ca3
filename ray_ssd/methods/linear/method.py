"""Linear proxy functions: estimate the scores' whole distribution at two sizes, and join the two by lines.

Large-sample theory says on which scale each order statistic is linear; the criterion supplies it. Under a
design prior the slopes differ between trials, so lines are drawn within bins of similar trials.
"""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.families.base.model import Model
from ray_ssd.limits import MAX_STORED_DRAWS
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Flag, Outcomes, Status
from ray_ssd.methods.linear.binning import bin_edges, sort_within_bins
from ray_ssd.methods.linear.interval import Reading, intervals, read_sample
from ray_ssd.methods.linear.lines import Lines
from ray_ssd.methods.linear.scales import scale_of
from ray_ssd.methods.linear.ties import spread_ties
from ray_ssd.schema import KeyProblem, Size, whole
from ray_ssd.trials.sampler import Sampler

# Lines are followed to ten million, or to a hundred times the sizes given if that is more. A flat line
# crosses somewhere beyond, and would select an n1 there.
_LEAST_REACH, _REACH_PER_SIZE = 10_000_000, 100


class LinearProxies(Method):
    name: ClassVar[str] = "linear"

    n0: Size
    n1: Size | None = None
    draws: Annotated[int, BeforeValidator(whole(10, MAX_STORED_DRAWS))] = 5000
    bins: Annotated[int, BeforeValidator(whole(1, 1000))] = 10

    @model_validator(mode="after")
    def _defines_lines(self) -> Self:
        if self.n1 == self.n0:
            raise KeyProblem("n1", "equals n0, and a line needs two sizes. Change it, or leave it out.")
        if self.draws < self.bins:
            raise KeyProblem("bins", f"is {self.bins}, more than the {self.draws} draws. Use fewer bins.")
        return self

    @property
    def group(self) -> str:
        return "linear, selected" if self.n1 is None else "linear, fixed"

    def seconds(self, model: Model) -> float:
        return 2 * self.draws * (model.cost.seconds + 2e-8)

    def limit(self, model: Model) -> int:
        """The largest n to which lines are followed."""
        reach = _REACH_PER_SIZE * max(self.n0, self.n1 or 0)
        return min(max(reach, _LEAST_REACH), model.max_n)

    def run(self, sampler: Sampler) -> Outcomes:
        outcomes = Outcomes.blank(sampler.size)
        readings = np.empty((2, 3, sampler.size))
        height = max(4 * sampler.chunk // self.draws, 1)
        for top in range(0, sampler.size, height):
            rows = np.arange(top, min(top + height, sampler.size))
            outcomes.root[rows], readings[:, :, rows] = self._roots(sampler, rows)
        ends = intervals(Reading(*readings[0]), Reading(*readings[1]), outcomes.root)
        limit = self.limit(sampler.model)
        outcomes.lower, outcomes.upper = np.clip(ends, sampler.model.min_n, limit)
        outcomes.flag[outcomes.upper == limit] = Flag.UNBOUNDED.value
        outcomes.fail(outcomes.root == -np.inf, Status.MET_AT_MINIMUM)
        outcomes.fail(outcomes.root == np.inf, Status.NOT_REACHED)
        return outcomes

    def _roots(self, sampler: Sampler, rows: Ints) -> tuple[Floats, list[Reading]]:
        criterion, model = sampler.criterion, sampler.model
        search = criterion.successes_needed(self.draws), float(model.min_n), float(self.limit(model))
        n0 = np.full(rows.size, float(self.n0))
        scores, strata, edges = self._sample(sampler, rows, n0)
        scale = scale_of(criterion)
        first = scale.points(scores, edges)
        if self.n1 is None:
            slopes = scale.limiting_slopes(first, scores, strata, self.n0, edges)
            n1 = self.second_size(Lines(n0, first, slopes, edges).roots(*search, whole=True), model)
        else:
            n1 = np.full(rows.size, float(self.n1))
        later, _, _ = self._sample(sampler, rows, n1)
        roots = Lines.through(n0, first, n1, scale.points(later, edges), edges).roots(*search)
        return roots, [read_sample(criterion, n0, scores, edges), read_sample(criterion, n1, later, edges)]

    def _sample(self, sampler: Sampler, rows: Ints, n: Floats) -> tuple[Singles, Singles | None, Ints]:
        scores, strata = sampler.scores(rows, n, self.draws)
        edges = bin_edges(self.draws, 1 if strata is None or strata.shape[1] == 1 else self.bins)
        scores, strata = sort_within_bins(scores, strata, edges)
        if sampler.model.may_tie:
            spread_ties(scores, edges)
        return scores, strata, edges

    def second_size(self, guess: Floats, model: Model) -> Floats:
        """The guess, kept a tenth of n0 or more away from n0: over a shorter run, slopes are mostly noise."""
        gap = math.ceil(self.n0 / 10)
        limit = self.limit(model)
        n1 = np.ceil(np.clip(np.where(guess == np.inf, 10 * self.n0, guess), model.min_n, limit))
        down = ((n1 < self.n0) & (self.n0 - gap >= model.min_n)) | (self.n0 + gap > limit)
        return np.where(down, np.minimum(n1, self.n0 - gap), np.maximum(n1, self.n0 + gap))
