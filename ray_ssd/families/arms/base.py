"""What models of several arms share. Each arm with the control is a `pair`: a design of the two-group model.

The pairs check the tables, and supply the priors and the words. Every arm has the same size and the same
analysis prior, and an arm's design prior is drawn independently of the others'.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.arms.tables import is_list
from ray_ssd.families.base.mixtures import Drift, Marginal
from ray_ssd.families.base.model import Model
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.variations import Variation
from ray_ssd.families.base.wording import Wording
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.design import DesignPrior, count_uncertain, moved
from ray_ssd.priors.history import Borrowed
from ray_ssd.terms import UNNAMED, Terms


class Arms(Model):
    conjugate: ClassVar[bool] = True
    two_groups: ClassVar[type[Model]]

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        return is_list(design.get("effect")) or is_list(design.get("treated"))

    @classmethod
    def title(cls) -> str:
        return f"{cls.family} with several arms"

    @model_validator(mode="after")
    def _each_pair_is_a_design(self, info: ValidationInfo) -> Self:
        # The pairs depend on the context of the validation, so they are made here.
        self.__dict__["pairs"] = self._pairs(info.context)
        return self

    @cached_property
    def pairs(self) -> list[Model]:
        return self._pairs(None)

    def _pairs(self, context: Any) -> list[Model]:
        return [
            self.two_groups.model_validate(
                self._shared | {"design": self.design.of_arm(entry)}, context=context
            )
            for entry in self.design.entries
        ]

    @property
    def _shared(self) -> dict[str, Any]:
        return {"model": self.model, "prior": self.prior, "history": self.history}

    @property
    def _first(self) -> Model:
        return self.pairs[0]

    @property
    def arm_names(self) -> tuple[str, ...]:
        return tuple(f"arm {number}" for number in range(1, len(self.pairs) + 1))

    def groups(self, n: int) -> tuple[int, ...]:
        control, treated = self._first.groups(n)
        return control, *[treated] * len(self.pairs)

    @property
    def min_n(self) -> int:
        return self._first.min_n

    # Design values

    @cached_property
    def _drawn_arms(self) -> int:
        """The first words of a trial draw these arms' values. The shared design values take the next."""
        return count_uncertain(self.design.entries)

    @property
    def theta_scale(self) -> Scale:
        return self._first.theta_scale

    @property
    def theta_is_finite(self) -> bool:
        return all(pair.theta_is_finite for pair in self.pairs)

    def thetas(self, words: Words) -> float | None:
        """Only where every arm has the same fixed θ."""
        each = self.arm_thetas(words)
        assert each
        return None if any(map(np.ndim, each)) or len(set(each)) > 1 else float(each[0])

    def with_theta(self, theta: float) -> Self | None:
        return self.with_arm_thetas([theta] * len(self.pairs))

    def with_arm_thetas(self, thetas: Sequence[float]) -> Self | None:
        tables = self._tables({self.design.theta_key: list(thetas)})
        try:
            return self.model_validate(tables, context={"replacing": True, "boundary": True})
        except ValueError:
            return None

    def variations(self) -> list[Variation]:
        key, entries = self.design.listed_key, self.design.entries
        return [
            _OfEveryArm(name, {**stated, key: entries}, move)
            if key in stated
            else Variation(name, stated, move)
            for name, stated, move in self._first.variations()
        ]

    # The analysis prior

    @property
    def prior_parts(self) -> int:
        return self._first.prior_parts

    @property
    def borrowed(self) -> Borrowed | None:
        return self._first.borrowed

    def prior_marginals(self) -> list[Marginal]:
        return self._first.prior_marginals()

    def prior_of_theta(self) -> Posteriors | None:
        return self._first.prior_of_theta()

    @property
    def prior_size(self) -> tuple[float | None, ...]:
        control, treated = self._first.prior_size or (None, None)
        return control, *[treated] * len(self.pairs)

    def drift(self, n: int) -> Drift | None:
        return self._first.drift(n)

    @property
    def searches_quantiles(self) -> bool:
        return self._first.searches_quantiles

    # Words

    @property
    def estimand(self) -> str:
        return f"{self._first.estimand}, in each arm"

    def estimand_in(self, terms: Terms) -> str:
        return f"{self._first.estimand_in(terms)}, in each of {len(self.pairs)} arms"

    @property
    def prior_in_words(self) -> str:
        return f"{self._first.prior_in_words}, alike for every arm"

    @property
    def wording(self) -> dict[str, Wording]:
        return self._first.wording

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        key, entries = self.design.listed_key, self.design.entries
        shared = self._first.assumptions(terms)
        clause = shared.pop(key)
        if all(entry == entries[0] for entry in entries):
            how = "for each arm independently" if isinstance(entries[0], DesignPrior) else "in every arm"
            return {key: f"{clause} {how}"} | shared
        named = enumerate(zip(self.pairs, self.arm_names, strict=True), 1)
        return {
            f"{key} {number}": f"{pair.assumptions(terms)[key]} in {name}" for number, (pair, name) in named
        } | shared

    @property
    def observation(self) -> tuple[str, str | None]:
        name, held = self._first.observation
        return f"{name} in one arm", held

    def cautions_at(self, n: int) -> list[str]:
        return list(dict.fromkeys(caution for pair in self.pairs for caution in pair.cautions_at(n)))

    def cautions(self) -> list[str]:
        return self._first.cautions()


class _OfEveryArm(Variation):
    def values(self, factor: float, staying: Mapping[str | None, Collection[float]] | None = None) -> Any:
        def varied(key: str, value: Any) -> Any:
            if isinstance(value, tuple):
                return [varied(key, entry) for entry in value]
            return moved(value, lambda mean: self.move(mean, factor), (staying or {}).get(key, ()))

        return {key: varied(key, value) for key, value in self.stated.items()}


def by_look(words: Words, interim: Words) -> Words:
    """The last rows of a trial's own words, which the last look takes, and the interim ones."""
    return np.concatenate([interim, words[-len(interim) :, None]], axis=1)


Thetas = list[Floats | float]
