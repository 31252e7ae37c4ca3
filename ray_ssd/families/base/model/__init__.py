"""What every family provides: given sizes and random words, the posteriors of θ for a batch of trials.

This file has the simulation and its cost. The rest of the interface is in the files beside it, a topic each.
"""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.counts import Counts
from ray_ssd.families.base.model.looks import LooksPart
from ray_ssd.families.base.model.prior import PriorPart
from ray_ssd.families.base.model.words import WordsPart

# Seconds. However cheap an analysis is, drawing a look's data and folding its scores take this long.
_LEAST_LOOK_COST = 5e-8


class Cost(NamedTuple):
    seconds: float
    """A rough cost of one trial. It sizes blocks, and sets how many trials are spent by default."""
    seeded: bool = False
    """Whether words only seed a generator. Such trials are dear, and gain nothing from Sobol' points."""
    per_n: float = 0.0
    """What each unit of n adds to `seconds`, where patients or clusters are simulated one by one."""


class Model(PriorPart, LooksPart, WordsPart):
    """A family's `[model]`, `[design]` and `[prior]` tables, and the simulation that they define.

    A model is a pure function: a trial depends on its own n and its own column of words, and on nothing else.
    """

    finer_resolution: ClassVar[str] = "Use a weaker prior, or a less extreme rule."
    """What to do about a threshold that is beyond `resolution`."""
    draws_posteriors: ClassVar[bool] = False
    """Whether `resolution` comes from a finite number of draws."""
    continuous: ClassVar[bool] = False
    """Whether a real-valued n has a meaning."""
    runs_users_code: ClassVar[bool] = False
    """Whether its cost is therefore timed and not stated, and its trials are worth storing."""
    counted: ClassVar[str] = "patients"
    """What n counts."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of random words that one trial takes, the most influential first."""

    @abstractmethod
    def simulate(self, n: Floats, words: Words) -> Trials:
        """One trial for each entry of `n`, from the matching column of `words`."""

    @property
    def analysis_cost(self) -> Cost:
        """Of a trial with one look."""
        return Cost(5e-9 * self.dimension + self.design.drawing_seconds)

    @property
    def cost(self) -> Cost:
        cost = self.analysis_cost
        if self.prior_parts > 1:
            cost = cost._replace(seconds=max(cost.seconds, _LEAST_LOOK_COST) * self.prior_parts)
        if self.schedule is None:
            return cost
        looks = self.schedule.count
        return cost._replace(seconds=max(cost.seconds, _LEAST_LOOK_COST) * looks, per_n=cost.per_n * looks)

    @property
    def discrete(self) -> bool:
        """Whether the data are counts, so that scores lie on a lattice."""
        return False

    @property
    def may_tie(self) -> bool:
        """Whether many trials may share a score. The linear proxies then spread such ties."""
        return self.discrete or self.cost.seeded

    @property
    def resolution(self) -> float:
        """The smallest probability that the model's posteriors can tell from none."""
        return 0.0

    @property
    def searches_quantiles(self) -> bool:
        """Whether a quantile of θ's posterior costs many tail probabilities."""
        return False

    def every_outcome(self, n: int) -> Counts | None:
        """The law of the counts and the posteriors at given counts, if summing is cheap up to this n."""
        return None

    @property
    def approximation(self) -> "Model | None":
        """A cheap analysis of the same data, which may be poor."""
        return None

    def events_each(self, words: Words) -> tuple[Floats | float, ...] | None:
        """For each group, the events that a patient is expected to have, if the data are events in time."""
        return None

    @property
    def callables(self) -> list[object]:
        """The user's functions that were given as Python objects."""
        return []

    def try_once(self) -> None:
        """Raise RunError now if the model cannot simulate, before a long run depends on it."""

    def middle_words(self, trials: int) -> Words:
        """They give every design prior's median."""
        return np.full((self.dimension, trials), 2**31, np.uint32)
