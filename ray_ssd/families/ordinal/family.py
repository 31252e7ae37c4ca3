"""Ordered categories under proportional odds; θ is the odds ratio of a higher category."""

import math
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from ray_ssd import schema
from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.estimate import Estimate
from ray_ssd.families.base.estimated import Estimated
from ray_ssd.families.base.looks import Stages, stage_words
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.scale import RATIO, Scale
from ray_ssd.families.base.tables import Values
from ray_ssd.families.base.variations import Variation, on_log_scale
from ray_ssd.families.ordinal.counts import draw_counts, influence, shifted
from ray_ssd.families.ordinal.kernel import fit_counts
from ray_ssd.phrases import listing, percent
from ray_ssd.priors.design import PositiveValue, count_uncertain, draw_values
from ray_ssd.terms import UNNAMED, Terms

MAX_CATEGORIES = 30
# Probabilities that were rounded, as 0.333 three times, may miss 1 by this much. They are rescaled.
SUM_TOLERANCE = 0.002
# A category rarer than the first is never seen, and an odds ratio beyond the second is as good as infinite.
_RAREST, _LARGEST_RATIO = 1e-15, 1e30
# Seconds: for each category's two counts, and for each of the cube of them that the fit's matrix takes.
_CATEGORY_SECONDS, _MATRIX_SECONDS = 3e-7, 2e-9
# Up to this many categories, power rises with n in teeth.
_MOST_WITH_TEETH = 3
# With fewer patients than this outside a group's commonest category, the posterior is far from normal.
_FEW_PATIENTS = 15


def _probabilities(value: object) -> tuple[float, ...]:
    shares = tuple(map(schema.share, schema.listed(value)))
    if len(shares) > MAX_CATEGORIES:
        raise ValueError(f"has {len(shares):,} categories; the limit is {MAX_CATEGORIES}. Merge neighbours.")
    if sum(share > _RAREST for share in shares) < 2:
        raise ValueError(
            "needs two categories or more that patients can be in. "
            "Give each one's probability, the lowest first, as [0.2, 0.5, 0.3]."
        )
    if abs(sum(shares) - 1) > SUM_TOLERANCE:
        cumulative = shares[-1] == 1 and list(shares) == sorted(shares)
        fix = "Give each category's own probability" + (", not the cumulative one." if cumulative else ".")
        raise ValueError(f"must sum to 1, but sums to {sum(shares):.6g}. {fix}")
    return shares


class OrdinalDesign(Values):
    parameters = ("control", "odds_ratio")
    theta_keys = ("odds_ratio",)
    names: ClassVar = {"odds_ratio": "the odds ratio"}

    control: Annotated[tuple[float, ...], BeforeValidator(_probabilities)] | None = None
    odds_ratio: PositiveValue | None = None


class Ordinal(Estimated):
    family: ClassVar[str] = "ordinal"

    design: OrdinalDesign

    # The design

    @cached_property
    def _control(self) -> Floats:
        """Of the categories that can occur."""
        stated = np.array([share for share in self.design.control or () if share > _RAREST])
        return stated / stated.sum()

    def _groups(self, odds_ratio: Floats | float) -> list[Floats]:
        ratio = np.clip(odds_ratio, 1 / _LARGEST_RATIO, _LARGEST_RATIO)
        return [self._control[:, None], shifted(self._control, ratio)]

    @cached_property
    def _middle_ratio(self) -> float:
        return float(np.ravel(self.thetas(self.middle_words(1)))[0])

    @cached_property
    def _middle_groups(self) -> Floats:
        """As (categories, 2)."""
        return np.hstack(self._groups(self._middle_ratio))

    @cached_property
    def _influence(self) -> Floats:
        control, treated = self._middle_groups.T
        return influence(control, treated, self.model.allocation)

    # Simulation

    @cached_property
    def dimension(self) -> int:
        return count_uncertain([self.design.odds_ratio]) + self.words_per_look

    @property
    def words_per_look(self) -> int:
        return 2 * (self._control.size - 1)

    @property
    def min_n(self) -> int:
        return 1

    @property
    def discrete(self) -> bool:
        return self._control.size <= _MOST_WITH_TEETH

    @property
    def may_tie(self) -> bool:
        return True

    @property
    def estimating_cost(self) -> Cost:
        return Cost(_CATEGORY_SECONDS * self._control.size + _MATRIX_SECONDS * self._control.size**3)

    def thetas(self, words: Words) -> Floats | float:
        return draw_values([self.design.odds_ratio], words)[0]

    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        by_stage = np.ascontiguousarray(stage_words(words, interim)[::-1])
        counts = draw_counts(self._groups(self.thetas(words)), self._sizes(stages), self._influence, by_stage)
        return _fitted(counts)

    def expected(self, stages: Stages) -> Estimate:
        return _fitted(self._middle_groups[:, :, None, None] * self._sizes(stages))

    def _sizes(self, stages: Stages) -> Floats:
        return np.stack([stages.sizes, self.model.treated(stages.sizes)])

    # θ, and the other design values

    @property
    def theta_scale(self) -> Scale:
        return RATIO

    def variations(self) -> list[Variation]:
        stated: dict[str, Any] = {"control": self.design.control}
        return [
            *on_log_scale("the log odds ratio", "odds_ratio", self.design.odds_ratio),
            Variation("the control group's odds of a higher category", stated, _with_higher_odds),
        ]

    def cautions_at(self, n: int) -> list[str]:
        fewest = min((1 - self._middle_groups.max(axis=0)) * self.groups(n))
        if fewest >= _FEW_PATIENTS:
            return []
        return [
            f"A group is expected to have only {fewest:.2g} outside its commonest category. With fewer than "
            f"{_FEW_PATIENTS} patients there, the normal approximation to the posterior is rough, and an "
            "exact analysis may need another size. At a margin, the type I error can exceed what the "
            "threshold suggests."
        ]

    # Words

    @property
    def theta_name(self) -> str:
        return "the odds ratio"

    @property
    def estimand(self) -> str:
        return self.estimand_in(UNNAMED)

    def estimand_in(self, terms: Terms) -> str:
        return f"the odds ratio of a higher category{terms.of_outcome(' of {}')}, treated against control"

    @property
    def likelihood(self) -> str:
        categories = len(self.design.control or ())
        return f"The outcome, in {categories} ordered categories, is modelled by proportional odds."

    @property
    def reference_prior(self) -> str:
        return (
            "flat for the cut points, with one imaginary patient in each group spread evenly over the "
            "categories seen; the cut points are integrated out by Laplace's method"
        )

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        shares = listing(percent(round(share, 6)) for share in self.design.control or ())
        control = f"the control group's categories, lowest first, have probabilities of {shares}"
        return super().assumptions(terms) | {"control": control}


def _fitted(counts: Floats) -> Estimate:
    mode, sd = fit_counts(np.ascontiguousarray(counts).reshape(len(counts), 2, -1))
    return Estimate(mode.reshape(counts.shape[2:]), sd.reshape(counts.shape[2:]))


def _with_higher_odds(control: Any, factor: float) -> Any:
    return tuple(shifted(np.array(control) / math.fsum(control), factor)[:, 0].round(12).tolist())
