"""What counts and survival share: events and time at risk in two groups, with gamma priors on their rates.

A rate's posterior is Gamma(shape + events, rate + time), so θ, the ratio of the two, is a scaled beta prime.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.looks import Looks, Stages, flat
from ray_ssd.families.base.model import RATIO, Cost, Model, Scale, Trials
from ray_ssd.families.base.tables import GammaPair, Values
from ray_ssd.posteriors.beta import Beta
from ray_ssd.priors.design import DesignPrior, Value, draw_values
from ray_ssd.schema import Table

# A drawn value is kept above this, so that ratios stay finite.
TINY = 1e-30


class GammaPriors(Table):
    """Jeffreys' prior by default."""

    control: GammaPair = (0.5, 0.0)
    treated: GammaPair = (0.5, 0.0)


class Group(NamedTuple):
    """One group's data in each trial."""

    events: Floats
    time: Floats
    expected_each: Floats | float = math.nan
    """The events that one patient is expected to have."""


class RateRatio(Model):
    model: TwoGroups = TwoGroups()
    design: Values
    prior: GammaPriors | None = None

    @model_validator(mode="after")
    def _can_draw(self) -> Self:
        self.design.require_prior(bool(self.prior and self.prior.control[1] and self.prior.treated[1]))
        return self

    @property
    @abstractmethod
    def _control(self) -> Value | None:
        """The design value from which `_control_rate` follows."""

    def _control_rate(self, value: Floats | float) -> Floats | float:
        return value

    @property
    def _treated_rate(self) -> Value | None:
        """None unless the design states it, in place of θ."""
        return None

    @property
    @abstractmethod
    def _timing(self) -> list[Value]:
        """The design values that say how long patients are observed."""

    @property
    def _ratio(self) -> Value | None:
        return getattr(self.design, self.design.theta_key)

    @cached_property
    def _values(self) -> list[Value | None]:
        """The control group's value; θ, or else the treated rate; then the timing."""
        control, treated = self._control, self._treated_rate
        if self.design.from_prior and self.prior:
            control = DesignPrior("gamma", *self.prior.control, 0)
            treated = DesignPrior("gamma", *self.prior.treated, 0)
        return [control, treated if self._ratio is None else self._ratio, *self._timing]

    def _draw(self, words: Words) -> list[Floats | float]:
        """The two rates, then the timing."""
        first, second, *timing = draw_values(self._values, words)
        first, second = np.maximum(first, TINY), np.maximum(second, TINY)
        control = first if self.design.from_prior else self._control_rate(first)
        treated = second if self._ratio is None else control * second
        return [control, treated, *timing]

    @property
    def analysis_cost(self) -> Cost:
        return Cost(1.5e-6 + self.design.drawing_seconds)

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

    @property
    def theta_scale(self) -> Scale:
        return RATIO

    def thetas(self, words: Words) -> Floats | float:
        control, treated, *_ = self._draw(words)
        return treated / control

    def _posteriors(self, control: Group, treated: Group) -> Beta:
        prior = self.prior or GammaPriors()
        control_shape, control_rate = prior.control
        treated_shape, treated_rate = prior.treated
        shape = treated.events.shape
        return Beta(
            a=flat(treated_shape + treated.events, shape),
            b=flat(control_shape + control.events, shape),
            odds_scale=flat((control_rate + control.time) / (treated_rate + treated.time), shape),
        )

    def _trials(
        self, theta: Floats | float, control: Group, treated: Group, stages: Stages | None = None
    ) -> Trials:
        log_variance = 1 / control.expected_each + 1 / (treated.expected_each * self.model.allocation)
        events_each = control.expected_each, treated.expected_each
        posteriors = self._posteriors(control, treated)
        looks = stages and Looks(stages, lambda: self._shrinkage(stages, control, treated))
        variance = theta**2 * log_variance
        return Trials(posteriors, theta, variance, log_scale=True, events_each=events_each, looks=looks)

    def _shrinkage(self, stages: Stages, control: Group, treated: Group) -> Floats:
        """The variance of a log rate is about 1 / shape. The events still to come add to the shape."""
        prior, grown = self.prior or GammaPriors(), self._growth(stages)
        now = last = np.zeros(())
        for (shape, rate), group, growth in zip(
            (prior.control, prior.treated), (control, treated), grown, strict=True
        ):
            events = shape + group.events
            to_come = events * group.time / (rate + group.time) * (growth - 1)
            now, last = now + 1 / events, last + 1 / (events + to_come)
        return last / now

    @abstractmethod
    def _growth(self, stages: Stages) -> tuple[Floats, Floats]:
        """For each group, its time at risk at the last look over that at each look."""
