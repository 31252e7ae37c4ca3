"""The exponential analysis of survival in two groups, which needs only their events and times at risk."""

import math
from functools import cached_property

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.looks import Stages
from ray_ssd.families.base.model import Cost
from ray_ssd.families.base.rate_ratio import TINY, Group, RateRatio
from ray_ssd.families.survival.dated import Dated
from ray_ssd.families.survival.design import SurvivalDesign, SurvivalOptions
from ray_ssd.families.survival.groups import draw_group
from ray_ssd.families.survival.looks import WORDS_PER_PERIOD, draw_looks, draw_patients_looks
from ray_ssd.priors.design import Value, count_uncertain
from ray_ssd.schema import KeyProblem
from ray_ssd.variates.streams import stream_words

# Stored studies of the linear proxies replay only with this value.
_RARE_SHARE = 0.15
# A one-look trial's four words are too few for a last period. Two of them seed the rest with this key.
_LAST_KEY = (5, 5)
_FARTHEST_LOG = 20.0
# Under a Weibull shape, events per time at risk are tabulated at these distances from the design's hazard.
_LOG_HAZARDS = np.linspace(-30, 30, 1201)
# For each patient who is drawn, and each look.
_PATIENT_SECONDS = 6e-9


class Survival(RateRatio, Dated):
    model: SurvivalOptions = SurvivalOptions()
    design: SurvivalDesign

    @property
    def _control(self) -> Value | None:
        return self.design.control_median

    def _control_rate(self, value: Floats | float) -> Floats | float:
        return math.log(2) / value

    def _control_giving(self, rates: Floats) -> Floats | float:
        if not self.design.is_weibull:
            return super()._control_giving(rates)
        control = self._middle[0]
        hazards = control.hazard * np.exp(_LOG_HAZARDS)
        shown = control._replace(hazard=hazards, early=hazards).mean_hazard(self._middle_dates[-1:])
        return self._control_rate(np.exp(np.interp(np.log(rates), np.log(shown), np.log(hazards))))

    @property
    def _shown_rate(self) -> Floats | float:
        return self._middle[0].mean_hazard(self._middle_dates[-1:])

    @property
    def _timing(self) -> list[Value]:
        return self.design.course_values

    @property
    def _draws_patients(self) -> bool:
        """Looks need them where a patient's hazard depends on the time since entry."""
        return self.schedule is not None and (self.design.is_weibull or self.design.is_delayed)

    @cached_property
    def may_tie(self) -> bool:
        """Where events are rare, many trials see none."""
        return bool(np.all(self._middle[0].moments()[0].share < _RARE_SHARE))

    @property
    def analysis_cost(self) -> Cost:
        """Under a design prior, each trial has its own integrals."""
        cost = Cost(7e-6) if count_uncertain(self._values) else super().analysis_cost
        per_n = _PATIENT_SECONDS * (1 + self.model.allocation)
        return cost._replace(seeded=True, per_n=per_n) if self._draws_patients else cost

    @property
    def max_n(self) -> int:
        return self._most_drawn if self._draws_patients else super().max_n

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + 4

    @property
    def likelihood(self) -> str:
        return "Survival times are modelled as exponential, with a constant hazard in each group."

    def simulate(self, n: Floats, words: Words) -> Trials:
        of_control, of_treated = self._courses(words)
        control = draw_group(n, of_control, words[-4], words[-2])
        treated = draw_group(self.model.treated(n), of_treated, words[-3], words[-1])
        return self._trials(of_treated.hazard / of_control.hazard, control, treated)

    @property
    def words_per_look(self) -> int:
        return 2 * WORDS_PER_PERIOD

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        of_control, of_treated = self._courses(words)
        n, dates = stages.sizes[-1], self._dates(of_control)
        if self._draws_patients:
            control = draw_patients_looks(n, of_control, dates, words[-4], words[-2])
            treated = draw_patients_looks(self.model.treated(n), of_treated, dates, words[-3], words[-1])
        else:
            last = stream_words(_LAST_KEY, words[-2].copy(), words[-1].copy(), self.words_per_look)
            last[:2] = words[-4:-2]
            own = np.concatenate([interim, last[:, None]], axis=1)
            control = draw_looks(n, of_control, dates, own[0::2])
            treated = draw_looks(self.model.treated(n), of_treated, dates, own[1::2])
        # A look needs a patient in each group, and a date before the end.
        begun = (control.time > TINY) & (treated.time > TINY)
        begun[:-1] &= dates[:-1] < dates[-1]
        theta = of_treated.hazard / of_control.hazard
        return self._trials(theta, control, treated, stages._replace(held=begun))

    def _times_at_risk(self) -> tuple[float, float]:
        control, treated = (course.risk_by(course.dates(np.ones(1))).item() for course in self._middle)
        return control, treated

    def _growth(self, stages: Stages) -> tuple[Floats, Floats]:
        return 1 / stages.shares, 1 / stages.shares

    def observing(self, stages: Stages, position: Floats) -> Observed:
        of_control, of_treated = self._middle
        n, dates = stages.sizes[-1], self._dates(of_control)
        control_hazard, treated_hazard = of_control.mean_hazard(dates), of_treated.mean_hazard(dates)
        control_time = n * of_control.risk_by(dates)
        treated_time = self.model.treated(n) * of_treated.risk_by(dates)
        events = control_hazard * control_time + treated_hazard * treated_time
        log_ratio = np.clip(2 * position / np.sqrt(events), -_FARTHEST_LOG, _FARTHEST_LOG)
        ratio = treated_hazard / control_hazard * np.exp(log_ratio)
        hazard = events / (control_time + ratio * treated_time)
        control = Group(hazard * control_time, control_time)
        treated = Group(hazard * ratio * treated_time, treated_time)
        return Observed(self._trials(ratio, control, treated, stages), ratio)

    @property
    def observation(self) -> tuple[str, str | None]:
        return "the observed hazard ratio", "the events in all and the times at risk are as expected"

    def _estimated_ratios(self) -> Floats:
        control, treated = (course.mean_hazard(self._middle_dates) for course in self._middle)
        return np.ravel(treated / control)

    @property
    def estimates_theta(self) -> bool:
        return self.design.hazard_ratio == 1 or not (self.design.is_delayed or self.design.is_weibull)

    def refuse_bound(self, bound: float) -> None:
        super().refuse_bound(bound)
        if self.design.is_weibull and bound != 1:
            raise KeyProblem(
                "design.shape",
                f"cannot go with a bound of {bound:g} on θ in an exponential analysis, which then does not "
                'estimate the hazard ratio. Set analysis = "cox" in [model].',
            )

    def cautions(self) -> list[str]:
        found = [*super().cautions(), *self._delay_cautions()]
        if self.design.is_weibull:
            found.append(
                "The exponential analysis assumes constant hazards, which only a shape of 1 gives. "
                f"It estimates the ratio of events per time at risk ({self._gap}), and its intervals and its "
                'type I error are not as its threshold suggests. Set analysis = "cox" in [model].'
            )
        return found
