"""Counts of events in two groups, with gamma priors on their rates; θ is the rate ratio."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.model import Model, Trials
from ray_ssd.families.base.tables import GammaPair, Values
from ray_ssd.posteriors.beta import Beta
from ray_ssd.priors.design import DesignPrior, PositiveValue, Value, count_uncertain, draw_values
from ray_ssd.schema import Table
from ray_ssd.variates.counts import poissons


class GammaPriors(Table):
    """Jeffreys' prior by default."""

    control: GammaPair = (0.5, 0.0)
    treated: GammaPair = (0.5, 0.0)


class RateRatio(Model):
    """A family whose data are events and time at risk in two groups."""

    model: TwoGroups = TwoGroups()
    design: Values
    prior: GammaPriors | None = None

    @model_validator(mode="after")
    def _can_draw(self) -> Self:
        self.design.require_prior(bool(self.prior and self.prior.control[1] and self.prior.treated[1]))
        return self

    @property
    @abstractmethod
    def _values(self) -> list[Value | None]:
        """The design values, those that give the two rates first."""

    @cached_property
    def _drawn(self) -> list[Value | None]:
        if not (self.design.from_prior and self.prior):
            return self._values
        rates = [DesignPrior("gamma", *pair, 0) for pair in (self.prior.control, self.prior.treated)]
        return [*rates, *self._values[2:]]

    def _draw(self, words: Words) -> list[Floats | float]:
        """The two rates, then the other design values."""
        first, second, *rest = draw_values(self._drawn, words)
        return [np.maximum(first, 1e-30), np.maximum(second, 1e-30), *rest]

    @property
    def trial_seconds(self) -> float:
        return 1.5e-6

    @property
    def min_n(self) -> int:
        return 1

    @property
    def prior_in_words(self) -> str:
        return " and ".join(
            f"Gamma(shape {shape:g}, rate {rate:g}) for the {group} group's event rate"
            for group, (shape, rate) in self.prior or GammaPriors()
        )

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    def thetas(self, words: Words) -> Floats | float:
        control, treated, *_ = self._draw(words)
        return treated / control

    def _trials(self, theta: Floats | float, events: list[Floats], times: list[Floats], each: list) -> Trials:
        """`each` is the expected number of events for a patient of either group."""
        prior = self.prior or GammaPriors()
        (a0, b0), (a1, b1) = prior.control, prior.treated
        posteriors = Beta(a1 + events[1], a0 + events[0], (b0 + times[0]) / (b1 + times[1]))
        variance = theta**2 * (1 / each[0] + 1 / (each[1] * self.model.allocation))
        return Trials(posteriors, theta, variance, log_scale=True)


class PoissonDesign(Values):
    parameters = ("control", "treated")

    control: PositiveValue | None = None
    treated: PositiveValue | None = None
    exposure: PositiveValue = 1.0


class Poisson(RateRatio):
    family: ClassVar[str] = "poisson"

    design: PoissonDesign

    @property
    def _values(self) -> list[Value | None]:
        return [self.design.control, self.design.treated, self.design.exposure]

    @property
    def discrete(self) -> bool:
        return True

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._drawn) + 2

    @property
    def estimand(self) -> str:
        return "the rate ratio, treated against control"

    def simulate(self, n: Floats, words: Words) -> Trials:
        control, treated, exposure = self._draw(words)
        exposure = np.maximum(exposure, 1e-30)
        times = [n * exposure, self.model.treated(n) * exposure]
        events = [poissons(words[-2], times[0] * control), poissons(words[-1], times[1] * treated)]
        return self._trials(treated / control, events, times, [control * exposure, treated * exposure])
