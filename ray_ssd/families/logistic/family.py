"""A binary outcome with normal covariates, simulated patient by patient; θ is the log odds ratio.

The posterior is Laplace's normal approximation at its mode. The reference prior is Jeffreys', whose mode is
Firth's estimate: like that under a normal prior, it stays finite when the data are separated.
"""

from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.model import Cost, Model, Scale, Trials
from ray_ssd.families.base.tables import Regression
from ray_ssd.families.base.variations import Variation, multiplied
from ray_ssd.families.logistic.kernel import fit_trials
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.priors.design import DesignPrior, Value, count_uncertain, draw_values
from ray_ssd.schema import Listed, Positive, Real, Table
from ray_ssd.variates.quantiles import normals
from ray_ssd.variates.streams import stream_words

_PATIENT_KEY = (3, 3)
# About this many words are drawn at once.
_PATIENT_WORDS = 200_000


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
    def cost(self) -> Cost:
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
        laplace = "; the posterior is Laplace's approximation"
        if not (prior := self.prior):
            return f"Jeffreys' prior{laplace}"
        each = [f"Normal({mean:g}, SD {sd:g})" for mean, sd in zip(prior.mean, prior.sd, strict=True)]
        return self.design.name_priors(each) + laplace

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def thetas(self, words: Words) -> Floats | float:
        return draw_values(self._values[:2], words)[1]

    def simulate(self, n: Floats, words: Words) -> Trials:
        values = np.column_stack([np.broadcast_to(v, n.shape) for v in draw_values(self._values, words)])
        controls = n.astype(np.int64)
        totals = (n + self.model.treated(n)).astype(np.int64)
        coefficients = len(self.design.covariates) + 2
        at_once = max(_PATIENT_WORDS // (coefficients * int(totals.max())), 1)
        mode, sd = np.empty((2, n.size))
        for first in range(0, n.size, at_once):
            part = slice(first, first + at_once)
            ends = np.cumsum(totals[part])
            draws = _patient_words(words[-2:, part], totals[part], coefficients - 1)
            outcome_words, covariate_z = draws[0], normals(draws[1:])
            mode[part], sd[part] = fit_trials(
                values[part], controls[part], ends, outcome_words, covariate_z, *self._mean_and_precision
            )
        return Trials(Gaussian(mode, sd))

    @property
    def _mean_and_precision(self) -> tuple[Floats, Floats]:
        """Of each coefficient's prior. No precision stands for Jeffreys' prior."""
        if self.prior is None:
            none = np.zeros(len(self.design.covariates) + 2)
            return none, none
        return np.array(self.prior.mean), np.array(self.prior.sd) ** -2.0


def _patient_words(seeds: Words, totals: Ints, each: int) -> Words:
    """`each` words for every patient, trial after trial.

    A trial's two `seeds` are where its patients start in a stream of 2⁶⁴ counters.
    """
    earlier_patients = (np.cumsum(totals) - totals).astype(np.uint32)
    positions = (seeds[1] - earlier_patients).repeat(totals) + np.arange(totals.sum(), dtype=np.uint32)
    return stream_words(_PATIENT_KEY, seeds[0].repeat(totals), positions, each)
