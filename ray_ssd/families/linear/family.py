"""Two groups with a normal outcome and normal covariates; θ is the effect of treatment.

    y = intercept + effect·treated + Σ coefficient·x + σ·ε

A trial is drawn through its sufficient statistics, so its cost does not depend on n and n may be real.
"""

from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.model import Model, Scale, Trials
from ray_ssd.families.base.tables import Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.linear.kernel import COVARIATES, EFFECT, INTERCEPT, SIGMA, posteriors
from ray_ssd.posteriors.student import Student
from ray_ssd.priors.conjugate import draw_conjugate
from ray_ssd.priors.design import (
    PositiveValue,
    Value,
    draw_values,
)
from ray_ssd.schema import Listed, Positive, Real, Table
from ray_ssd.variates.quantiles import chi_squares, normals


class LinearDesign(Regression):
    parameters = ("intercept", "effect", "sigma")
    names: ClassVar = {"effect": "the effect", "sigma": "the residual SD", "intercept": "the intercept"}

    sigma: PositiveValue | None = None


class NormalInverseGamma(Table):
    """coefficients | σ² ~ N(mean, σ²·diag(variance)), and σ² ~ InverseGamma(shape, scale)."""

    mean: Annotated[tuple[Real, ...], Listed]
    variance: Annotated[tuple[Positive, ...], Listed]
    shape: Positive
    scale: Positive


class _Constants(NamedTuple):
    """The kernel's arguments that no trial changes, in its order."""

    fixed: Floats
    uncertain: Ints
    prior_mean: tuple[float, ...]
    prior_precision: tuple[float, ...]
    prior_df: float
    prior_squares: float


class Linear(Model):
    family: ClassVar[str] = "linear"
    continuous: ClassVar[bool] = True

    model: TwoGroups = TwoGroups()
    design: LinearDesign
    prior: NormalInverseGamma | None = None

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        self.design.check_prior(self.prior, ("mean", "variance"))
        return self

    @cached_property
    def _values(self) -> list[Value | None]:
        """The design values, in the kernel's order; None where the analysis prior supplies one."""
        design = self.design
        own = [None] * 3 if design.from_prior else [design.sigma, design.effect, design.intercept]
        return [*own, *(v for c in design.covariates for v in (c.mean, c.sd, c.coefficient))]

    def _draw(self, words: Words) -> list[Floats | float]:
        if not (self.design.from_prior and (prior := self.prior)):
            return draw_values(self._values, words)
        sigma, intercept, effect, *slopes = draw_conjugate(
            words, prior.shape, prior.scale, prior.mean, prior.variance
        )
        values = draw_values(self._values, words[len(prior.mean) + 1 :])
        values[SIGMA] = sigma
        values[INTERCEPT] = intercept
        values[EFFECT] = effect if self.design.effect is None else np.full_like(sigma, self.design.effect)
        values[COVARIATES + 2 :: 3] = slopes
        return values

    @cached_property
    def _constants(self) -> _Constants:
        fixed = np.array([v if isinstance(v, float) else np.nan for v in self._values])
        uncertain = np.flatnonzero(np.isnan(fixed))
        if prior := self.prior:
            precision = tuple(1 / v for v in prior.variance)
            return _Constants(fixed, uncertain, prior.mean, precision, 2 * prior.shape, 2 * prior.scale)
        # The reference prior, 1/σ², is the limit with no precision and a shape of −size/2.
        size = len(self.design.covariates) + 2
        return _Constants(fixed, uncertain, (0.0,) * size, (0.0,) * size, -float(size), 0.0)

    @cached_property
    def dimension(self) -> int:
        columns = len(self.design.covariates) + 1
        means, scatter = 2 * columns, columns * (columns + 1) // 2
        return self._constants.uncertain.size + means + scatter

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(len(self.design.covariates) + 3)

    @property
    def estimand(self) -> str:
        return "the difference in means, treated less control"

    @property
    def likelihood(self) -> str:
        adjusted = ", adjusted for normal covariates" if self.design.covariates else ""
        return f"The outcome is modelled as normal, with one unknown variance in both groups{adjusted}."

    @property
    def theta_scale(self) -> Scale:
        return Scale(no_effect=0.0)

    def thetas(self, words: Words) -> Floats | float:
        return self._draw(words)[EFFECT]

    def variations(self) -> list[Variation]:
        design = self.design
        return [*multiplied("the effect", effect=design.effect), *multiplied("sigma", sigma=design.sigma)]

    @property
    def prior_in_words(self) -> str:
        if not (prior := self.prior):
            return "the reference prior: flat in the coefficients, and proportional to 1/σ²"
        each = [f"Normal({m:g}, variance {v:g}σ²)" for m, v in zip(prior.mean, prior.variance, strict=True)]
        return f"{self.design.name_priors(each)}, and InverseGamma({prior.shape:g}, {prior.scale:g}) for σ²"

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def simulate(self, n: Floats, words: Words) -> Trials:
        uncertain = self._constants.uncertain
        values = self._draw(words)
        rows = [values[row] for row in uncertain.tolist()]
        drawn = np.reshape(rows[0] if len(rows) == 1 else rows, (-1, n.size))
        z = normals(words[uncertain.size :])
        treated = self.model.treated(n)
        chi = chi_squares(z[1 : len(self.design.covariates) + 2], n + treated - 2)
        student = Student(*posteriors(n, treated, z, chi, drawn, *self._constants))
        unit_variance = values[SIGMA] ** 2 * (1 + 1 / self.model.allocation)
        return Trials(student, values[EFFECT], unit_variance)
