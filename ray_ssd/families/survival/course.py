"""What happens to a group's patients, whatever the analysis: when they enter, fail, and are lost."""

import math
from typing import NamedTuple, Self

import numpy as np

from ray_ssd.arrays import Bools, Floats
from ray_ssd.families.survival.design import Periods
from ray_ssd.families.survival.integrals import cohort_moments
from ray_ssd.families.survival.moments import Moments, Timing, patient_moments


def ramp_of(periods: Periods | None) -> Floats:
    """The ends of the periods, as shares of the time of accrual and, in a second row, of the patients."""
    durations, rates = np.transpose([(0.0, 0.0), *(periods or [(1.0, 1.0)])])
    ends = np.cumsum([durations, durations * rates], axis=1)
    return ends / ends[:, -1:]


def _is(value: Floats | float, number: float) -> bool:
    return isinstance(value, float) and value == number


class Course(NamedTuple):
    """A value that all trials share is a float."""

    hazard: Floats | float
    """log 2 over the control median, times the group's ratio: with shape 1, the hazard after the delay."""
    early: Floats | float
    """The same before the delay, which is the control group's."""
    timing: Timing
    shape: Floats | float
    delay: Floats | float
    ramp: Floats

    @property
    def is_constant(self) -> bool:
        """Whether the hazard is."""
        return _is(self.shape, 1) and _is(self.delay, 0)

    @property
    def is_plain(self) -> bool:
        """Whether accrual is even too."""
        return self.is_constant and self.ramp.shape[1] == 2

    def of_trials(self, chosen: Bools) -> Self:
        def own(value: Floats | float) -> Floats:
            return np.broadcast_to(value, chosen.shape)[chosen]

        values = {key: own(getattr(self, key)) for key in ("hazard", "early", "shape", "delay")}
        return self._replace(timing=Timing(*map(own, self.timing)), **values)

    @property
    def weibull_rate(self) -> Floats | float:
        """The control group's cumulative hazard is (this·t)^shape, which is log 2 at its median."""
        return self.early * math.log(2) ** (1 / self.shape - 1)

    def laws(self, cells: tuple[int, ...]) -> Floats:
        """For kernels: a row for each cell, with the fields of `Law`."""
        timing, ratio = self.timing, self.hazard / self.early
        values = (self.weibull_rate, ratio, self.shape, self.delay, timing.accrual, timing.dropout_hazard)
        return np.stack([np.broadcast_to(value, cells).ravel() for value in values], axis=1)

    def cumulative_hazard(self, t: Floats) -> Floats:
        control, at_delay = ((self.weibull_rate * each) ** self.shape for each in (t, self.delay))
        return np.minimum(control, at_delay) + self.hazard / self.early * np.maximum(control - at_delay, 0)

    def dates(self, times: Floats) -> Floats:
        """From shares of the trial's duration."""
        return times * (self.timing.accrual + self.timing.follow_up)

    def entered_by(self, dates: Floats) -> Floats:
        """The share of the patients that is expected to have entered."""
        return np.interp(dates / np.maximum(self.timing.accrual, 1e-300), *self.ramp)

    def moments(self) -> tuple[Moments, Moments]:
        """At the end, for the patients who have an event and for those who are censored."""
        if self.is_plain:
            return patient_moments(self.hazard, self.timing)
        return self.entrants(0.0, self.timing.accrual + self.timing.follow_up)

    def entrants(self, since: Floats | float, dates: Floats | float) -> tuple[Moments, Moments]:
        """The same at a date, for the patients who have entered since an earlier one."""
        with_event, censored = self._cohort(since, dates)
        total = np.maximum(with_event[0] + censored[0], 1e-300)
        return Moments(*(with_event / total)), Moments(*(censored / total))

    def _cohort(self, since: Floats | float, dates: Floats | float) -> Floats:
        values = (since, dates, self.hazard, self.early, self.shape, self.delay, *self.timing)
        cells = np.broadcast_shapes(*map(np.shape, values))
        since, dates = (np.broadcast_to(each, cells).flatten() for each in (since, dates))
        found = cohort_moments(self.laws(cells), self.ramp, since, dates)
        return np.moveaxis(found, 0, -1).reshape(2, 4, *cells)

    def risk_by(self, dates: Floats) -> Floats:
        """One patient's expected time at risk."""
        if not self.is_plain:
            return self._cohort(0.0, dates)[:, 1].sum(axis=0)
        accrual = np.minimum(dates, self.timing.accrual)
        so_far = Timing(accrual, dates - accrual, self.timing.dropout_hazard)
        return self.entered_by(dates) * patient_moments(self.hazard, so_far)[0].share / self.hazard

    def events_by(self, dates: Floats) -> Floats:
        """One patient's chance of an event."""
        return self.hazard * self.risk_by(dates) if self.is_plain else self._cohort(0.0, dates)[0, 0]

    def mean_hazard(self, dates: Floats) -> Floats | float:
        """Events over time at risk, in a large group."""
        if self.is_constant:
            return self.hazard
        return np.maximum(self.events_by(dates), 1e-100) / np.maximum(self.risk_by(dates), 1e-100)
