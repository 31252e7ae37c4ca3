"""Binary outcomes and counts in several arms: two-group trials that share their control group.

A pair's words are those of its design values (the control's, the arm's, then any others), and then those of
its data, which go to the control group and to the arm in turn. All but the arm's are the same for every pair.
"""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.arms.base import Arms, Thetas, by_look
from ray_ssd.families.arms.tables import ArmsDesign, EachArm
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.looks import Stages, stage_words
from ray_ssd.families.base.mixtures import PriorWriter, prior_reader
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.base.rate_ratio import GammaPriors
from ray_ssd.families.binomial.family import Binomial
from ray_ssd.families.binomial.tables import BinomialDesign, BinomialOptions, BinomialPrior
from ray_ssd.families.poisson.design import PoissonDesign
from ray_ssd.families.poisson.family import Poisson
from ray_ssd.priors.design import DesignPrior, PositiveValue, RateValue, RealValue, count_uncertain


class _SharedControl(Arms):
    @cached_property
    def dimension(self) -> int:
        drawn = self._first.dimension - self._pairs_data
        return self._drawn_arms + drawn - count_uncertain(self.design.entries[:1]) + self.words_per_look

    @property
    def _pairs_data(self) -> int:
        assert self._first.words_per_look
        return self._first.words_per_look

    def _data_rows(self, arm: int) -> list[int]:
        """A pair's, among the words of all groups' data."""
        return [
            row + group
            for row in range(0, self.words_per_look, len(self.pairs) + 1)
            for group in (0, arm + 1)
        ]

    @cached_property
    def _rows(self) -> list[list[int]]:
        """For each pair, where a trial keeps its words."""
        data, entries = self.dimension - self.words_per_look, self.design.entries
        shared, before = list(range(self._drawn_arms, data)), count_uncertain([self.design.control])
        rows = []
        for arm, entry in enumerate(entries):
            own = [count_uncertain(entries[:arm])] if isinstance(entry, DesignPrior) else []
            rows.append(
                [*shared[:before], *own, *shared[before:], *(data + row for row in self._data_rows(arm))]
            )
        return rows

    def _each(self, words: Words) -> list[tuple[Model, Words]]:
        return [(pair, words[rows]) for pair, rows in zip(self.pairs, self._rows, strict=True)]

    def arm_thetas(self, words: Words) -> Thetas:
        return [pair.thetas(own) for pair, own in self._each(words)]  # type: ignore[misc]

    def simulate(self, n: Floats, words: Words) -> Trials:
        return self._together([pair.simulate(n, own) for pair, own in self._each(words)])

    def _together(self, arms: list[Trials]) -> Trials:
        """A θ that is stated is kept as it is, so that rounding cannot move it off a boundary."""
        stated = self.design.effect or [None] * len(arms)
        pairs = zip(arms, stated, strict=True)
        return Trials.of_arms([replace(arm, theta=x) if isinstance(x, float) else arm for arm, x in pairs])

    @property
    def words_per_look(self) -> int:
        return (len(self.pairs) + 1) * self._pairs_data // 2

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        staged, each = by_look(words, interim), self._pairs_data
        looks = staged.shape[1]
        # A pair deals its words out among its two groups. Dealing out their numbers shows where each goes.
        numbers = np.arange(each * looks, dtype=np.uint32)[:, None]
        places = stage_words(numbers[:each], numbers[each:].reshape(each, -1, 1)).argsort(axis=None)
        arms = []
        for arm, (pair, own) in enumerate(self._each(words)):
            undealt = staged[self._data_rows(arm)].reshape(each * looks, -1)[places]
            own[-each:] = undealt[:each]
            arms.append(pair.simulate_looks(stages, own, undealt[each:].reshape(each, looks - 1, -1)))
        return self._together(arms)

    def observing(self, stages: Stages, position: Floats) -> Observed | None:
        return self._first.observing(stages, position)

    def events_each(self, words: Words) -> tuple[Floats | float, ...] | None:
        found = [events for pair, own in self._each(words) if (events := pair.events_each(own))]
        return (found[0][0], *(treated for _, treated in found)) if found else None

    @property
    def analysis_cost(self) -> Cost:
        return Cost(sum(pair.analysis_cost.seconds for pair in self.pairs))

    @property
    def discrete(self) -> bool:
        return True

    @property
    def resolution(self) -> float:
        return self._first.resolution

    @property
    def likelihood(self) -> str:
        return f"{self._first.likelihood} Each arm is compared with the control on those two groups' data."


class BinomialArmsDesign(ArmsDesign, BinomialDesign):
    treated: EachArm[RateValue] | None = None  # type: ignore[assignment]
    effect: EachArm[RealValue] | None = None  # type: ignore[assignment]


class BinomialArms(_SharedControl):
    family: ClassVar[str] = "binomial"
    two_groups: ClassVar[type[Model]] = Binomial

    model: BinomialOptions = BinomialOptions()
    design: BinomialArmsDesign
    prior: Annotated[Any, prior_reader(BinomialPrior), PriorWriter] = None

    @property
    def _shared(self) -> dict[str, Any]:
        fixed = tuple(effect for effect in self.design.effect or () if isinstance(effect, float))
        return super()._shared | {"other_effects": fixed}


class PoissonArmsDesign(ArmsDesign, PoissonDesign):
    treated: EachArm[PositiveValue] | None = None  # type: ignore[assignment]
    effect: EachArm[PositiveValue] | None = None  # type: ignore[assignment]


class PoissonArms(_SharedControl):
    family: ClassVar[str] = "poisson"
    two_groups: ClassVar[type[Model]] = Poisson

    model: TwoGroups = TwoGroups()
    design: PoissonArmsDesign
    prior: Annotated[Any, prior_reader(GammaPriors), PriorWriter] = None
