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

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.looks import Looks, Stages
from ray_ssd.families.base.mixtures import Marginal
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.base.patients import MAX_PATIENTS, SEED_WORDS
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.tables import Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.logistic.kernel import fit_trials
from ray_ssd.families.logistic.patients import draw_trials, fill_covariates, merge_cells
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.priors.design import DesignPrior, Value, count_uncertain, draw_values
from ray_ssd.priors.mixture import Mixture, Part
from ray_ssd.schema import Listed, Positive, Real, Table
from ray_ssd.terms import Terms
from ray_ssd.variates.quantiles import normal_pieces
from ray_ssd.variates.sobol import even_words

# The trials that are held at once have about this many numbers, which the processor's cache can keep.
_NUMBERS = 120_000
# Where no covariate is normal, patients who are alike share a row, if a group has at most this many cells.
_MOST_CELLS = 256
# Seconds: for a trial, and for each patient's draw and each entry of the information that a patient adds to.
_TRIAL_SECONDS, _PATIENT_SECONDS, _ENTRY_SECONDS = 1.2e-6, 8e-9, 2.2e-9
# Jeffreys' prior multiplies the work on each entry by about this.
_JEFFREYS_WORK = 1.8
# With fewer patients of either outcome in a group, or for each coefficient, Laplace's approximation is rough.
_FEW_IN_GROUP, _FEW_A_COEFFICIENT = 10, 10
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
    def _size(self) -> int:
        """The number of coefficients."""
        return len(self.design.columns) + 2

    @cached_property
    def _discrete(self) -> Ints:
        """The places of the intercept, the effect and each level among them."""
        return np.array([0, 1, *(j for j, column in enumerate(self.design.columns, 2) if column.sd is None)])

    @cached_property
    def _cell_steps(self) -> Ints:
        """What a 1 in each column adds to the number of a patient's cell."""
        steps, stride = [0], 1
        for levels in (2, *self._levels.tolist()):
            steps += [stride * level for level in range(1, levels)]
            stride *= levels
        return np.array(steps)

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
        of_row = _ENTRY_SECONDS * self._size * (self._size + 1) / 2 * (1 if self.prior else _JEFFREYS_WORK)
        of_patient = _PATIENT_SECONDS * (1 + self._levels.size) + of_row * (not self._cells)
        seconds = _TRIAL_SECONDS + 2 * self._cells * of_row + self.design.drawing_seconds
        return Cost(seconds, seeded=True, per_n=of_patient * (1 + self.model.allocation))

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + SEED_WORDS

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(self._size + 1)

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
        looks, trials = len(sizes), words.shape[1]
        values, groups = np.empty((trials, len(self._values))), np.empty((trials, looks, 2), np.int64)
        for column, value in enumerate(draw_values(self._values, words)):
            values[:, column] = value
        groups[..., 0], groups[..., 1] = sizes.T, self.model.treated(sizes).T
        seeds, totals = words[-SEED_WORDS:].T.copy(), groups.sum(axis=2)
        at_once = max(_NUMBERS // ((self._size + 2) * int(totals.max())), 1)
        room = np.ones((min(at_once, trials), self._size + 2, totals.max()))
        fits = np.empty((2, looks, trials))
        prior = self._mean_and_precision
        for first in range(0, trials, at_once):
            part = slice(first, first + at_once)
            draw_trials(values[part], groups[part], seeds[part], self._levels, normal_pieces(), room)
            # Each fit starts at the true coefficients, which only saves steps.
            data, rows, starts = room, totals[part], values[part]
            if self._cells:
                data, rows = merge_cells(data, rows, self._cell_steps, 2 * self._cells)
                starts = starts.repeat(looks, axis=0)
            found = fit_trials(data, rows, starts, *prior, self._discrete)
            fits[..., part] = found[:2].reshape(2, -1, looks).transpose(0, 2, 1)
        return fits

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
        x = np.ones((self._size + 2, 2 * each))
        x[1, :each] = 0
        words = np.tile(even_words(self._levels.size + 1, each), 2)
        fill_covariates(values, self._levels, words, normal_pieces(), x, 0, 2 * each)
        return values[: self._size], x[: self._size]

    def cautions_at(self, n: int) -> list[str]:
        coefficients, x = self._stand_ins
        rates = special.expit(coefficients @ x).reshape(2, -1).mean(axis=1)
        first = int(self.stages_at(n).sizes[0, 0])
        outcomes = np.array([rates, 1 - rates]) * self.groups(first)
        if (fewest := outcomes.min()) < _FEW_IN_GROUP:
            few = f"A group is expected to have only {fewest:.1f} patients with its rarer outcome"
        elif (fewest := outcomes.sum(axis=1).min()) < _FEW_A_COEFFICIENT * len(x):
            few = f"For {len(x)} coefficients, only {fewest:.0f} patients are expected with the rarer outcome"
        else:
            return []
        exact = "" if self.design.covariates else ' With family = "binomial" the posterior is exact.'
        return [
            f"{few}{' by the first look' * (first < n)}. Laplace's approximation to the posterior is then "
            f"rough, and an analysis by MCMC may need a different size.{exact}"
        ]

    def observing(self, stages: Stages, position: Floats) -> Observed:
        """The stand-ins have fractional outcomes. They are fitted, since every coefficient has a prior."""
        coefficients, x = self._stand_ins
        each = x.shape[1] // 2
        groups = np.hstack([stages.sizes, self.model.treated(stages.sizes)])
        shift = np.clip(3 * position / np.sqrt(stages.sizes), -_FARTHEST_SHIFT, _FARTHEST_SHIFT)
        data = np.empty((*position.shape, self._size + 2, 2 * each))
        data[..., :-2, :], data[..., -1, :] = x, groups.repeat(each, axis=1)[:, None] / each
        data[..., -2, :] = data[..., -1, :] * special.expit(coefficients @ x + shift[..., None] * x[1])
        rows, starts = np.full((position.size, 1), 2 * each), np.tile(coefficients, (position.size, 1))
        data = data.reshape(position.size, -1, 2 * each)
        found = fit_trials(data, rows, starts, *self._mean_and_precision, self._discrete)
        fits = found[:2].reshape(2, *position.shape)
        return Observed(self._seeing(stages, fits), coefficients[1] + shift)

    @property
    def observation(self) -> tuple[str, str | None]:
        return "the observed log odds ratio", "the data otherwise agree with the design"

    @property
    def _mean_and_precision(self) -> tuple[Floats, Floats]:
        """Of each coefficient's prior. No precision stands for Jeffreys' prior."""
        if self.prior is None:
            none = np.zeros(self._size)
            return none, none
        return np.array(self.prior.mean), np.array(self.prior.sd) ** -2.0
