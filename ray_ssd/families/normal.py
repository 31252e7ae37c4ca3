"""One group with a normal outcome; θ is its mean. Trials are drawn through their mean and sum of squares."""

from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from ray_ssd import schema
from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.model import Model, Options, Trials
from ray_ssd.families.base.tables import Values
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.student import Student
from ray_ssd.priors.design import (
    PositiveValue,
    RealValue,
    count_uncertain,
    draw_conjugate,
    draw_values,
)
from ray_ssd.schema import KeyProblem, Positive, Real, Table
from ray_ssd.variates.quantiles import chi_squares, normals


def _known(value: object) -> bool | float:
    return schema.boolean(value) if schema.fold(value) in ("true", "false") else schema.positive(value)


class NormalOptions(Options):
    known_sigma: Annotated[bool | float, PlainValidator(_known)] = False
    """True if the analysis knows the design's σ; or the σ that it assumes."""


class NormalDesign(Values):
    parameters = ("mean",)

    mean: RealValue | None = None
    sigma: PositiveValue | None = None


class NormalPrior(Table):
    """θ | σ² ~ N(mean, σ²·variance), and unless σ is known, σ² ~ InverseGamma(shape, scale)."""

    mean: Real
    variance: Positive
    shape: Positive | None = None
    scale: Positive | None = None


class Normal(Model):
    family: ClassVar[str] = "normal"
    continuous: ClassVar[bool] = True

    model: NormalOptions = NormalOptions()
    design: NormalDesign
    prior: NormalPrior | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.design.require_prior(self.prior is not None)
        for key in ("shape", "scale") if self.prior and not self.model.known_sigma else ():
            if getattr(self.prior, key) is None:
                raise KeyProblem(f"prior.{key}", "is missing. Add it, or set known_sigma = true in [model].")
        if self.design.from_prior and not self.model.known_sigma:
            if self.design.sigma is not None:
                raise KeyProblem(
                    "design.sigma", "is drawn from the prior when from_prior is true. Remove it."
                )
        elif self.design.sigma is None and isinstance(self.model.known_sigma, bool):
            raise KeyProblem("design.sigma", "is missing. Add the outcome's standard deviation.")
        return self

    @cached_property
    def dimension(self) -> int:
        return 2 + (2 if self.design.from_prior else count_uncertain([self.design.sigma, self.design.mean]))

    @property
    def min_n(self) -> int:
        return 1 if self.model.known_sigma else 2

    @property
    def estimand(self) -> str:
        return "the mean"

    @property
    def prior_in_words(self) -> str:
        prior, known = self.prior, self.model.known_sigma
        mean = f"Normal({prior.mean:g}, variance {prior.variance:g}σ²)" if prior else "flat"
        if known:
            return f"{mean} for the mean, with σ {'known' if known is True else f'taken as {known:g}'}"
        variance = f"InverseGamma({prior.shape:g}, {prior.scale:g})" if prior else "proportional to 1/σ²"
        return f"{mean} for the mean, and {variance} for σ²"

    def groups(self, n: int) -> tuple[int, ...]:
        return (n,)

    def _draw(self, words: Words) -> list[Floats | float]:
        """σ and θ."""
        sigma = self.design.sigma or float(self.model.known_sigma)
        if not (self.design.from_prior and (prior := self.prior)):
            return draw_values([sigma, self.design.mean], words)
        if not self.model.known_sigma:
            return draw_conjugate(words, prior.shape or 0, prior.scale or 0, [prior.mean], [prior.variance])
        [known] = draw_values([sigma], words)
        return [known, prior.mean + known * prior.variance**0.5 * normals(words[1]).astype(np.float64)]

    def thetas(self, words: Words) -> Floats | float:
        return self._draw(words)[1]

    def simulate(self, n: Floats, words: Words) -> Trials:
        (sigma, theta), z, prior, known = (
            self._draw(words),
            normals(words[-2:]),
            self.prior,
            self.model.known_sigma,
        )
        weight, centre = (1 / prior.variance, prior.mean) if prior else (0.0, 0.0)
        gap = theta - centre + sigma / np.sqrt(n) * z[0]
        location = centre + gap * n / (n + weight)
        if known:
            return Trials(
                Gaussian(location, (sigma if known is True else known) / np.sqrt(n + weight)), theta, sigma**2
            )
        squares = sigma**2 * chi_squares(z[1:], n - 1)[0].astype(np.float64) + gap**2 * n * weight / (
            n + weight
        )
        df, squares = (
            (n + 2 * (prior.shape or 0), squares + 2 * (prior.scale or 0)) if prior else (n - 1, squares)
        )
        return Trials(Student(location, np.sqrt(squares / (df * (n + weight))), df), theta, sigma**2)
