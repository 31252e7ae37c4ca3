"""Exponential survival in two groups, with uniform accrual, follow-up and dropout; θ is the hazard ratio."""

import math
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.looks import Schedule, Stages, column, shared
from ray_ssd.families.base.model import Cost, Observed, Trials
from ray_ssd.families.base.rate_ratio import TINY, Group, RateRatio
from ray_ssd.families.base.tables import Values
from ray_ssd.families.base.variations import Variation, multiplied, on_log_scale
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.survival.groups import Timing, draw_group, patient_moments
from ray_ssd.families.survival.looks import WORDS_PER_PERIOD, dates_of, draw_looks, entered_by, risk_by
from ray_ssd.phrases import listing
from ray_ssd.priors.design import NonNegativeValue, PositiveValue, Value, count_uncertain
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import UNNAMED, Terms, Unit
from ray_ssd.variates.sobol import even_words
from ray_ssd.variates.streams import stream_words

# Stored studies of the linear proxies replay only with this value.
_RARE_SHARE = 0.15
# The expected events are tabulated at this many dates, and averaged over this many draws of the design.
_DATES, _AVERAGED_OVER = 129, 512
# Each of these corrects a look's date for what the table's straight lines leave out.
_REFINEMENTS = 2
# A one-look trial's four words are too few for a last period. Two of them seed the rest with this key.
_LAST_KEY = (5, 5)
_FARTHEST_LOG = 20.0


_WORDING = {
    "control_median": Wording("the median time to the event in the control group", Unit.TIME),
    "accrual": Wording(
        "the period of even accrual",
        Unit.TIME,
        fixed="patients enter at an even rate over {}",
        zero="all patients enter at once",
    ),
    "follow_up": Wording(
        "the follow-up after accrual",
        Unit.TIME,
        fixed="follow-up goes on for {} after the last has entered",
        zero="the trial ends when the last has entered",
    ),
    "dropout_hazard": Wording(
        "the hazard of loss to follow-up",
        Unit.PER_TIME,
        zero="every patient who is analysed is followed to the end",
    ),
}


class SurvivalDesign(Values):
    parameters = ("control_median", "hazard_ratio")
    theta_keys = ("hazard_ratio",)
    names: ClassVar = {
        "control_median": "the control group's median survival",
        "hazard_ratio": "the hazard ratio",
        "accrual": "the period of even accrual",
        "follow_up": "the follow-up after it",
        "dropout_hazard": "the dropout hazard",
    }

    control_median: PositiveValue | None = None
    hazard_ratio: PositiveValue | None = None
    accrual: NonNegativeValue
    follow_up: NonNegativeValue
    dropout_hazard: NonNegativeValue = 0.0

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if self.accrual == 0 and self.follow_up == 0:
            raise KeyProblem("follow_up", "and accrual are both 0, so no event can be seen. Raise one.")
        return self


class Survival(RateRatio):
    family: ClassVar[str] = "survival"

    design: SurvivalDesign

    @property
    def _control(self) -> Value | None:
        return self.design.control_median

    def _control_rate(self, value: Floats | float) -> Floats | float:
        return math.log(2) / value

    @property
    def _timing(self) -> list[Value]:
        return [self.design.accrual, self.design.follow_up, self.design.dropout_hazard]

    @cached_property
    def may_tie(self) -> bool:
        """Where events are rare, many trials see none."""
        control, _, *timing = self._draw(self.middle_words(1))
        with_event, _ = patient_moments(control, Timing(*timing))
        return bool(np.all(with_event.share < _RARE_SHARE))

    @property
    def analysis_cost(self) -> Cost:
        """Under a design prior, each trial has its own integrals."""
        return Cost(7e-6) if count_uncertain(self._values) else super().analysis_cost

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + 4

    @property
    def estimand(self) -> str:
        return "the hazard ratio, treated against control"

    def estimand_in(self, terms: Terms) -> str:
        return f"the hazard ratio{terms.of_outcome(' for {}')}, treated against control"

    @property
    def wording(self) -> dict[str, Wording]:
        return _WORDING

    @property
    def likelihood(self) -> str:
        return "Survival times are modelled as exponential, with a constant hazard in each group."

    def variations(self) -> list[Variation]:
        return [
            *on_log_scale("the log hazard ratio", "hazard_ratio", self.design.hazard_ratio),
            *multiplied("the control median", control_median=self.design.control_median),
        ]

    def simulate(self, n: Floats, words: Words) -> Trials:
        control_hazard, treated_hazard, *values = self._draw(words)
        timing = Timing(*values)
        control = draw_group(n, control_hazard, timing, words[-4], words[-2])
        treated = draw_group(self.model.treated(n), treated_hazard, timing, words[-3], words[-1])
        return self._trials(treated_hazard / control_hazard, control, treated)

    @property
    def words_per_look(self) -> int:
        return 2 * WORDS_PER_PERIOD

    def with_schedule(self, schedule: Schedule | None) -> Self:
        """Each look falls on the date by which this design expects its share of the events.

        The dates then stay as they are under a null, as they would in the trial.
        """
        if schedule is None:
            return super().with_schedule(None)
        if schedule.sizes:
            raise KeyProblem(
                "sizes", "cannot time a survival trial. Give shares of the expected events, as at = [0.5]."
            )
        grid = np.linspace(0, 1, _DATES) ** 2
        events = self._events_by(column(grid))
        shares = column(schedule.shares)
        times = column(np.interp(shares, events / events[-1], grid))
        for _ in range(_REFINEMENTS):
            shortfall = shares - column(self._events_by(times)) / events[-1]
            times += column(np.interp(shares + shortfall, events / events[-1], grid))
            times -= column(np.interp(shares, events / events[-1], grid))
        accrual, follow_up = self.design.accrual, self.design.follow_up
        duration = (
            accrual + follow_up if isinstance(accrual, float) and isinstance(follow_up, float) else None
        )
        return super().with_schedule(replace(schedule, times=tuple(times[:, 0].tolist()), duration=duration))

    def _events_by(self, times: Floats) -> Floats:
        """For each control patient, in both groups together, averaged over the design priors."""
        trials = _AVERAGED_OVER if count_uncertain(self._values) else 1
        control, treated, *values = self._draw(even_words(self.dimension, trials))
        timing = Timing(*values)
        dates = dates_of(times, timing)
        in_control, in_treated = (hazard * risk_by(dates, hazard, timing) for hazard in (control, treated))
        return (in_control + self.model.allocation * in_treated).mean(axis=1)

    @property
    def _times(self) -> Floats:
        return column([*self.schedule.times, 1.0])

    def _dates(self, timing: Timing) -> Floats:
        """A design of fixed duration has fixed dates, which no scenario moves. None lies beyond the end."""
        own = dates_of(self._times, timing)
        if self.schedule.duration is not None:
            own[:-1] = np.minimum(self._times[:-1] * self.schedule.duration, own[-1])
        return own

    @cached_property
    def _middle(self) -> tuple[Floats | float, Floats | float, Timing]:
        control, treated, *values = self._draw(self.middle_words(1))
        return control, treated, Timing(*values)

    def stages(self, n: Floats) -> Stages:
        """A look's size is the number of control patients who are expected to have entered."""
        if self.schedule is None:
            return super().stages(n)
        timing = self._middle[2]
        entered = entered_by(self._dates(timing), timing)
        entered[-1] = 1
        return Stages(entered * shared(n), column([*self.schedule.shares, 1.0]), entered >= 0)

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        control_hazard, treated_hazard, *values = self._draw(words)
        timing = Timing(*values)
        n, dates = stages.sizes[-1], self._dates(timing)
        last = stream_words(_LAST_KEY, words[-2].copy(), words[-1].copy(), self.words_per_look)
        last[:2] = words[-4:-2]
        own = np.concatenate([interim, last[:, None]], axis=1)
        control = draw_looks(n, control_hazard, timing, dates, own[0::2])
        treated = draw_looks(self.model.treated(n), treated_hazard, timing, dates, own[1::2])
        # A look needs a patient in each group, and a date before the end.
        begun = (control.time > TINY) & (treated.time > TINY)
        begun[:-1] &= dates[:-1] < dates[-1]
        return self._trials(treated_hazard / control_hazard, control, treated, stages._replace(held=begun))

    def events_each(self, words: Words) -> tuple[Floats | float, ...]:
        *hazards, accrual, follow_up, dropout_hazard = self._draw(words)
        timing = Timing(accrual, follow_up, dropout_hazard)
        return tuple(patient_moments(hazard, timing)[0].share for hazard in hazards)

    def _times_at_risk(self) -> tuple[float, float]:
        *hazards, timing = self._middle
        control, treated = (
            risk_by(dates_of(np.ones(1), timing), hazard, timing).item() for hazard in hazards
        )
        return control, treated

    def _growth(self, stages: Stages) -> tuple[Floats, Floats]:
        return 1 / stages.shares, 1 / stages.shares

    def observing(self, stages: Stages, position: Floats) -> Observed:
        control_hazard, treated_hazard, timing = self._middle
        n, dates = stages.sizes[-1], self._dates(timing)
        control_time = n * risk_by(dates, control_hazard, timing)
        treated_time = self.model.treated(n) * risk_by(dates, treated_hazard, timing)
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

    def look_details(self, n: int) -> dict[str, Floats]:
        dates = self._dates(self._middle[2])
        return {"time": dates[:, 0], "events": n * self._events_by(dates / dates[-1])}

    def timing(self, terms: Terms = UNNAMED) -> str:
        *earlier, last = (float(f"{date:.4g}") for date in self.look_details(1)["time"][:-1])
        shares = self.schedule.in_words("the events that the design expects").removeprefix("at ")
        when = f"at {listing([*(f'{date:.10g}' for date in earlier), terms.amount(last, Unit.TIME)])}"
        if self.schedule.duration is None:
            times = listing(f"{100 * time:.4g}%" for time in self.schedule.times)
            return f"at {times} of the trial's duration, when {shares} should have occurred"
        return f"{when} from the start of accrual, when {shares} should have occurred"
