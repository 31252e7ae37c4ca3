"""A binary outcome with covariates, simulated patient by patient; θ is the log odds ratio.

The posterior is Laplace's normal approximation at its mode. The reference prior is Jeffreys', whose mode is
Firth's estimate: like that under a normal prior, it stays finite when the data are separated.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from ray_ssd.arrays import Bools, Floats, Ints, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.looks import Looks, Stages
from ray_ssd.families.base.mixtures import Marginal
from ray_ssd.families.base.model import Cost, Model, Observed, Scale, Trials
from ray_ssd.families.base.patients import MAX_PATIENTS, SEED_WORDS
from ray_ssd.families.base.tables import Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.logistic.kernel import fill_covariates, fit_trials, laplace
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.priors.design import DesignPrior, Value, count_uncertain, draw_values
from ray_ssd.priors.mixture import Mixture, Part
from ray_ssd.schema import Listed, Positive, Real, Table
from ray_ssd.terms import Terms
from ray_ssd.variates.quantiles import normal_pieces
from ray_ssd.variates.sobol import even_words

# Where no covariate is normal, patients who are alike share a row, if a group has at most this many cells.
_MOST_CELLS = 256
# Seconds: for a trial, and for each patient's draw and each entry of the information that a patient adds to.
_TRIAL_SECONDS, _PATIENT_SECONDS, _ENTRY_SECONDS = 1e-6, 6e-9, 2.5e-9
# With fewer patients of either outcome in a group, or for each coefficient, Laplace's approximation is rough.
_FEW_IN_GROUP, _FEW_A_COEFFICIENT = 10, 5
# With covariates, the expected data are this many patients in each group.
_STAND_INS = 64
_FARTHEST_SHIFT = 10.0


class LogisticDesign(Regression):
    parameters = ("intercept", "effect")
    names: ClassVar = {"effect": "the log odds ratio", "intercept": "the intercept"}


class NormalPriors(Table):
    mean: Annotated[tuple[Real, ...], Listed]
    sd: Annotated[tuple[Positive, ...], Listed]


class Logistic(Model):
    family: ClassVar[str] = "logistic"

    model: TwoGroups = TwoGroups()
    design: LogisticDesign
    prior: NormalPriors | None = None

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        self.design.check_prior(self.prior, ("mean", "sd"))
        return self

    @cached_property
    def _values(self) -> list[Value | None]:
        """The coefficients, then the covariate columns' means, then their standard deviations."""
        design, columns = self.design, self.design.columns
        coefficients = [design.intercept, design.effect, *(c.coefficient for c in columns)]
        if design.from_prior and self.prior:
            coefficients = [
                DesignPrior("normal", *pair) for pair in zip(self.prior.mean, self.prior.sd, strict=True)
            ]
            if design.effect is not None:
                coefficients[1] = design.effect
        return [*coefficients, *(c.mean for c in columns), *(c.sd for c in columns)]

    @cached_property
    def _levels(self) -> Ints:
        return np.array([covariate.levels for covariate in self.design.covariates], np.int64)

    @cached_property
    def _indicators(self) -> Bools:
        """Whether each coefficient is a level's."""
        return np.array([False, False, *(column.sd is None for column in self.design.columns)])

    @cached_property
    def _cells(self) -> int:
        """Of a group; 0 if each patient has a row."""
        cells = math.prod(self._levels.tolist())
        return cells if cells <= _MOST_CELLS else 0

    @property
    def discrete(self) -> bool:
        return not self.design.covariates

    @property
    def analysis_cost(self) -> Cost:
        size = self._indicators.size
        of_row = _ENTRY_SECONDS * size * (size + 1) / 2 * (1 if self.prior else 3)
        of_patient = _PATIENT_SECONDS * (1 + self._levels.size / 2) + of_row * (not self._cells)
        seconds = _TRIAL_SECONDS + 2 * self._cells * of_row + self.design.drawing_seconds
        return Cost(seconds, seeded=True, per_n=of_patient * (1 + self.model.allocation))

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + SEED_WORDS

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(self._indicators.size + 1)

    @property
    def max_n(self) -> int:
        return round(MAX_PATIENTS / (1 + self.model.allocation))

    @property
    def estimand(self) -> str:
        return "the log odds ratio, treated against control"

    def estimand_in(self, terms: Terms) -> str:
        return f"the log odds ratio{terms.of_outcome(' of {}')}, treated against control"

    @property
    def likelihood(self) -> str:
        return f"The outcome is modelled by logistic regression on the group{self.design.adjustment}."

    @property
    def theta_scale(self) -> Scale:
        return Scale(no_effect=0.0)

    def variations(self) -> list[Variation]:
        return multiplied("the effect", effect=self.design.effect)

    @property
    def prior_in_words(self) -> str:
        approximation = "; the posterior is Laplace's approximation"
        if not (prior := self.prior):
            return f"Jeffreys' prior{approximation}"
        each = [f"Normal({mean:g}, SD {sd:g})" for mean, sd in zip(prior.mean, prior.sd, strict=True)]
        return self.design.name_priors(each) + approximation

    def prior_marginals(self) -> list[Marginal]:
        if not (prior := self.prior):
            return []
        named = zip(("the intercept", "the effect"), prior.mean, prior.sd, strict=False)
        return [Marginal(name, Mixture("normal", (Part(1.0, mean, sd),))) for name, mean, sd in named]

    def prior_of_theta(self) -> Posteriors | None:
        return Gaussian(np.array(self.prior.mean[1:2]), np.array(self.prior.sd[1:2])) if self.prior else None

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def thetas(self, words: Words) -> Floats | float:
        return draw_values(self._values[:2], words)[1]

    def simulate(self, n: Floats, words: Words) -> Trials:
        return Trials(Gaussian(*self._fit(n[None], words)[:, 0]), self.thetas(words))

    def _fit(self, sizes: Floats, words: Words) -> Floats:
        """θ's mode and SD, each as (looks, trials), given the control group's size at each look."""
        trials = words.shape[1]
        values, groups = np.empty((trials, len(self._values))), np.empty((2, len(sizes), trials), np.int64)
        for column, value in enumerate(draw_values(self._values, words)):
            values[:, column] = value
        groups[0], groups[1] = sizes, self.model.treated(sizes)
        layout = self._levels, self._indicators, self._cells
        seeds = words[-SEED_WORDS:].copy()
        return fit_trials(values, groups, seeds, *layout, normal_pieces(), *self._mean_and_precision)

    @property
    def words_per_look(self) -> int:
        return 0

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        return replace(self._seeing(stages, self._fit(stages.sizes, words)), theta=self.thetas(words))

    def _seeing(self, stages: Stages, fits: Floats) -> Trials:
        """`fits` holds θ's mode and SD, each as (looks, trials)."""
        mode, sd = fits

        def shrinkage() -> Floats:
            """All of θ's precision but its own prior's grows with the patients."""
            from_prior = np.minimum(self._mean_and_precision[1][1] * sd**2, 1)
            return 1 / (from_prior + (1 - from_prior) * stages.sizes[-1] / stages.sizes)

        return Trials(Gaussian(mode.reshape(-1), sd.reshape(-1)), looks=Looks(stages, shrinkage))

    @cached_property
    def _stand_ins(self) -> tuple[Floats, Floats]:
        """The middle coefficients, and the rows of a few patients who stand for equal shares of a group."""
        values = np.array([np.ravel(v)[0] for v in draw_values(self._values, self.middle_words(1))], float)
        each = _STAND_INS if self._levels.size else 1
        x = np.ones((self._indicators.size, 2 * each))
        x[1, :each] = 0
        words = np.tile(even_words(self._levels.size + 1, each), 2)
        fill_covariates(values, self._levels, words, normal_pieces(), x, 0, 2 * each)
        return values[: len(x)], x

    def cautions_at(self, n: int) -> list[str]:
        coefficients, x = self._stand_ins
        rates = special.expit(coefficients @ x).reshape(2, -1).mean(axis=1)
        outcomes = np.array([rates, 1 - rates]) * self.groups(n)
        if (fewest := outcomes.min()) < _FEW_IN_GROUP:
            few = f"A group is expected to have only {fewest:.2g} patients with its rarer outcome"
        elif (fewest := outcomes.sum(axis=1).min()) < _FEW_A_COEFFICIENT * len(x):
            few = f"For {len(x)} coefficients, only {fewest:.0f} patients are expected with the rarer outcome"
        else:
            return []
        exact = "" if self.design.covariates else ' With family = "binomial" the posterior is exact.'
        return [
            f"{few}. Laplace's approximation to the posterior is then rough, "
            f"and an analysis by MCMC may need a different size.{exact}"
        ]

    def observing(self, stages: Stages, position: Floats) -> Observed:
        """The stand-ins have fractional outcomes. They are fitted, since every coefficient has a prior."""
        coefficients, x = self._stand_ins
        each = x.shape[1] // 2
        groups = np.hstack([stages.sizes, self.model.treated(stages.sizes)])
        shift = np.clip(3 * position / np.sqrt(stages.sizes), -_FARTHEST_SHIFT, _FARTHEST_SHIFT)
        fits = np.empty((2, *position.shape))
        for look, index in np.ndindex(position.shape):
            patients = groups[look].repeat(each) / each
            events = patients * special.expit(coefficients @ x + shift[look, index] * x[1])
            fits[:, look, index] = laplace(x, events, patients, *self._mean_and_precision, self._indicators)
        return Observed(self._seeing(stages, fits), coefficients[1] + shift)

    @property
    def observation(self) -> tuple[str, str | None]:
        return "the observed log odds ratio", "the data otherwise agree with the design"

    @property
    def _mean_and_precision(self) -> tuple[Floats, Floats]:
        """Of each coefficient's prior. No precision stands for Jeffreys' prior."""
        if self.prior is None:
            none = np.zeros(self._indicators.size)
            return none, none
        return np.array(self.prior.mean), np.array(self.prior.sd) ** -2.0
