"""A binary outcome in randomised clusters; θ is the difference in rates.

Each cluster has a rate of its own, from the beta distribution with its group's mean and a + b = 1 / icc − 1.
Any two of its patients then have exactly that correlation.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base.estimate import Estimate
from ray_ssd.families.base.looks import Stages, stage_words
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.variations import Variation, group_difference, multiplied
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.cluster import histogram
from ray_ssd.families.cluster.analysis import difference_in_rates
from ray_ssd.families.cluster.family import Clusters, Drawn
from ray_ssd.families.cluster.tables import BinaryDesign
from ray_ssd.priors.design import MAX_TRUNCATED_MASS, DesignPrior, Value, draw_values
from ray_ssd.schema import KeyProblem, fold
from ray_ssd.terms import Terms, Unit

# A histogram takes a word for each patient of a cluster. Beyond this size, drawing the clusters is cheaper.
_LARGEST_HISTOGRAM = 30
# With fewer events than this in a group, after dividing by the design effect, its posterior is skewed.
_FEW_EVENTS = 5
# A control prior is not cut to less than this share of itself.
_LEAST_KEPT = 1e-6
# Evenly spaced quantiles, for each of two design values.
_EVEN_WORDS = np.tile((np.arange(2048, dtype=np.uint32) << 21) + 2**20, (2, 1))


class BinaryClusters(Clusters):
    design: BinaryDesign

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        """A misspelt outcome is refused by either model, and more briefly by the one whose keys are given."""
        outcome = fold(options.get("outcome", "continuous"))
        return outcome == "binary" or (outcome != "continuous" and "control" in design)

    @model_validator(mode="after")
    def _effect_is_possible(self, info: ValidationInfo) -> Self:
        if self.design.effect is None:
            return self
        on_boundary = bool(info.context and info.context.get("boundary"))
        stated = [self._of_outcome["control"] if on_boundary else self.design.control, self.design.effect]
        rate = np.add.outer(*draw_values(stated, _EVEN_WORDS))
        if (lost := np.mean((rate < -1e-12) | (rate > 1 + 1e-12))) > MAX_TRUNCATED_MASS:
            raise KeyProblem(
                "design.effect",
                "is the difference in rates, and puts the treated rate outside 0 to 1"
                + (f" in {lost:.1%} of trials" if lost < 1 else "")
                + ". Change it, or the control rate.",
            )
        return self

    @property
    def _of_outcome(self) -> dict[str, Value]:
        """An uncertain control rate is cut to the range in which a fixed θ is possible."""
        control, effect = self.design.control or 0.0, self.design.effect
        if effect is None:
            return {"treated": self.design.treated or 0.0, "control": control}
        if isinstance(control, DesignPrior) and isinstance(effect, float):
            cut = replace(control, low=max(-effect, 0), high=min(1 - effect, 1))
            control = cut if cut.kept[1] - cut.kept[0] >= _LEAST_KEPT else control
        return {"effect": effect, "control": control}

    def _rates(self, drawn: Drawn | dict[str, float]) -> list[Any]:
        control = drawn["control"]
        return [control, drawn["treated"] if "treated" in drawn else np.clip(control + drawn["effect"], 0, 1)]

    @property
    def _one_by_one(self) -> bool:
        return self._unequal or self.model.size > _LARGEST_HISTOGRAM

    @property
    def _words_of_statistics(self) -> int:
        return 2 * int(self.model.size)

    @property
    def _shares_one_law(self) -> bool:
        """Whether a cluster's events have the same law in every trial."""
        return not (self._unequal or self.has_design_prior)

    @cached_property
    def _cdfs(self) -> Floats:
        if not self._shares_one_law:
            return np.empty((0, 0))
        size, icc = int(self.model.size), self._middle["icc"]
        return np.array([histogram.cdf(size, rate, icc) for rate in self._rates(self._middle)])

    @property
    def estimating_cost(self) -> Cost:
        if not self._one_by_one:
            return Cost(2e-7 + 7e-8 * self._words_of_statistics)
        each = 4e-8 if self._shares_one_law else 3e-7
        return Cost(5e-7, seeded=True, per_n=each * (1 + self.model.allocation))

    @property
    def discrete(self) -> bool:
        """In larger clusters, the estimated design effect blurs the lattice of the counts."""
        return self.model.size == 1

    @property
    def may_tie(self) -> bool:
        return True

    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        drawn = self._draw(words)
        if self._one_by_one:
            rates = np.array([flat(rate, words.shape[1:]) for rate in self._rates(drawn)])
            return difference_in_rates(*self._draw_each(stages, words, drawn, rates, self._cdfs))
        by_stage, size = stage_words(words, interim), int(self.model.size)
        control, treated = (
            histogram.draw_group(by_stage[group::2], clusters, size, rate, drawn["icc"])
            for group, (clusters, rate) in enumerate(
                zip(self._clusters(stages), self._rates(drawn), strict=True)
            )
        )
        return difference_in_rates(control, treated, size)

    def expected(self, stages: Stages) -> Estimate:
        rates = self._rates(self._middle)
        control, treated = self._expected_groups(stages, rates, [rate * (1 - rate) for rate in rates])
        return difference_in_rates(control, treated, self.model.size)

    @property
    def theta_scale(self) -> Scale:
        return Scale(-1.0, 1.0, no_effect=0.0)

    def thetas(self, words: Words) -> Floats | float:
        drawn = self._draw(words)
        return drawn["effect"] if "effect" in drawn else drawn["treated"] - drawn["control"]

    def with_theta(self, theta: float) -> Self | None:
        """A control prior that reaches where θ is impossible is cut short, however much of it that takes."""
        try:
            return self.model_validate(
                self._tables({"effect": theta}), context={"replacing": True, "boundary": True}
            )
        except ValueError:
            return None

    def variations(self) -> list[Variation]:
        design = self.design
        if design.effect is None:
            of_rates = [
                *group_difference(design.control, design.treated),
                *multiplied("both groups' rates", control=design.control, treated=design.treated),
            ]
        else:
            of_rates = [
                *multiplied("the effect", effect=design.effect),
                *multiplied("the control rate", control=design.control),
            ]
        return [*of_rates, *self._clustering_variations()]

    @property
    def theta_name(self) -> str:
        return "the difference in rates"

    @property
    def estimand(self) -> str:
        return f"{self.theta_name}, treated less control"

    def estimand_in(self, terms: Terms) -> str:
        return f"{self.theta_name}{terms.of_outcome(' of {}')}, treated less control"

    @property
    def wording(self) -> dict[str, Wording]:
        return {key: Wording(self.design.names[key], Unit.SHARE) for key in ("control", "treated")}

    @property
    def likelihood(self) -> str:
        weighted = ", weighted as in a mixed model" * self._unequal
        return (
            f"{self._randomised}. Each group's events are modelled as binomial, after its counts are "
            f"divided by a design effect that is estimated from the clusters' rates{weighted}."
        )

    @property
    def reference_prior(self) -> str:
        return "flat for the control rate, with Student's approximation to the likelihood of the difference"

    def cautions_at(self, n: int) -> list[str]:
        rarest = min(
            patients * min(rate, 1 - rate) / self._design_effect
            for patients, rate in zip(self.patients(n), self._rates(self._middle), strict=True)
        )
        few_events = (
            f"After dividing by the design effect, a group's expected count of the rarer outcome is only "
            f"{rarest:.2g}. Below {_FEW_EVENTS}, the posterior is a rough approximation, and the type I "
            "error can be far from what the threshold suggests: well under it at no difference, and well "
            "over it at a margin. type_i_error with a [null] calibrates it."
        )
        return super().cautions_at(n) + ([few_events] if rarest < _FEW_EVENTS else [])
