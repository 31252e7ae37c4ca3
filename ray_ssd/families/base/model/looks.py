"""What a model gives so that it can be analysed at interim looks. Without it, looks are refused."""

from typing import Self

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.looks import Schedule, Stages
from ray_ssd.families.base.model.core import Core
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import UNNAMED, Terms


class LooksPart(Core):
    @property
    def words_per_look(self) -> int | None:
        """The random words that each interim look takes. None if the family has no looks."""
        return None

    def with_schedule(self, schedule: Schedule | None) -> Self:
        """Raises KeyProblem, with a key of `[looks]`, if the family cannot look then."""
        if schedule and self.words_per_look is None:
            raise KeyProblem("at", f"is not available for {self.title()}. Remove [looks].")
        if schedule and schedule.sizes and schedule.sizes[0] < self.min_n:
            raise KeyProblem(
                "sizes",
                f"starts at {schedule.sizes[0]}, too small for a proper posterior. "
                f"Start at {self.min_n} or more.{self.why_min_n}",
            )
        return self.model_validate(self._tables({}) | {"schedule": schedule}, context={"replacing": True})

    def stages(self, n: Floats) -> Stages:
        return (self.schedule or Schedule()).stages(n, self.min_n)

    def stages_at(self, n: int) -> Stages:
        return self.stages(np.array([float(n)]))

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        """`words` are as for `simulate`. `interim` are (`words_per_look`, interim looks, trials)."""
        raise NotImplementedError

    def observing(self, stages: Stages, position: Floats) -> Observed | None:
        """Data as the design expects them at each look, but for θ's estimate, which rises with `position`.

        A unit of `position` (looks, data sets) is about a standard error. None if the family cannot say.
        """
        return None

    @property
    def observation(self) -> tuple[str, str | None]:
        """What `observing` varies, in words, and a clause on what it holds fixed."""
        raise NotImplementedError

    def look_details(self, n: int) -> dict[str, Floats]:
        """Whatever else says when each look falls, by the name that results give it."""
        return {}

    def timing(self, terms: Terms = UNNAMED) -> str:
        """A clause that completes "The data are also analysed"."""
        return self.schedule.in_words("the control group's size" if len(self.groups(2)) > 1 else "the size")

    @property
    def predicts_exactly(self) -> bool:
        """Whether predictive probabilities are exact, and not by a normal approximation."""
        return False
