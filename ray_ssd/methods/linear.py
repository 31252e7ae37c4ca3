"""Linear proxy functions: estimate the scores' whole distribution at two sizes, and join the two by lines.

Large-sample theory says on which scale each order statistic is linear; the criterion supplies it. Under a
design prior the slopes differ between trials, so lines are drawn within bins of similar trials.
"""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.criteria.proxies import Lines
from ray_ssd.limits import MAX_N, MAX_STORED_DRAWS
from ray_ssd.methods.base import Method
from ray_ssd.methods.binning import bin_edges, sort_within_bins
from ray_ssd.methods.outcomes import Outcomes, Status
from ray_ssd.methods.sampler import Sampler
from ray_ssd.models.base import Model
from ray_ssd.schema import KeyProblem, Size, whole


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
        return 2 * self.draws * (model.trial_seconds + 2e-8)

    def run(self, sampler: Sampler) -> Outcomes:
        outcomes = Outcomes.blank(sampler.size)
        height = max(2 * sampler.chunk // self.draws, 1)
        for top in range(0, sampler.size, height):
            rows = np.arange(top, min(top + height, sampler.size))
            outcomes.root[rows] = self._roots(sampler, rows)
        outcomes.fail(outcomes.root == -np.inf, Status.MET_AT_MINIMUM)
        outcomes.fail(outcomes.root == np.inf, Status.NOT_REACHED)
        return outcomes

    def _roots(self, sampler: Sampler, rows: Ints) -> Floats:
        search = sampler.criterion.successes_needed(self.draws), float(sampler.model.min_n), float(MAX_N)
        n0 = np.full(rows.size, float(self.n0))
        scores, strata, edges = self._sample(sampler, rows, n0)
        first = sampler.criterion.proxy_points(scores, edges)
        if self.n1 is None:
            slopes = sampler.criterion.limiting_slopes(first, scores, strata, self.n0, edges)
            n1 = self._second_size(Lines(n0, first, slopes, edges).roots(*search), sampler.model.min_n)
        else:
            n1 = np.full(rows.size, float(self.n1))
        second = sampler.criterion.proxy_points(self._sample(sampler, rows, n1)[0], edges)
        return Lines.through(n0, first, n1, second, edges).roots(*search)

    def _sample(self, sampler: Sampler, rows: Ints, n: Floats) -> tuple[Singles, Singles | None, Ints]:
        scores, strata = sampler.scores(rows, n, self.draws)
        edges = bin_edges(self.draws, 1 if strata is None or strata.shape[1] == 1 else self.bins)
        return *sort_within_bins(scores, strata, edges), edges

    def _second_size(self, guess: Floats, min_n: int) -> Floats:
        """The guess, kept a tenth of n0 or more away from n0: over a shorter run, slopes are mostly noise."""
        gap = math.ceil(self.n0 / 10)
        n1 = np.ceil(np.clip(np.where(guess == np.inf, 10 * self.n0, guess), min_n, MAX_N))
        down = ((n1 < self.n0) & (self.n0 - gap >= min_n)) | (self.n0 + gap > MAX_N)
        return np.where(down, np.minimum(n1, self.n0 - gap), np.maximum(n1, self.n0 + gap))
