"""Counts of events in two groups, with gamma priors on their rates; θ is the rate ratio."""

import operator
from functools import cached_property
from typing import ClassVar

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.counts import Counts, is_cheap
from ray_ssd.families.base.looks import Stages, increments, running, stage_words, whole_count
from ray_ssd.families.base.model import Observed, Trials
from ray_ssd.families.base.rate_ratio import TINY, Group, RateRatio
from ray_ssd.families.base.tables import Values
from ray_ssd.families.base.variations import Variation, group_difference, multiplied, on_log_scale
from ray_ssd.families.base.wording import Wording
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.design import DesignPrior, PositiveValue, Value, count_uncertain
from ray_ssd.priors.predictive.group import GroupCount
from ray_ssd.priors.predictive.sampling import PoissonSampling
from ray_ssd.priors.predictive.two_groups import TwoGroupLaw, law_with_effect
from ray_ssd.terms import Terms, Unit
from ray_ssd.variates.counts import poissons

# With more counts than this in the control group, teeth are slight, and simulating is the quicker.
_MOST_ROWS = 5_000


class PoissonDesign(Values):
    parameters = ("control", "treated")
    theta_keys = ("effect", "treated")
    names: ClassVar = {
        "control": "the control rate",
        "treated": "the treated rate",
        "effect": "the rate ratio",
        "exposure": "each patient's exposure",
    }

    control: PositiveValue | None = None
    treated: PositiveValue | None = None
    effect: PositiveValue | None = None
    exposure: PositiveValue = 1.0


class Poisson(RateRatio):
    family: ClassVar[str] = "poisson"

    design: PoissonDesign

    @property
    def _control(self) -> Value | None:
        return self.design.control

    @property
    def _treated_rate(self) -> Value | None:
        return self.design.treated

    @property
    def _timing(self) -> list[Value]:
        return [self.design.exposure]

    @property
    def discrete(self) -> bool:
        return True

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + 2

    @property
    def estimand(self) -> str:
        return "the rate ratio, treated against control"

    def estimand_in(self, terms: Terms) -> str:
        return f"the rate ratio{terms.of_outcome(' of {}')}, treated against control"

    @property
    def wording(self) -> dict[str, Wording]:
        units = {"control": Unit.PER_TIME, "treated": Unit.PER_TIME, "exposure": Unit.TIME}
        return {key: Wording(self.design.names[key], unit) for key, unit in units.items()}

    @property
    def likelihood(self) -> str:
        return "Each patient's count of events is modelled as Poisson, with one rate in each group."

    def variations(self) -> list[Variation]:
        design = self.design
        if design.effect is not None:
            ratio = on_log_scale("the log rate ratio", "effect", design.effect)
            return [*ratio, *multiplied("both groups' rates", control=design.control)]
        both = multiplied("both groups' rates", control=design.control, treated=design.treated)
        return [*group_difference(design.control, design.treated), *both]

    def simulate(self, n: Floats, words: Words) -> Trials:
        control, treated, exposure = self._draw(words)
        exposure = np.maximum(exposure, TINY)

        def group(size: Floats, rate: Floats | float, row: Words) -> Group:
            time = size * exposure
            return Group(poissons(row, time * rate), time, rate * exposure)

        groups = group(n, control, words[-2]), group(self.model.treated(n), treated, words[-1])
        return self._trials(treated / control, *groups)

    @property
    def words_per_look(self) -> int:
        return 2

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        control, treated, exposure = self._draw(words)
        exposure = np.maximum(exposure, TINY)

        def group(sizes: Floats, rate: Floats | float, own: Words) -> Group:
            events = running(poissons(own, increments(sizes) * exposure * rate))
            return Group(events, sizes * exposure, rate * exposure)

        first, second = stage_words(words, interim)
        groups = group(stages.sizes, control, first), group(self.model.treated(stages.sizes), treated, second)
        return self._trials(treated / control, *groups, stages)

    def events_each(self, words: Words) -> tuple[Floats | float, ...]:
        control, treated, exposure = self._draw(words)
        return control * exposure, treated * exposure

    def _times_at_risk(self) -> tuple[float, float]:
        exposure = float(np.ravel(self._draw(self.middle_words(1))[2])[0])
        return exposure, exposure

    def _growth(self, stages: Stages) -> tuple[Floats, Floats]:
        control, treated = stages.sizes, self.model.treated(stages.sizes)
        return control[-1] / control, treated[-1] / treated

    def observing(self, stages: Stages, position: Floats) -> Observed:
        control_rate, treated_rate, exposure = self._draw(self.middle_words(1))
        control_time, treated_time = stages.sizes * exposure, self.model.treated(stages.sizes) * exposure
        control = Group(np.rint(control_time * control_rate), control_time)
        treated = Group(whole_count(treated_time * treated_rate, position), treated_time)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (treated.events / treated.time) / (control.events / control.time)
        return Observed(self._trials(treated_rate / control_rate, control, treated, stages), ratio)

    @property
    def observation(self) -> tuple[str, str | None]:
        return "the observed rate ratio", "the control group has the count that the design expects"

    def every_outcome(self, n: int) -> Counts | None:
        control, second, exposure = (value for value in self._values if value is not None)
        if isinstance(exposure, DesignPrior):  # The posterior then depends on more than the counts.
            return None
        sampling = PoissonSampling(exposure)
        law: TwoGroupLaw | None
        if self.design.effect is None:
            law = TwoGroupLaw(GroupCount(sampling, control), GroupCount(sampling, second), self.groups)
        else:
            law = law_with_effect(sampling, control, second, operator.mul, self.groups)

        def posteriors(n: Floats, in_control: Floats, in_treated: Floats) -> Posteriors:
            treated_time = self.model.treated(n) * exposure
            return self._posteriors(Group(in_control, n * exposure), Group(in_treated, treated_time))

        return Counts(law, posteriors) if law and is_cheap(law, n, _MOST_ROWS) else None
