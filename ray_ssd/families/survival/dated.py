"""What both analyses share: each group's course, the events expected by a date, and the dates of looks."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.looks import Schedule, Stages, column, shared
from ray_ssd.families.base.model import Model
from ray_ssd.families.base.patients import MAX_PATIENTS
from ray_ssd.families.base.variations import Variation, multiplied, on_log_scale
from ray_ssd.families.base.wording import Wording
from ray_ssd.families.survival.course import Course, ramp_of
from ray_ssd.families.survival.design import SurvivalDesign, SurvivalOptions
from ray_ssd.families.survival.moments import Timing
from ray_ssd.phrases import listing
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import UNNAMED, Terms, Unit
from ray_ssd.variates.sobol import even_words

# The expected events are tabulated at this many dates, and averaged over this many draws of the design.
_DATES, _AVERAGED_OVER = 129, 512
# Each of these corrects a look's date for what the table's straight lines leave out.
_REFINEMENTS = 2


class Dated(Model):
    family: ClassVar[str] = "survival"

    model: SurvivalOptions = SurvivalOptions()
    design: SurvivalDesign

    @abstractmethod
    def _draw(self, words: Words) -> list[Floats | float]:
        """The two groups' `Course.hazard`, then the design's `course_values`."""

    @abstractmethod
    def _estimated_ratios(self) -> Floats:
        """What each look of a large trial finds, at the design's middle values."""

    @cached_property
    def _ramp(self) -> Floats:
        return ramp_of(self.design.periods)

    def _courses(self, words: Words) -> tuple[Course, Course]:
        early, late, accrual, follow_up, dropout_hazard, shape, delay = self._draw(words)
        timing = Timing(accrual, follow_up, dropout_hazard)
        control = Course(early, early, timing, shape, 0.0, self._ramp)
        return control, control._replace(hazard=late, delay=delay)

    @cached_property
    def _middle(self) -> tuple[Course, Course]:
        return self._courses(self.middle_words(1))

    @cached_property
    def _middle_dates(self) -> Floats:
        control = self._middle[0]
        return np.ravel(self._dates(control) if self.schedule else control.dates(np.ones(1)))

    @property
    def _most_drawn(self) -> int:
        """The largest n, where patients are drawn one by one."""
        return int(MAX_PATIENTS / (1 + self.model.allocation))

    def events_each(self, words: Words) -> tuple[Floats | float, ...]:
        return tuple(course.moments()[0].share for course in self._courses(words))

    def variations(self) -> list[Variation]:
        design = self.design
        return [
            *on_log_scale("the log hazard ratio", "hazard_ratio", design.hazard_ratio),
            *multiplied("the control median", control_median=design.control_median),
            *multiplied("the delay", delay=design.delay or None),
        ]

    # Interim looks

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
        duration = self.design.duration
        return super().with_schedule(replace(schedule, times=tuple(times[:, 0].tolist()), duration=duration))

    def _events_by(self, times: Floats) -> Floats:
        """For each control patient, in both groups together, averaged over the design priors."""
        trials = _AVERAGED_OVER if self.has_design_prior else 1
        control, treated = self._courses(even_words(self.dimension, trials))
        dates = control.dates(times)
        return (control.events_by(dates) + self.model.allocation * treated.events_by(dates)).mean(axis=1)

    @property
    def _times(self) -> Floats:
        return column([*self.schedule.times, 1.0])

    def _dates(self, course: Course) -> Floats:
        """A design of fixed duration has fixed dates, which no scenario moves. None lies beyond the end."""
        own = course.dates(self._times)
        if self.schedule.duration is not None:
            own[:-1] = np.minimum(self._times[:-1] * self.schedule.duration, own[-1])
        return own

    def stages(self, n: Floats) -> Stages:
        """A look's size is the number of control patients who are expected to have entered."""
        if self.schedule is None:
            return super().stages(n)
        control = self._middle[0]
        entered = control.entered_by(self._dates(control))
        entered[-1] = 1
        return Stages(entered * shared(n), column([*self.schedule.shares, 1.0]), entered >= 0)

    def look_details(self, n: int) -> dict[str, Floats]:
        dates = self._dates(self._middle[0])
        return {"time": dates[:, 0], "events": n * self._events_by(dates / dates[-1])}

    def timing(self, terms: Terms = UNNAMED) -> str:
        *earlier, last = (float(f"{date:.4g}") for date in self.look_details(1)["time"][:-1])
        shares = self.schedule.in_words("the events that the design expects").removeprefix("at ")
        when = f"at {listing([*(f'{date:.10g}' for date in earlier), terms.amount(last, Unit.TIME)])}"
        if self.schedule.duration is None:
            times = listing(f"{100 * time:.4g}%" for time in self.schedule.times)
            return f"at {times} of the trial's duration, when {shares} should have occurred"
        return f"{when} from the start of accrual, when {shares} should have occurred"

    # Words

    @property
    def _ratio_name(self) -> str:
        return "the hazard ratio after the delay" if self.design.is_delayed else "the hazard ratio"

    @property
    def estimand(self) -> str:
        return self.estimand_in(UNNAMED)

    def estimand_in(self, terms: Terms) -> str:
        return f"{self._ratio_name}{terms.of_outcome(' for {}')}, treated against control"

    @property
    def wording(self) -> dict[str, Wording]:
        return self.design.wording

    def assumptions(self, terms: Terms = UNNAMED) -> dict[str, str]:
        return self.design.clauses(terms)

    # Where the analysis does not estimate θ

    def refuse_bound(self, bound: float) -> None:
        if self.design.is_delayed and bound != 1:
            raise KeyProblem(
                "design.delay",
                f"cannot go with a bound of {bound:g} on θ. The analysis estimates an average hazard ratio, "
                "which is nearer to 1 than θ, so a large trial could decide wrongly on any bound but 1. "
                "Use a bound of 1; or move the delay to [[scenarios]], and see its effect with `evaluate`.",
            )

    @property
    def estimates_theta(self) -> bool:
        return not self.design.is_delayed or self.design.hazard_ratio == 1

    @property
    def _gap(self) -> str:
        """A clause on what the analysis finds, beside θ."""
        control, treated = self._middle
        theta = np.ravel(treated.hazard / control.hazard)[0]
        ratios = self._estimated_ratios()
        first = f"{ratios[0]:.3g} at the first look and " if self.schedule else ""
        return f"about {first}{ratios[-1]:.3g} at the end, where θ is {theta:.3g}"

    def _delay_cautions(self) -> list[str]:
        if not self.design.is_delayed:
            return []
        found = [
            "θ is the hazard ratio after the delay, but the analysis assumes one ratio throughout, and so "
            f"estimates an average: {self._gap}. The probabilities of success allow for this. The prior, "
            "the intervals and the boundaries are those of the average, and bias and coverage, which are "
            "measured against θ, include the gap."
        ]
        if self.schedule:
            found.append(
                "Early looks see less of the effect, so a rule for futility can cost much of the power."
            )
        treated = self._courses(even_words(self.dimension, _AVERAGED_OVER))[1]
        if never := float(np.mean(treated.delay >= treated.dates(np.ones(1)))):
            found.append(
                f"In {never:.1%} of the trials the delay outlasts the trial, so the treatment never acts. "
                "The design prior's probability of H1 counts them, so power levels off below it."
            )
        return found
