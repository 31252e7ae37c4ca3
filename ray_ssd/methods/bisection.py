"""Binary search on whole n, which trusts each estimate of H(n) as if it were exact."""

import math
from typing import ClassVar

import numpy as np

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Outcomes, Status
from ray_ssd.schema import Draws, Size
from ray_ssd.trials.sampler import Sampler


class Bisection(Method):
    name: ClassVar[str] = "bisection"

    upper: Size
    draws: Draws = 1000

    def seconds(self, model: Model) -> float:
        return math.log2(self.upper + 1) * self.draws * model.cost.seconds

    def run(self, sampler: Sampler) -> Outcomes:
        min_n, needed = sampler.model.min_n, sampler.criterion.successes_needed(self.draws)
        # `low` is taken to miss the target and `high` to meet it; neither end is simulated.
        low, high = np.zeros(sampler.size, np.int64), np.full(sampler.size, self.upper)
        while (rows := np.flatnonzero(high > np.maximum(low + 1, min_n))).size:
            n = np.maximum((low[rows] + high[rows] + 1) // 2, min_n)
            met = sampler.successes(rows, n.astype(float), self.draws) >= needed
            high[rows[met]], low[rows[~met]] = n[met], n[~met]
        outcomes = Outcomes.blank(sampler.size)
        outcomes.root[:] = high
        outcomes.fail(high == min_n, Status.MET_AT_MINIMUM)
        outcomes.fail(high == self.upper, Status.NOT_BRACKETED)
        return outcomes
