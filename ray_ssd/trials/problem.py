"""A model and a criterion together: what a method solves, and where its trials get their scores."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.criteria.base import Criterion
from ray_ssd.families.base.model import Model
from ray_ssd.trials.budget import Budget, budget_of


class Scored(NamedTuple):
    """A batch of trials, reduced to what methods need. The last two fields are those of `Trials`."""

    scores: Floats
    strata: Floats | float | None
    failures: Ints | None
    failure: str | None


@dataclass(frozen=True)
class Problem:
    model: Model
    criterion: Criterion
    floor: int = field(default=1, kw_only=True)
    """`auto` seeks no root below this size. A curve that is not monotone has others there."""

    @property
    def budget(self) -> Budget:
        return budget_of(self.model)

    def score(self, n: Floats, words: Words, with_strata: bool = False) -> Scored:
        trials = self.model.simulate(n, words)
        strata = self.criterion.strata(trials) if with_strata else None
        return Scored(self.criterion.scores(trials), strata, trials.failures, trials.failure)
