"""Counts of events in two groups, with gamma priors on their rates; θ is the rate ratio.

A group's events and its total exposure are sufficient. Where patients leave, the exposure is drawn first.
"""

import operator
from functools import cached_property

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.counts import Counts, is_cheap
from ray_ssd.families.base.looks import Stages, increments, running, stage_words, whole_count
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.rate_ratio import TINY, Group, RateRatio
from ray_ssd.families.poisson.counted import Counted
from ray_ssd.families.poisson.design import PoissonDesign, mean_exposure
from ray_ssd.families.poisson.exposure import total_exposure
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.design import DesignPrior, Value, count_uncertain
from ray_ssd.priors.predictive.group import GroupCount
from ray_ssd.priors.predictive.sampling import PoissonSampling
from ray_ssd.priors.predictive.two_groups import TwoGroupLaw, law_with_effect
from ray_ssd.variates.counts import poissons

# With more counts than this in the control group, teeth are slight, and simulating is the quicker.
_MOST_ROWS = 5_000
# What drawing both groups' exposure adds to a trial; and if each trial has its own integrals.
_EXPOSURE_SECONDS, _UNCERTAIN_EXPOSURE_SECONDS = 5e-7, 1.5e-6


class Poisson(RateRatio, Counted):
    design: PoissonDesign

    @property
    def _control(self) -> Value | None:
        return self.design.control

    @property
    def _treated_rate(self) -> Value | None:
        return self.design.treated

    @property
    def _timing(self) -> list[Value]:
        exposure, hazard = self.design.exposure, self.design.dropout_hazard
        return [exposure] if hazard is None else [exposure, hazard]

    @property
    def analysis_cost(self) -> Cost:
        cost = super().analysis_cost
        if not self.design.loses_patients:
            return cost
        added = _UNCERTAIN_EXPOSURE_SECONDS if count_uncertain(self._timing) else _EXPOSURE_SECONDS
        return cost._replace(seconds=cost.seconds + added)

    @property
    def discrete(self) -> bool:
        return True

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + self.words_per_look

    @property
    def likelihood(self) -> str:
        return (
            f"Each patient's count of events{self.design.counted_until} is modelled as Poisson, with one "
            "rate in each group. This assumes no overdispersion: if rates differ between patients, the "
            "trial needs more of them."
        )

    def cautions(self) -> list[str]:
        return [*super().cautions(), *self.design.cautions(self.model.dropout)]

    def simulate(self, n: Floats, words: Words) -> Trials:
        control, treated, *timing = self._draw(words)
        own = words[-self.words_per_look :]
        first = self._group(n[None], control, timing, own[0::2, None])
        second = self._group(self.model.treated(n)[None], treated, timing, own[1::2, None])
        first, second = (Group(each.events[0], each.time[0], each.expected_each) for each in (first, second))
        return self._trials(treated / control, first, second)

    @property
    def words_per_look(self) -> int:
        """Each group's count; then, if patients leave, how many do in each, and each one's exposure."""
        return 6 if self.design.loses_patients else 2

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        control, treated, *timing = self._draw(words)
        own = stage_words(words, interim)
        first = self._group(stages.sizes, control, timing, own[0::2])
        second = self._group(self.model.treated(stages.sizes), treated, timing, own[1::2])
        return self._trials(treated / control, first, second, stages)

    def _group(self, sizes: Floats, rate: Floats | float, timing: list, words: Words) -> Group:
        """At each look. `words` are the group's own, as (kinds, looks, trials)."""
        exposure = np.maximum(timing[0], TINY)
        if not self.design.loses_patients:
            events = running(poissons(words[0], increments(sizes) * exposure * rate))
            return Group(events, sizes * exposure, rate * exposure)
        hazard = timing[1]
        times = exposure * total_exposure(increments(sizes), hazard * exposure, words[1], words[2])
        events = running(poissons(words[0], times * rate))
        return Group(events, running(times), rate * mean_exposure(exposure, hazard))

    def _expected(self, words: Words) -> tuple[Floats | float, Floats | float, Floats | float]:
        """The two rates, and a patient's mean exposure."""
        control, treated, *timing = self._draw(words)
        return control, treated, mean_exposure(*timing) if self.design.loses_patients else timing[0]

    def events_each(self, words: Words) -> tuple[Floats | float, ...]:
        control, treated, exposure = self._expected(words)
        return control * exposure, treated * exposure

    def _times_at_risk(self) -> tuple[float, float]:
        exposure = float(np.ravel(self._expected(self.middle_words(1))[2])[0])
        return exposure, exposure

    def _growth(self, stages: Stages) -> tuple[Floats, Floats]:
        control, treated = stages.sizes, self.model.treated(stages.sizes)
        return control[-1] / control, treated[-1] / treated

    def observing(self, stages: Stages, position: Floats) -> Observed:
        control_rate, treated_rate, exposure = self._expected(self.middle_words(1))
        control_time, treated_time = stages.sizes * exposure, self.model.treated(stages.sizes) * exposure
        control = Group(np.rint(control_time * control_rate), control_time)
        treated = Group(whole_count(treated_time * treated_rate, position), treated_time)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (treated.events / treated.time) / (control.events / control.time)
        return Observed(self._trials(treated_rate / control_rate, control, treated, stages), ratio)

    @property
    def observation(self) -> tuple[str, str | None]:
        held = "the control group has the count that the design expects"
        return "the observed rate ratio", held + ", and each its exposure" * self.design.loses_patients

    def every_outcome(self, n: int) -> Counts | None:
        control, second, exposure, *_ = (value for value in self._values if value is not None)
        if isinstance(exposure, DesignPrior) or self.design.loses_patients:
            return None  # The posterior then depends on more than the counts.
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
