"""Two groups with a normal outcome and normal covariates; θ is the effect of treatment.

    y = intercept + effect·treated + Σ coefficient·x + σ·ε

A trial is drawn through its sufficient statistics, so its cost does not depend on n and n may be real.
"""

from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Ints, Singles, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.looks import Looks, Stages, flat, stage_words
from ray_ssd.families.base.model import Model, Observed, Scale, Trials
from ray_ssd.families.base.tables import KnownSigma, Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.linear.kernel import COVARIATES, EFFECT, INTERCEPT, SIGMA, posteriors
from ray_ssd.families.linear.looks import accumulate, bridge_means
from ray_ssd.phrases import listing
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.student import Student
from ray_ssd.priors.conjugate import draw_conjugate
from ray_ssd.priors.design import (
    PositiveValue,
    Value,
    draw_values,
)
from ray_ssd.schema import KeyProblem, Listed, Positive, Real, Table
from ray_ssd.variates.quantiles import chi_squares, normals

# With these degrees of freedom and this sum of squares in its prior, the kernel's σ is 1 whatever the data.
_CERTAIN = 1e100


class LinearOptions(TwoGroups):
    known_sigma: KnownSigma | None = None


class LinearDesign(Regression):
    parameters = ("intercept", "effect", "sigma")
    names: ClassVar = {"effect": "the effect", "sigma": "the residual SD", "intercept": "the intercept"}

    sigma: PositiveValue | None = None


class NormalInverseGamma(Table):
    """coefficients | σ² ~ N(mean, σ²·diag(variance)), and an unknown σ² ~ InverseGamma(shape, scale)."""

    mean: Annotated[tuple[Real, ...], Listed]
    variance: Annotated[tuple[Positive, ...], Listed]
    shape: Positive | None = None
    scale: Positive | None = None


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

    model: LinearOptions = LinearOptions()
    design: LinearDesign
    prior: NormalInverseGamma | None = None

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        self.design.check_prior(self.prior, ("mean", "variance"))
        needs_variance_prior = self.design.from_prior or not self.model.known_sigma
        for key in ("shape", "scale") if self.prior and needs_variance_prior else ():
            if getattr(self.prior, key) is None:
                otherwise = "" if self.design.from_prior else ", or set known_sigma = true in [model]"
                raise KeyProblem(f"prior.{key}", f"is missing. Add it{otherwise}.")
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
            words, prior.shape or 0, prior.scale or 0, prior.mean, prior.variance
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
            mean, precision = prior.mean, tuple(1 / v for v in prior.variance)
            df, squares = 2.0 * (prior.shape or 0), 2.0 * (prior.scale or 0)
        else:
            # The reference prior, 1/σ², is the limit with no precision and a shape of −size/2.
            size = len(self.design.covariates) + 2
            mean = precision = (0.0,) * size
            df, squares = -float(size), 0.0
        if self.model.known_sigma:
            df = squares = _CERTAIN
        return _Constants(fixed, uncertain, mean, precision, df, squares)

    @cached_property
    def dimension(self) -> int:
        columns = len(self.design.covariates) + 1
        means, scatter = 2 * columns, columns * (columns + 1) // 2
        return self._constants.uncertain.size + means + scatter

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(len(self.design.covariates) + (2 if self.model.known_sigma else 3))

    @property
    def estimand(self) -> str:
        return "the difference in means, treated less control"

    @property
    def likelihood(self) -> str:
        adjusted = ", adjusted for normal covariates" if self.design.covariates else ""
        variance = "known" if self.model.known_sigma else "unknown"
        return f"The outcome is modelled as normal, with one {variance} variance in both groups{adjusted}."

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
        prior, known = self.prior, self.model.known_sigma
        if not (prior or known):
            return "the reference prior: flat in the coefficients, and proportional to 1/σ²"
        coefficients = "flat in the coefficients"
        if prior:
            pairs = zip(prior.mean, prior.variance, strict=True)
            coefficients = self.design.name_priors([f"Normal({m:g}, variance {v:g}σ²)" for m, v in pairs])
        if prior and not known:
            return f"{coefficients}, and InverseGamma({prior.shape:g}, {prior.scale:g}) for σ²"
        return f"{coefficients}, with σ {'known' if known is True else f'taken as {known:g}'}"

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def simulate(self, n: Floats, words: Words) -> Trials:
        values = self._draw(words)
        z = normals(words[self._constants.uncertain.size :])
        treated = self.model.treated(n)
        chi = chi_squares(z[1 : len(self.design.covariates) + 2], n + treated - 2)
        return self._trials(n, treated, values, z, chi)

    def _trials(
        self, n: Floats, treated: Floats, values: list, z: Singles, chi: Singles, looks: Looks | None = None
    ) -> Trials:
        """From the kernel's variates. With looks, the sizes and the variates have an axis for them."""
        shape = z.shape[1:]
        rows = [values[row] for row in self._constants.uncertain.tolist()]
        if looks:
            n, treated, *rows = (flat(each, shape) for each in (n, treated, *rows))
            z, chi = z.reshape(len(z), -1), chi.reshape(len(chi), -1)
        drawn = np.reshape(rows[0] if len(rows) == 1 else rows, (-1, n.size))
        location, scale, df = posteriors(n, treated, z, chi, drawn, *self._constants)
        found: Posteriors = Student(location, scale, df)
        if known := self.model.known_sigma:
            sd = scale.reshape(shape) * (values[SIGMA] if known is True else known)
            found = Gaussian(location, sd.reshape(-1))
        unit_variance = values[SIGMA] ** 2 * (1 + 1 / self.model.allocation)
        return Trials(found, values[EFFECT], unit_variance, looks=looks)

    @property
    def words_per_look(self) -> int:
        return 2 if self._needs_means_only else self._variates

    @property
    def _variates(self) -> int:
        """The rows of the kernel's `z`."""
        return self.dimension - self._constants.uncertain.size

    @property
    def _needs_means_only(self) -> bool:
        return bool(self.model.known_sigma) and not self.design.covariates

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        control, treated = stages.sizes, self.model.treated(stages.sizes)
        in_step, values = self.model.rounded_groups is None, self._draw(words)
        if self._needs_means_only:
            difference, grand = normals(stage_words(words[:-1], interim))
            bridge_means(control, treated, difference, grand, in_step, with_contrasts=False)
            return self._of_means(stages, values, difference, grand)
        z = normals(stage_words(words, interim))
        chi = accumulate(control, treated, z, len(self.design.covariates), in_step)
        return self._trials(control, treated, values, z, chi, self._looks(stages))

    def _of_means(self, stages: Stages, values: list, difference: Singles, grand: Singles) -> Trials:
        """With σ known and no covariates, θ's posterior mean is a weighted mean of three estimates of θ."""
        n0, n1, sigma = stages.sizes, self.model.treated(stages.sizes), values[SIGMA]
        (prior_intercept, prior_effect), (of_intercept, of_effect) = self._constants[2:4]
        total, share = n0 + n1, n1 / (n0 + n1)
        # In units of 1 / σ²: the difference of the means, and the grand mean less the intercept's prior.
        from_difference = n0 * share
        kappa = total * of_intercept / (total + of_intercept)
        precision = from_difference + kappa * share**2 + of_effect
        bias = kappa * share * (values[INTERCEPT] - prior_intercept) + of_effect * (
            prior_effect - values[EFFECT]
        )
        location = sigma * np.sqrt(from_difference) / precision * difference
        if of_intercept:
            location += sigma * kappa * share / np.sqrt(total) / precision * grand
        location += values[EFFECT] + bias / precision
        known = self.model.known_sigma
        sd = flat((sigma if known is True else known) / np.sqrt(precision), location.shape)
        unit_variance = sigma**2 * (1 + 1 / self.model.allocation)
        return Trials(
            Gaussian(location.reshape(-1), sd), values[EFFECT], unit_variance, looks=self._looks(stages)
        )

    def _looks(self, stages: Stages) -> Looks:
        def shrinkage() -> Floats:
            """From θ's posterior precision, in units of 1 / σ², as it would be without covariates."""
            control, treated = stages.sizes, self.model.treated(stages.sizes)
            of_intercept, of_effect = self._constants.prior_precision[:2]
            precision = of_effect + treated * (control + of_intercept) / (treated + control + of_intercept)
            return precision / precision[-1]

        return Looks(stages, shrinkage)

    def observing(self, stages: Stages, position: Floats) -> Observed:
        values, covariates = self._draw(self.middle_words(1)), len(self.design.covariates)
        control, treated = stages.sizes, self.model.treated(stages.sizes)
        z = np.zeros((self._variates, *position.shape), np.float32)
        z[0] = position
        chi = np.empty((covariates + 1, *position.shape), np.float32)
        chi[:] = control + treated - 2
        chi[0] -= covariates
        difference = values[EFFECT] + values[SIGMA] * np.sqrt(1 / control + 1 / treated) * z[0]
        return Observed(self._trials(control, treated, values, z, chi, self._looks(stages)), difference)

    @property
    def observation(self) -> tuple[str, str | None]:
        expected = [
            *["the residual SD"] * (not self.model.known_sigma),
            *["the overall mean"] * bool(self.prior),
            *["the covariates"] * bool(self.design.covariates),
        ]
        verb = "is" if len(expected) == 1 and not self.design.covariates else "are"
        held = f"{listing(expected)} {verb} as the design expects" if expected else None
        return "the observed difference in means", held

    @property
    def predicts_exactly(self) -> bool:
        return self._needs_means_only
