"""Incremental search: raise n until an estimate of H(n) meets the target, go back, and take finer steps."""

from itertools import pairwise
from typing import Annotated, ClassVar

import numpy as np
from pydantic import field_validator

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Outcomes, Status
from ray_ssd.schema import Draws, Listed, Size
from ray_ssd.trials.sampler import Sampler

# The search gives up after this many of its largest steps.
MAX_STRIDES = 1000


class Incremental(Method):
    name: ClassVar[str] = "incremental"

    steps: Annotated[tuple[Size, ...], Listed] = (100, 10, 1)
    draws: Draws = 1000

    @field_validator("steps")
    @classmethod
    def _decreasing(cls, steps: tuple[int, ...]) -> tuple[int, ...]:
        if not steps or not all(1 < coarse / fine <= MAX_STRIDES for coarse, fine in pairwise(steps)):
            raise ValueError(
                f"must be decreasing, each at most {MAX_STRIDES} times the next, such as [100, 10, 1]."
            )
        return steps

    def limit(self, model: Model) -> int:
        """The largest n that the search may simulate."""
        return min(MAX_STRIDES * self.steps[0], model.max_n)

    def seconds(self, model: Model) -> float:
        return 5 * len(self.steps) * self.draws * model.cost.seconds

    def run(self, sampler: Sampler) -> Outcomes:
        min_n, needed = sampler.model.min_n, sampler.criterion.successes_needed(self.draws)
        limit = self.limit(sampler.model)
        # `low` is the last size that missed the target, `high` the smallest that has met it.
        low, high = np.zeros(sampler.size, np.int64), np.full(sampler.size, limit + 1)
        rows = np.arange(sampler.size)
        for step in self.steps:
            while (moving := rows[np.maximum(low[rows] + step, min_n) < high[rows]]).size:
                n = np.maximum(low[moving] + step, min_n)
                met = sampler.successes(moving, n.astype(float), self.draws) >= needed
                high[moving[met]], low[moving[~met]] = n[met], n[~met]
            rows = np.flatnonzero(high <= limit)
        outcomes = Outcomes.blank(sampler.size)
        outcomes.root[:] = high
        outcomes.fail(high == min_n, Status.MET_AT_MINIMUM)
        outcomes.fail(high > limit, Status.NOT_REACHED)
        return outcomes
