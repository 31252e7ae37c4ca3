"""Two groups with a normal outcome, and a variance for each; θ is the difference in means.

Under the reference prior each group's mean has a Student posterior, and θ has their difference: the
Behrens-Fisher distribution. Student's t stands for it, with Welch and Satterthwaite's degrees of freedom,

    scale² = v₀ + v₁,    df = (v₀ + v₁)² / (v₀² / (n₀ − 1) + v₁² / (n₁ − 1)),    v = s² / n,

so that a flat prior on θ gives Welch's test. A trial is drawn through each group's mean and sum of squares.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Singles, Words, flat
from ray_ssd.families.base import bridge
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.estimate import Estimate
from ray_ssd.families.base.estimated import Estimated
from ray_ssd.families.base.looks import Looks, Stages, running, stage_words
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.tables import Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.linear.family import LinearOptions, difference_in
from ray_ssd.priors.design import PositiveValue, Value, count_uncertain, draw_values
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import Terms, Unit
from ray_ssd.variates.quantiles import chi_squares, normals

# In a smaller group, a tail that Student's t puts at 0.025 can exceed 0.03 under the exact posterior.
_FEW_PATIENTS = 15


class UnequalDesign(Regression):
    parameters = ("intercept", "effect", "sigma")
    names: ClassVar = {
        "effect": "the effect",
        "sigma": "the control group's SD",
        "treated_sigma": "the treated group's SD",
        "intercept": "the control mean",
    }

    sigma: PositiveValue | None = None
    treated_sigma: PositiveValue


class Unequal(Estimated):
    family: ClassVar[str] = "linear"
    continuous: ClassVar[bool] = True

    model: LinearOptions = LinearOptions()
    design: UnequalDesign

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        return design.get("treated_sigma") is not None

    @classmethod
    def title(cls) -> str:
        return "linear with treated_sigma"

    @model_validator(mode="after")
    def _is_unadjusted(self) -> Self:
        if self.design.covariates:
            raise KeyProblem(
                "design.covariates",
                "cannot go with treated_sigma. Remove one of them. For a large adjusted trial, leave the "
                "covariates out, and give sigma and treated_sigma as the SDs that are left after them.",
            )
        if isinstance(self.model.known_sigma, float):
            raise KeyProblem(
                "model.known_sigma",
                "is one SD for both groups, which cannot go with treated_sigma. "
                "Write true, so that the analysis knows both, or remove it.",
            )
        return self

    @cached_property
    def _values(self) -> list[Value | None]:
        return [self.design.effect, self.design.sigma, self.design.treated_sigma]

    @property
    def words_per_look(self) -> int:
        """The difference in means, each group's sum of squares, and what else the two means hold."""
        return 4

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + self.words_per_look

    @cached_property
    def min_n(self) -> int:
        """An SD takes two patients in its group."""
        if self.model.known_sigma:
            return 1
        near = max(math.floor(1 / self.model.allocation), 2)
        return next(n for n in range(near, near + 3) if self.groups(n)[1] >= 2)

    @property
    def estimating_cost(self) -> Cost:
        return Cost(6e-8)

    def thetas(self, words: Words) -> Floats | float:
        return draw_values(self._values[:1], words)[0]

    def estimates(self, stages: Stages, words: Words, interim: Words) -> Estimate:
        effect, *sigmas = draw_values(self._values, words)
        sizes = stages.sizes, self.model.treated(stages.sizes)
        difference, *for_squares, other = normals(stage_words(words, interim))
        errors = [sigma / np.sqrt(size) for sigma, size in zip(sigmas, sizes, strict=True)]
        # A rotation gives each group's own variates, such that the difference in means has the first.
        scale = np.hypot(*errors)
        cos, sin = errors[0] / scale, errors[1] / scale
        own = sin * other - cos * difference, cos * other + sin * difference
        variances = [
            error**2 * (1.0 if self.model.known_sigma else _squares(size, z, of_squares) / (size - 1))
            for error, size, z, of_squares in zip(errors, sizes, own, for_squares, strict=True)
        ]
        control, treated = map(bridge.to_means, sizes, own)
        return self._welch(effect + errors[1] * treated - errors[0] * control, variances, sizes)

    def expected(self, stages: Stages) -> Estimate:
        effect, *sigmas = (np.ravel(v)[0] for v in draw_values(self._values, self.middle_words(1)))
        sizes = stages.sizes, self.model.treated(stages.sizes)
        variances = [sigma**2 / size for sigma, size in zip(sigmas, sizes, strict=True)]
        return self._welch(np.full(stages.sizes.shape, effect), variances, sizes)

    def _welch(self, difference: Floats, variances: list[Floats], sizes: tuple[Floats, Floats]) -> Estimate:
        """`variances` are those of the groups' means."""
        total = variances[0] + variances[1]
        if self.model.known_sigma:
            return Estimate(difference, np.sqrt(total))
        share = variances[0] / total
        df = 1 / (share**2 / (sizes[0] - 1) + (1 - share) ** 2 / (sizes[1] - 1))
        return Estimate(difference, np.sqrt(total), df)

    def _trials(self, estimate: Estimate, words: Words, looks: Looks | None = None) -> Trials:
        _, control, treated = draw_values(self._values, words)
        unit_variance = control**2 + treated**2 / self.model.allocation
        return replace(super()._trials(estimate, words, looks), unit_variance=unit_variance)

    @property
    def predicts_exactly(self) -> bool:
        return bool(self.model.known_sigma) and self.prior_parts == 1 and not self.model.rounded_groups

    @property
    def theta_scale(self) -> Scale:
        return Scale(no_effect=0.0)

    def variations(self) -> list[Variation]:
        design = self.design
        return [
            *multiplied("the effect", effect=design.effect),
            *multiplied("both SDs", sigma=design.sigma, treated_sigma=design.treated_sigma),
            *multiplied("the treated group's SD", treated_sigma=design.treated_sigma),
        ]

    def cautions_at(self, n: int) -> list[str]:
        first = int(self.stages_at(n).sizes[0, 0])
        if self.model.known_sigma or (fewest := min(self.groups(first))) >= _FEW_PATIENTS:
            return []
        return [
            f"A group has only {fewest} patients{' at the first look' * (first < n)}. The answer is for "
            "Welch's approximation to θ's posterior; the exact (Behrens-Fisher) posterior is then wider, "
            "and an analysis that uses it needs more."
        ]

    @property
    def theta_name(self) -> str:
        return "the difference in means"

    @property
    def estimand(self) -> str:
        return "the difference in means, treated less control"

    def estimand_in(self, terms: Terms) -> str:
        return difference_in(terms)

    @property
    def wording(self) -> dict[str, Wording]:
        return {
            "effect": Wording("the difference in means", Unit.OUTCOME),
            "sigma": Wording("the control group's standard deviation", Unit.OUTCOME),
            "treated_sigma": Wording("the treated group's standard deviation", Unit.OUTCOME),
            "intercept": Wording("the control mean", Unit.OUTCOME),
        }

    @property
    def likelihood(self) -> str:
        variance = "a known" if self.model.known_sigma else "an unknown"
        return f"The outcome is modelled as normal, with {variance} variance for each group."

    @property
    def reference_prior(self) -> str:
        if self.model.known_sigma:
            return "flat for the control mean, with both SDs known"
        return (
            "flat for the control mean and each group's log variance; "
            "the posterior is Welch and Satterthwaite's approximation"
        )


def _squares(sizes: Floats, of_means: np.ndarray, z: Singles) -> Floats:
    """A group's standardised sum of squares at each look. `of_means` are its bridge's variates."""
    within = chi_squares(z.reshape(1, -1), flat(bridge.df_within(sizes), z.shape))
    added = within.reshape(z.shape).astype(np.float64)
    added[1:] += bridge.contrasts(sizes, of_means) ** 2
    return np.maximum(running(added), 1e-30)
