"""A binary outcome with normal covariates, simulated patient by patient; θ is the log odds ratio.

The posterior is Laplace's normal approximation at its mode. The reference prior is Jeffreys', whose mode is
Firth's estimate: like that under a normal prior, it stays finite when the data are separated.
"""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.looks import Looks, Stages
from ray_ssd.families.base.mixtures import Marginal
from ray_ssd.families.base.model import Cost, Model, Observed, Scale, Trials
from ray_ssd.families.base.tables import Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.logistic.kernel import fit_trials, laplace
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.priors.design import DesignPrior, Value, count_uncertain, draw_values
from ray_ssd.priors.mixture import Mixture, Part
from ray_ssd.schema import Listed, Positive, Real, Table
from ray_ssd.terms import Terms
from ray_ssd.variates.quantiles import normals
from ray_ssd.variates.sobol import even_words
from ray_ssd.variates.streams import stream_words

_PATIENT_KEY = (3, 3)
# About this many words are drawn at once.
_PATIENT_WORDS = 200_000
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
        """The coefficients, then the covariates' means, then their standard deviations."""
        design, covariates = self.design, self.design.covariates
        coefficients = [design.intercept, design.effect, *(c.coefficient for c in covariates)]
        if design.from_prior and self.prior:
            coefficients = [
                DesignPrior("normal", *pair) for pair in zip(self.prior.mean, self.prior.sd, strict=True)
            ]
            if design.effect is not None:
                coefficients[1] = design.effect
        return [*coefficients, *(c.mean for c in covariates), *(c.sd for c in covariates)]

    @property
    def discrete(self) -> bool:
        return not self.design.covariates

    @property
    def analysis_cost(self) -> Cost:
        return Cost(2e-5 * (1 + len(self.design.covariates)), seeded=True)

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + 2

    @cached_property
    def min_n(self) -> int:
        return self.model.smallest(len(self.design.covariates) + 3)

    @property
    def max_n(self) -> int:
        return round(200_000 / (1 + self.model.allocation))

    @property
    def estimand(self) -> str:
        return "the log odds ratio, treated against control"

    def estimand_in(self, terms: Terms) -> str:
        return f"the log odds ratio{terms.of_outcome(' of {}')}, treated against control"

    @property
    def likelihood(self) -> str:
        adjusted = ", adjusted for normal covariates" if self.design.covariates else ""
        return f"The outcome is modelled by logistic regression on the group{adjusted}."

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
        return Trials(Gaussian(*self._fit(n, n, words)), self.thetas(words))

    def _fit(self, seen: Floats, n: Floats, words: Words) -> Floats:
        """θ's mode and SD from the first `seen` controls of n, and the treated patients that go with them."""
        values = np.column_stack([np.broadcast_to(v, n.shape) for v in draw_values(self._values, words)])
        controls, unseen = seen.astype(np.int64), (n - seen).astype(np.int64)
        totals = (seen + self.model.treated(seen)).astype(np.int64)
        coefficients = len(self.design.covariates) + 2
        at_once = max(_PATIENT_WORDS // (coefficients * int(totals.max())), 1)
        fits = np.empty((2, n.size))
        for first in range(0, n.size, at_once):
            part = slice(first, first + at_once)
            ends = np.cumsum(totals[part])
            positions = _positions(controls[part], unseen[part], totals[part])
            draws = _patient_words(words[-2:, part], positions, totals[part], coefficients - 1)
            outcome_words, covariate_z = draws[0], normals(draws[1:])
            fits[:, part] = fit_trials(
                values[part], controls[part], ends, outcome_words, covariate_z, *self._mean_and_precision
            )
        return fits

    @property
    def words_per_look(self) -> int:
        return 0

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        sizes = np.broadcast_to(stages.sizes, (len(stages.sizes), words.shape[1]))
        fits = np.stack([self._fit(seen, sizes[-1], words) for seen in sizes], axis=1)
        return replace(self._seeing(stages, fits), theta=self.thetas(words))

    def _seeing(self, stages: Stages, fits: Floats) -> Trials:
        """`fits` holds θ's mode and SD, each as (looks, trials)."""
        mode, sd = fits

        def shrinkage() -> Floats:
            """All of θ's precision but its own prior's grows with the patients."""
            from_prior = np.minimum(self._mean_and_precision[1][1] * sd**2, 1)
            return 1 / (from_prior + (1 - from_prior) * stages.sizes[-1] / stages.sizes)

        return Trials(Gaussian(mode.reshape(-1), sd.reshape(-1)), looks=Looks(stages, shrinkage))

    def observing(self, stages: Stages, position: Floats) -> Observed:
        """Each group is a few patients, who stand for equal shares of it and have fractional outcomes."""
        count = len(self.design.covariates)
        values = np.array([np.ravel(v)[0] for v in draw_values(self._values, self.middle_words(1))])
        coefficients, means, sds = np.split(values, [count + 2, 2 * count + 2])
        each = _STAND_INS if count else 1
        covariates = means[:, None] + sds[:, None] * normals(even_words(count + 1, each)[1:])
        x = np.vstack([np.ones(2 * each), np.repeat([0.0, 1.0], each), np.tile(covariates, 2)])
        groups = np.hstack([stages.sizes, self.model.treated(stages.sizes)])
        shift = np.clip(3 * position / np.sqrt(stages.sizes), -_FARTHEST_SHIFT, _FARTHEST_SHIFT)
        fits = np.empty((2, *position.shape))
        for look, index in np.ndindex(position.shape):
            patients = groups[look].repeat(each) / each
            events = patients * special.expit(coefficients @ x + shift[look, index] * x[1])
            fits[:, look, index] = laplace(x, events, patients, *self._mean_and_precision)
        return Observed(self._seeing(stages, fits), coefficients[1] + shift)

    @property
    def observation(self) -> tuple[str, str | None]:
        return "the observed log odds ratio", "the data otherwise agree with the design"

    @property
    def _mean_and_precision(self) -> tuple[Floats, Floats]:
        """Of each coefficient's prior. No precision stands for Jeffreys' prior."""
        if self.prior is None:
            none = np.zeros(len(self.design.covariates) + 2)
            return none, none
        return np.array(self.prior.mean), np.array(self.prior.sd) ** -2.0


def _positions(controls: Ints, unseen: Ints, totals: Ints) -> Ints:
    """Each patient's place in its own trial, where the treated come after all the controls, seen or not."""
    places = np.arange(totals.sum()) - (np.cumsum(totals) - totals).repeat(totals)
    if unseen.any():
        places += (places >= controls.repeat(totals)) * unseen.repeat(totals)
    return places


def _patient_words(seeds: Words, positions: Ints, totals: Ints, each: int) -> Words:
    """`each` words for every patient, trial after trial.

    A trial's two `seeds` are where its patients start in a stream of 2⁶⁴ counters.
    """
    counters = seeds[1].repeat(totals) + positions.astype(np.uint32)
    return stream_words(_PATIENT_KEY, seeds[0].repeat(totals), counters, each)
