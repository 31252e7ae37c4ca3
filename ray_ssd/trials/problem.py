"""A model and a criterion together: what a method solves, and where its trials get their scores."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.criteria.base import Criterion
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.model import Model
from ray_ssd.trials import watch
from ray_ssd.trials.budget import Budget, budget_of


class Scored(NamedTuple):
    """A batch of trials, reduced to what methods need. The last three fields are those of `Trials`."""

    scores: Floats
    strata: Floats | float | None
    failures: Ints | None
    failure: str | None
    troubles: Ints | None = None


@dataclass(frozen=True)
class Problem:
    model: Model
    criterion: Criterion
    floor: int = field(default=1, kw_only=True)
    """`auto` seeks no root below this size. A curve that is not monotone has others there."""

    @cached_property
    def budget(self) -> Budget:
        return budget_of(self.model)

    @property
    def dimension(self) -> int:
        """The random words that a trial takes: its own, then those of its interim looks."""
        model = self.model
        return model.dimension + (model.schedule.dimension(model.words_per_look) if model.schedule else 0)

    @property
    def weight(self) -> int:
        """The memory that a trial takes while it is simulated, in words."""
        model = self.model
        if model.schedule is None:
            return model.dimension
        return max(model.dimension, model.words_per_look or 0) * model.schedule.count

    def simulate(self, n: Floats, words: Words) -> Trials:
        model = self.model
        if model.schedule is None:
            return model.simulate(n, words)
        own, interim = words[: model.dimension], words[model.dimension :]
        return model.simulate_looks(
            model.stages(n), own, model.schedule.spread_out(interim, model.words_per_look)
        )

    def score(self, n: Floats, words: Words, with_strata: bool = False) -> Scored:
        trials = self.simulate(n, words)
        strata = self.criterion.strata(trials) if with_strata else None
        scores = self.criterion.scores(trials)
        watch.count(n.size, trials.troubles)
        return Scored(scores, strata, trials.failures, trials.failure, trials.troubles)

    def judged_by(self, criterion: Criterion) -> Self:
        return replace(self, criterion=criterion)

    def one_look(self) -> Self:
        return replace(self, model=self.model.with_schedule(None), criterion=self.criterion.one_look())
