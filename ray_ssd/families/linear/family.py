"""Two groups with a normal outcome and normal covariates; θ is the effect of treatment.

    y = intercept + effect·treated + Σ coefficient·x + σ·ε

A trial is drawn through its sufficient statistics, so its cost does not depend on n and n may be real.
"""

from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Ints, Singles, Words, flat
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.conjugate import marginal_of, name_of_sigma, prior_of
from ray_ssd.families.base.covariates import Covariate
from ray_ssd.families.base.drift import drifted, history_cautions
from ray_ssd.families.base.looks import Looks, Stages, stage_words
from ray_ssd.families.base.mixtures import Drift, Marginal, tables_of
from ray_ssd.families.base.model import Model
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.tables import KnownSigma, Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.linear.analysis import analyse, of_means
from ray_ssd.families.linear.kernel import COVARIATES, EFFECT, INTERCEPT, SIGMA
from ray_ssd.families.linear.looks import accumulate, bridge_means
from ray_ssd.families.linear.priors import LinearPrior, Priors
from ray_ssd.phrases import listing
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.priors.conjugate import draw_conjugate
from ray_ssd.priors.design import (
    PositiveValue,
    Value,
    draw_values,
)
from ray_ssd.priors.history import Borrowed
from ray_ssd.schema import KeyProblem, Listed
from ray_ssd.terms import Terms, Unit
from ray_ssd.variates.quantiles import chi_squares, normals


class LinearOptions(TwoGroups):
    known_sigma: KnownSigma | None = None


class LinearDesign(Regression):
    parameters = ("intercept", "effect", "sigma")
    names: ClassVar = {"effect": "the effect", "sigma": "the residual SD", "intercept": "the intercept"}
    other_models_keys = ("treated_sigma",)

    covariates: Annotated[tuple[Covariate, ...], Listed] = ()
    sigma: PositiveValue | None = None


class Linear(Model):
    family: ClassVar[str] = "linear"
    continuous: ClassVar[bool] = True
    conjugate: ClassVar[bool] = True

    model: LinearOptions = LinearOptions()
    design: LinearDesign
    prior: LinearPrior = None

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        needs_variance_prior = self.design.from_prior or not self.model.known_sigma
        for _, prior in tables_of(self.prior):
            self.design.check_prior(prior, ("mean", "variance"))
            for key in ("shape", "scale") if prior and needs_variance_prior else ():
                if getattr(prior, key) is None:
                    otherwise = "" if self.design.from_prior else ", or set known_sigma = true in [model]"
                    raise KeyProblem(f"prior.{key}", f"is missing. Add it{otherwise}.")
        if self.history and self.design.covariates:
            raise KeyProblem(
                "[history]",
                "gives the control mean a prior, which with covariates is no parameter. Remove them.",
            )
        if self.history and "intercept" not in self.design.model_fields_set:
            raise KeyProblem(
                "design.intercept", "is missing, and [history] needs it. Add the control group's mean."
            )
        assert self._priors
        return self

    @cached_property
    def _priors(self) -> Priors:
        known_sigma = self._usual_sigma if self.model.known_sigma and self.history else None
        return Priors.of(self.prior, self.history, len(self.design.columns) + 2, known_sigma)

    @cached_property
    def _values(self) -> list[Value | None]:
        """The design values, in the kernel's order; None where the analysis prior supplies one."""
        design = self.design
        own = [None] * 3 if design.from_prior else [design.sigma, design.effect, design.intercept]
        return [*own, *(value for column in design.columns for value in column)]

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
    def _fixed(self) -> Floats:
        """The design values, with NaN for those that are drawn."""
        return np.array([v if isinstance(v, float) else np.nan for v in self._values])

    @cached_property
    def _uncertain(self) -> Ints:
        return np.flatnonzero(np.isnan(self._fixed))

    @cached_property
    def dimension(self) -> int:
        columns = len(self.design.covariates) + 1
        means, scatter = 2 * columns, columns * (columns + 1) // 2
        return self._uncertain.size + means + scatter

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(len(self.design.columns) + (2 if self.model.known_sigma else 3))

    @property
    def estimand(self) -> str:
        return "the difference in means, treated less control"

    def estimand_in(self, terms: Terms) -> str:
        return difference_in(terms)

    @property
    def wording(self) -> dict[str, Wording]:
        adjusted = bool(self.design.covariates)
        return {
            "effect": Wording("the difference in means", Unit.OUTCOME),
            "sigma": Wording(f"the {'residual ' * adjusted}standard deviation", Unit.OUTCOME),
            "intercept": Wording("the intercept" if adjusted else "the control mean", Unit.OUTCOME),
        }

    @property
    def likelihood(self) -> str:
        adjusted = self.design.adjustment
        variance = "known" if self.model.known_sigma else "unknown"
        return f"The outcome is modelled as normal, with one {variance} variance in both groups{adjusted}."

    @property
    def theta_scale(self) -> Scale:
        return Scale(no_effect=0.0)

    def thetas(self, words: Words) -> Floats | float:
        effect = self.design.effect
        return effect if isinstance(effect, float) else self._draw(words)[EFFECT]

    def variations(self) -> list[Variation]:
        design = self.design
        return [
            *multiplied("the effect", effect=design.effect),
            *multiplied(name_of_sigma(self.model.known_sigma, self.prior), sigma=design.sigma),
        ]

    @property
    def prior_in_words(self) -> str:
        return self._priors.in_words(self.design, self.model.known_sigma)

    @property
    def prior_parts(self) -> int:
        return len(self._priors.parts)

    @property
    def borrowed(self) -> Borrowed | None:
        return self._priors.borrowed

    @cached_property
    def _middle(self) -> list[float]:
        return [float(np.ravel(value)[0]) for value in self._draw(self.middle_words(1))]

    @property
    def _usual_sigma(self) -> float:
        known = self.model.known_sigma
        return known if isinstance(known, float) else self._middle[SIGMA]

    def prior_marginals(self) -> list[Marginal]:
        """Given the control group's mean, the treated group's is as uncertain as the effect."""
        names = "the intercept" if self.design.covariates else "the control mean", "the effect"
        each = (marginal_of(self._priors.parts, group, self._usual_sigma) for group in range(2))
        return [
            Marginal(names[group], one, group, self._usual_sigma) for group, one in enumerate(each) if one
        ]

    def prior_of_theta(self) -> Posteriors | None:
        return prior_of(self._priors.parts, 1, self._usual_sigma if self.model.known_sigma else None)

    def drift(self, n: int) -> Drift | None:
        of_control = [each for each in self.prior_marginals() if each.group == 0]
        return Drift("intercept", of_control[0].name, drifted(of_control[0], n)) if of_control else None

    def cautions(self) -> list[str]:
        return history_cautions(self, self._middle[INTERCEPT], "the control mean", self.prior is not None)

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def simulate(self, n: Floats, words: Words) -> Trials:
        values = self._draw(words)
        z = normals(words[self._uncertain.size :])
        treated = self.model.treated(n)
        df = n + treated
        df -= 2
        chi = chi_squares(z[1 : len(self.design.covariates) + 2], df)
        return self._trials(n, treated, values, z, chi)

    def _trials(
        self, n: Floats, treated: Floats, values: list, z: Singles, chi: Singles, looks: Looks | None = None
    ) -> Trials:
        """From the kernel's variates. With looks, the sizes and the variates have an axis for them."""
        shape = z.shape[1:]
        rows = [values[row] for row in self._uncertain.tolist()]
        if looks:
            n, treated, *rows = (flat(each, shape) for each in (n, treated, *rows))
            z, chi = z.reshape(len(z), -1), chi.reshape(len(chi), -1)
        drawn = np.asarray(rows[0] if len(rows) == 1 else rows).reshape(-1, n.size)
        known = self.model.known_sigma
        sigma = flat(values[SIGMA] if known is True else known, shape) if known else None
        found = analyse(self._priors.parts, (n, treated, z, chi, drawn, self._fixed, self._uncertain), sigma)
        unit_variance = values[SIGMA] ** 2
        unit_variance *= 1 + 1 / self.model.allocation
        return Trials(found, values[EFFECT], unit_variance, looks=looks)

    @property
    def words_per_look(self) -> int:
        return 2 if self._needs_means_only else self._variates

    @property
    def _variates(self) -> int:
        """The rows of the kernel's `z`."""
        return self.dimension - self._uncertain.size

    @property
    def _needs_means_only(self) -> bool:
        return bool(self.model.known_sigma) and not self.design.covariates and self.prior_parts == 1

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
        sigma, effect, intercept = values[SIGMA], values[EFFECT], values[INTERCEPT]
        sizes, known = (stages.sizes, self.model.treated(stages.sizes)), self.model.known_sigma
        location, unit_sd = of_means(
            self._priors.parts[0].prior, sizes, (intercept, effect, sigma), difference, grand
        )
        sd = flat((known if isinstance(known, float) else sigma) * unit_sd, location.shape)
        unit_variance = sigma**2 * (1 + 1 / self.model.allocation)
        return Trials(Gaussian(location.reshape(-1), sd), effect, unit_variance, looks=self._looks(stages))

    def _looks(self, stages: Stages) -> Looks:
        def shrinkage() -> Floats:
            """From θ's posterior precision, in units of 1 / σ², as it would be without covariates."""
            control, treated = stages.sizes, self.model.treated(stages.sizes)
            of_intercept, of_effect = self._priors.parts[0].prior.precision[:2]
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
            *["the overall mean"] * bool(self.prior or self.history),
            *["the covariates"] * bool(self.design.covariates),
        ]
        verb = "is" if len(expected) == 1 and not self.design.covariates else "are"
        held = f"{listing(expected)} {verb} as the design expects" if expected else None
        return "the observed difference in means", held

    @property
    def predicts_exactly(self) -> bool:
        return self._needs_means_only


def difference_in(terms: Terms) -> str:
    difference = f"the difference in mean {terms.outcome}" if terms.outcome else "the difference in means"
    return f"{terms.with_unit(difference, Unit.OUTCOME)}, treated less control"
