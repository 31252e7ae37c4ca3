"""One group with a normal outcome; θ is its mean. Trials are drawn through their mean and sum of squares."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base import bridge
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.conjugate import Conjugate, marginal_of, name_of_sigma, prior_of
from ray_ssd.families.base.looks import Looks, Stages, running, shared, stage_words
from ray_ssd.families.base.mixtures import (
    Marginal,
    PriorWriter,
    Weighted,
    in_words,
    mix,
    prior_reader,
    tables_of,
)
from ray_ssd.families.base.model import Model
from ray_ssd.families.base.options import Options
from ray_ssd.families.base.tables import KnownSigma, Values
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.base.wording import Wording
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.student import Student
from ray_ssd.priors.conjugate import draw_conjugate
from ray_ssd.priors.design import (
    PositiveValue,
    RealValue,
    count_uncertain,
    draw_values,
)
from ray_ssd.schema import KeyProblem, Positive, Real, Table
from ray_ssd.terms import Terms, Unit
from ray_ssd.variates.quantiles import chi_squares, normals


class NormalOptions(Options):
    known_sigma: KnownSigma = False


class NormalDesign(Values):
    parameters = ("mean",)
    theta_keys = ("mean",)
    names: ClassVar = {"mean": "the mean", "sigma": "the SD"}

    mean: RealValue | None = None
    sigma: PositiveValue | None = None

    def merged(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """A design that is given both of its values has nothing left to draw from the prior."""
        table = super().merged(values)
        if {"mean", "sigma"} <= table.keys():
            table.pop("from_prior", None)
        return table


class NormalPrior(Table):
    """θ | σ² ~ N(mean, σ²·variance), and unless σ is known, σ² ~ InverseGamma(shape, scale)."""

    mean: Real
    variance: Positive
    shape: Positive | None = None
    scale: Positive | None = None


class Normal(Model):
    family: ClassVar[str] = "normal"
    continuous: ClassVar[bool] = True
    conjugate: ClassVar[bool] = True

    model: NormalOptions = NormalOptions()
    design: NormalDesign
    prior: Annotated[Any, prior_reader(NormalPrior), PriorWriter] = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.design.require_prior(self.prior is not None)
        if self.history:
            raise KeyProblem(
                "[history]", 'gives a control group\'s prior. For two groups, use family = "linear".'
            )
        for _, prior in tables_of(self.prior):
            for key in ("shape", "scale") if prior and not self.model.known_sigma else ():
                if getattr(prior, key) is None:
                    raise KeyProblem(
                        f"prior.{key}", "is missing. Add it, or set known_sigma = true in [model]."
                    )
        if self.design.from_prior and not self.model.known_sigma:
            if self.design.sigma is not None:
                raise KeyProblem(
                    "design.sigma", "is drawn from the prior when from_prior is true. Remove it."
                )
        elif self.design.sigma is None and isinstance(self.model.known_sigma, bool):
            raise KeyProblem("design.sigma", "is missing. Add the outcome's standard deviation.")
        return self

    @cached_property
    def _priors(self) -> list[Weighted[Conjugate]]:
        return [
            Weighted(
                weight,
                Conjugate.of([table.mean], [table.variance], table.shape, table.scale)
                if table
                else Conjugate.flat(1),
            )
            for weight, table in tables_of(self.prior)
        ]

    @cached_property
    def dimension(self) -> int:
        return 2 + (2 if self.design.from_prior else count_uncertain([self.design.sigma, self.design.mean]))

    @property
    def min_n(self) -> int:
        return 1 if self.model.known_sigma else 2

    @property
    def estimand(self) -> str:
        return "the mean"

    def estimand_in(self, terms: Terms) -> str:
        return terms.with_unit(f"the mean{terms.of_outcome(' {}')}", Unit.OUTCOME)

    @property
    def wording(self) -> dict[str, Wording]:
        return {
            "mean": Wording("the mean", Unit.OUTCOME),
            "sigma": Wording("the standard deviation", Unit.OUTCOME),
        }

    @property
    def likelihood(self) -> str:
        variance = "a known" if self.model.known_sigma else "an unknown"
        return f"The outcome is modelled as normal, with {variance} variance."

    def variations(self) -> list[Variation]:
        return [
            *multiplied("the mean", mean=self.design.mean),
            *multiplied(name_of_sigma(self.model.known_sigma, self.prior), sigma=self.design.sigma),
        ]

    @property
    def prior_in_words(self) -> str:
        return in_words(tables_of(self.prior), self._part_in_words)

    def _part_in_words(self, prior: NormalPrior | None) -> str:
        known = self.model.known_sigma
        mean = f"Normal({prior.mean:g}, variance {prior.variance:g}σ²)" if prior else "flat"
        if known:
            return f"{mean} for the mean, with σ {'known' if known is True else f'taken as {known:g}'}"
        variance = f"InverseGamma({prior.shape:g}, {prior.scale:g})" if prior else "proportional to 1/σ²"
        return f"{mean} for the mean, and {variance} for σ²"

    def groups(self, n: int) -> tuple[int, ...]:
        return (n,)

    def _draw(self, words: Words) -> tuple[Floats | float, Floats | float]:
        """σ and θ."""
        design, prior = self.design, self.prior
        stated_sigma = design.sigma or float(self.model.known_sigma)
        if not (design.from_prior and prior):
            sigma, theta = draw_values([stated_sigma, design.mean], words)
            return sigma, theta
        if self.model.known_sigma:
            [sigma] = draw_values([stated_sigma], words)
            theta = prior.mean + sigma * prior.variance**0.5 * normals(words[1]).astype(np.float64)
        else:
            sigma, theta = draw_conjugate(
                words, prior.shape or 0, prior.scale or 0, [prior.mean], [prior.variance]
            )
        return sigma, design.mean if isinstance(design.mean, float) else theta

    def thetas(self, words: Words) -> Floats | float:
        return self._draw(words)[1]

    def simulate(self, n: Floats, words: Words) -> Trials:
        sigma, theta = self._draw(words)
        z = normals(words[-2:])
        chi = 0.0 if self.model.known_sigma else chi_squares(z[1:], n - 1)[0].astype(np.float64)
        return Trials(self._posteriors(shared(n), sigma, theta, z[0], chi), theta, sigma**2)

    def _posteriors(
        self, n: Floats, sigma: Floats | float, theta: Floats | float, z: np.ndarray, chi: np.ndarray | float
    ) -> Posteriors:
        """From the standardised mean, and the sum of squares over σ². Arrays may hold several looks."""
        known = self.model.known_sigma
        assumed_sigma = sigma if known is True else known

        @cache
        def gap(prior: Conjugate) -> Floats:
            """The sample mean, less the prior's."""
            return theta - prior.mean[0] + sigma / np.sqrt(n) * z

        def squares(prior: Conjugate) -> Floats:
            """Those of the sample, and of its conflict with the prior."""
            weight = prior.precision[0]
            own = sigma**2 * chi
            return own + gap(prior) ** 2 * n * weight / (n + weight) if weight else np.asarray(own)

        def under(prior: Conjugate) -> Posteriors:
            # The prior counts as `weight` patients at its mean. A flat one has no weight.
            weight = prior.precision[0]
            location = (prior.mean[0] + gap(prior) * n / (n + weight)).reshape(-1)
            if known:
                return Gaussian(location, flat(assumed_sigma / np.sqrt(n + weight), z.shape))
            df = n + prior.df
            scale = np.sqrt((squares(prior) + prior.squares) / (df * (n + weight)))
            return Student(location, flat(scale, z.shape), flat(df, z.shape))

        def log_marginal(prior: Conjugate) -> Floats:
            log_determinant = np.log(n + prior.precision[0])
            return flat(
                prior.log_marginal(n, log_determinant, squares(prior), assumed_sigma if known else None),
                z.shape,
            )

        return mix(self._priors, under, log_marginal)

    @property
    def prior_parts(self) -> int:
        return len(self._priors)

    @property
    def _usual_sigma(self) -> float:
        known = self.model.known_sigma
        return float(np.ravel(self._draw(self.middle_words(1))[0])[0]) if isinstance(known, bool) else known

    def prior_marginals(self) -> list[Marginal]:
        mixture = marginal_of(self._priors, 0, self._usual_sigma)
        return [Marginal("the mean", mixture, 0, self._usual_sigma)] if mixture else []

    def prior_of_theta(self) -> Posteriors | None:
        return prior_of(self._priors, 0, self._usual_sigma if self.model.known_sigma else None)

    @property
    def words_per_look(self) -> int:
        return 2

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        sigma, theta = self._draw(words)
        z = normals(stage_words(words, interim))
        sizes, shape = stages.sizes, z.shape[1:]
        chi: Floats | float = 0.0
        if not self.model.known_sigma:
            df = flat(bridge.df_within(sizes), shape)
            by_stage = chi_squares(z[1].reshape(1, -1), df).reshape(shape)
            by_stage[1:] += bridge.contrasts(sizes, z[0]) ** 2
            chi = running(by_stage.astype(np.float64))
        posteriors = self._posteriors(sizes, sigma, theta, bridge.to_means(sizes, z[0]), chi)
        return Trials(posteriors, theta, sigma**2, looks=self._looks(stages))

    def _looks(self, stages: Stages) -> Looks:
        precision = stages.sizes + self._priors[0].prior.precision[0]
        return Looks(stages, lambda: precision / precision[-1])

    def observing(self, stages: Stages, position: Floats) -> Observed:
        sigma, theta = self._draw(self.middle_words(1))
        posteriors = self._posteriors(stages.sizes, sigma, theta, position, stages.sizes - 1)
        mean = theta + sigma / np.sqrt(stages.sizes) * position
        return Observed(Trials(posteriors, looks=self._looks(stages)), mean)

    @property
    def observation(self) -> tuple[str, str | None]:
        return "the observed mean", None if self.model.known_sigma else "the observed SD is the design's"

    @property
    def predicts_exactly(self) -> bool:
        return bool(self.model.known_sigma)
