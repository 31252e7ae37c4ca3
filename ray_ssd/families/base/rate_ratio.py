"""What counts and survival share: events and time at risk in two groups, with gamma priors on their rates.

A rate's posterior is Gamma(shape + events, rate + time), so θ, the ratio of the two, is a scaled beta prime.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.drift import drifted, history_cautions
from ray_ssd.families.base.looks import Looks, Stages
from ray_ssd.families.base.mixtures import Drift, Marginal, PriorWriter, mix, prior_reader
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.base.rate_priors import GammaPrior, Pair, RatePriors
from ray_ssd.families.base.scale import RATIO, Scale
from ray_ssd.families.base.tables import Values
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.beta import Beta
from ray_ssd.priors.design import DesignPrior, Value, draw_values
from ray_ssd.priors.history import Borrowed
from ray_ssd.priors.mixture import Mixture
from ray_ssd.schema import Table

# A drawn value is kept above this, so that ratios stay finite.
TINY = 1e-30
_JEFFREYS = (0.5, 0.0)
_NAMES = ("the control group's event rate", "the treated group's event rate")


class GammaPriors(Table):
    control: GammaPrior = _JEFFREYS
    treated: GammaPrior = _JEFFREYS


class Group(NamedTuple):
    """One group's data in each trial."""

    events: Floats
    time: Floats
    expected_each: Floats | float = math.nan
    """The events that one patient is expected to have."""


def _log_marginal(shape: float, rate: float, group: Group) -> Floats:
    """An improper prior is the same in every part of a mixture, so its lack of a constant does no harm."""
    before = special.gammaln(shape) - shape * math.log(rate) if rate else 0.0
    after = special.gammaln(shape + group.events) - (shape + group.events) * np.log(rate + group.time)
    return after - before


class RateRatio(Model):
    conjugate: ClassVar[bool] = True

    model: TwoGroups = TwoGroups()
    design: Values
    prior: Annotated[Any, prior_reader(GammaPriors), PriorWriter] = None

    @model_validator(mode="after")
    def _can_draw(self) -> Self:
        self.design.require_prior(len(self._proper) == 2)
        return self

    @cached_property
    def _priors(self) -> RatePriors:
        return RatePriors.of("gamma", ("control", "treated"), _JEFFREYS, self.prior, self.history)

    @property
    def _proper(self) -> dict[int, Mixture]:
        """The proper priors, by their group."""
        return {group: each for group, each in enumerate(self._priors.marginals) if each.parts[0].b}

    @property
    @abstractmethod
    def _control(self) -> Value | None:
        """The design value from which `_control_rate` follows."""

    def _control_rate(self, value: Floats | float) -> Floats | float:
        return value

    def _control_giving(self, rates: Floats) -> Floats | float:
        """The design values at which a large control group shows these events per time at risk."""
        return self._control_rate(rates)  # That step is its own inverse.

    @property
    def _shown_rate(self) -> Floats | float:
        """What it shows at the design's middle values."""
        return self._draw(self.middle_words(1))[0]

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
        if self.design.from_prior:
            control, treated = (DesignPrior("gamma", *pair, 0) for pair in self._priors.parts[0].prior)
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
    def searches_quantiles(self) -> bool:
        return self.prior_parts > 1

    @property
    def min_n(self) -> int:
        return 1

    @property
    def prior_in_words(self) -> str:
        return self._priors.in_words(_NAMES)

    @property
    def prior_parts(self) -> int:
        return len(self._priors.parts)

    @property
    def borrowed(self) -> Borrowed | None:
        return self._priors.borrowed

    @abstractmethod
    def _times_at_risk(self) -> tuple[float, float]:
        """What the design expects of one patient in each group."""

    def prior_marginals(self) -> list[Marginal]:
        times = self._times_at_risk()
        return [Marginal(_NAMES[group], each, group, times[group]) for group, each in self._proper.items()]

    def prior_of_theta(self) -> Posteriors | None:
        none = Group(np.zeros(1), np.zeros(1))
        return self._posteriors(none, none) if len(self._proper) == 2 else None

    def drift(self, n: int) -> Drift | None:
        if 0 not in self._proper:
            return None
        key = self.design.parameters[0]
        return Drift(key, self.design.names[key], drifted(self.prior_marginals()[0], n, self._control_giving))

    def is_ordered(self, between_bounds: bool) -> bool:
        return self._priors.is_ordered(between_bounds)

    def cautions(self) -> list[str]:
        control = float(np.ravel(self._shown_rate)[0])
        unused = getattr(self.prior, "control", _JEFFREYS) != _JEFFREYS
        return history_cautions(self, control, _NAMES[0], unused)

    def groups(self, n: int) -> tuple[int, ...]:
        return self.model.groups(n)

    @property
    def theta_scale(self) -> Scale:
        return RATIO

    def thetas(self, words: Words) -> Floats | float:
        if isinstance(self._ratio, float):
            return self._ratio
        control, treated, *_ = self._draw(words)
        return treated / control

    def _posteriors(self, control: Group, treated: Group) -> Posteriors:
        cells = treated.events.shape

        def under(prior: tuple[Pair, ...]) -> Beta:
            (control_shape, control_rate), (treated_shape, treated_rate) = prior
            return Beta(
                a=flat(treated_shape + treated.events, cells),
                b=flat(control_shape + control.events, cells),
                odds_scale=flat((control_rate + control.time) / (treated_rate + treated.time), cells),
            )

        def log_marginal(prior: tuple[Pair, ...]) -> Floats:
            return flat(_log_marginal(*prior[0], control) + _log_marginal(*prior[1], treated), cells)

        return mix(self._priors.parts, under, log_marginal)

    def _trials(
        self, theta: Floats | float, control: Group, treated: Group, stages: Stages | None = None
    ) -> Trials:
        log_variance = 1 / control.expected_each + 1 / (treated.expected_each * self.model.allocation)
        posteriors = self._posteriors(control, treated)
        looks = stages and Looks(stages, lambda: self._shrinkage(stages, control, treated))
        variance = theta**2 * log_variance
        return Trials(posteriors, theta, variance, log_scale=True, looks=looks)

    def _shrinkage(self, stages: Stages, control: Group, treated: Group) -> Floats:
        """The variance of a log rate is about 1 / shape. The events still to come add to the shape."""
        prior, grown = self._priors.parts[0].prior, self._growth(stages)
        now = last = np.zeros(())
        for (shape, rate), group, growth in zip(prior, (control, treated), grown, strict=True):
            events = shape + group.events
            to_come = events * group.time / (rate + group.time) * (growth - 1)
            now, last = now + 1 / events, last + 1 / (events + to_come)
        return last / now

    @abstractmethod
    def _growth(self, stages: Stages) -> tuple[Floats, Floats]:
        """For each group, its time at risk at the last look over that at each look."""
