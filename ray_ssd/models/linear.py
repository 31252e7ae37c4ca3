"""Two groups with a normal outcome and normal covariates; θ is the effect of treatment.

    y = intercept + effect·treated + Σ coefficient·x + σ·ε

A trial is drawn through its sufficient statistics, so its cost does not depend on n and n may be real.
"""

from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.limits import MAX_COVARIATES
from ray_ssd.models.allocation import TwoGroups
from ray_ssd.models.base import Model, Trials
from ray_ssd.models.design_priors import (
    DesignPrior,
    PositiveValue,
    RealValue,
    Value,
    count_uncertain,
    draw_values,
)
from ray_ssd.models.linear_kernel import posteriors
from ray_ssd.models.student import Student
from ray_ssd.schema import KeyProblem, Listed, Positive, Real, Table
from ray_ssd.variates.quantiles import chi_squares, normals


class Covariate(Table):
    mean: RealValue = 0.0
    sd: PositiveValue
    coefficient: RealValue


class LinearDesign(Table):
    intercept: RealValue = 0.0
    effect: RealValue
    sigma: PositiveValue
    covariates: Annotated[tuple[Covariate, ...], Listed] = ()


class NormalInverseGamma(Table):
    """coefficients | σ² ~ N(mean, σ²·diag(variance)), and σ² ~ InverseGamma(shape, scale)."""

    mean: Annotated[tuple[Real, ...], Listed]
    variance: Annotated[tuple[Positive, ...], Listed]
    shape: Positive
    scale: Positive


class Linear(Model):
    family: ClassVar[str] = "linear"
    continuous: ClassVar[bool] = True

    model: TwoGroups = TwoGroups()
    design: LinearDesign
    prior: NormalInverseGamma | None = None

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        count = len(self.design.covariates)
        if count > MAX_COVARIATES:
            raise KeyProblem("design.covariates", f"has {count} entries; the limit is {MAX_COVARIATES}.")
        for key in ("mean", "variance") if self.prior else ():
            if (found := len(getattr(self.prior, key))) != count + 2:
                raise KeyProblem(
                    f"prior.{key}",
                    f"has {found} values but needs {count + 2}: the intercept's, the effect's, "
                    f"and one for each covariate ({count} here).",
                )
        return self

    @cached_property
    def _values(self) -> list[Value]:
        """The design values, in the kernel's order."""
        design = self.design
        per_covariate = [v for c in design.covariates for v in (c.mean, c.sd, c.coefficient)]
        return [design.sigma, design.effect, design.intercept, *per_covariate]

    @cached_property
    def _constants(self) -> tuple[Floats, Ints, tuple[float, ...], tuple[float, ...], float, float]:
        """The kernel's arguments that no trial changes."""
        fixed = np.array([np.nan if isinstance(v, DesignPrior) else v for v in self._values])
        size = len(self.design.covariates) + 2
        if prior := self.prior:
            analysis = prior.mean, tuple(1 / v for v in prior.variance), 2 * prior.shape, 2 * prior.scale
        else:
            # The reference prior, 1/σ², is the limit with no precision and a shape of −size/2.
            analysis = (0.0,) * size, (0.0,) * size, -float(size), 0.0
        return fixed, np.flatnonzero(np.isnan(fixed)), *analysis

    @cached_property
    def dimension(self) -> int:
        columns = len(self.design.covariates) + 1
        return count_uncertain(self._values) + 2 * columns + columns * (columns + 1) // 2

    @cached_property
    def min_n(self) -> int:
        needed = len(self.design.covariates) + 3
        return next(n for n in range(1, needed) if sum(self.groups(n)) >= needed)

    @property
    def estimand(self) -> str:
        return "the difference in means, treated less control"

    def thetas(self, words: Words) -> Floats | float:
        return draw_values(self._values[:2], words)[1]

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def simulate(self, n: Floats, words: Words) -> Trials:
        uncertain = self._constants[1]
        values = draw_values(self._values, words)
        drawn = np.array([values[row] for row in uncertain]).reshape(-1, n.size)
        z = normals(words[uncertain.size :])
        treated = self.model.treated(n)
        chi = chi_squares(z[1 : len(self.design.covariates) + 2], n + treated - 2)
        student = Student(*posteriors(n, treated, z, chi, drawn, *self._constants))
        return Trials(student, values[1], values[0] ** 2 * (1 + 1 / self.model.allocation))
