"""Censored times, with the cumulative hazard λ·t^k in each group: exponential if k = 1, else Weibull.

Given k, under the prior λ^(−1/2), a group with d events has λ ~ Gamma(d + ½, Σ t^k), so log λ has the mean
ψ(d + ½) − log Σ t^k and the variance ψ′(d + ½).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.pilot import names
from ray_ssd.pilot.cells import Column
from ray_ssd.pilot.kinds.priors import (
    ALLOCATION,
    WITHIN_RANGE,
    Priors,
    chance_positive,
    comment,
    number,
    prior,
)
from ray_ssd.pilot.levels import STATUSES, Levels, describe, either, is_answer, order, pool
from ray_ssd.pilot.names import is_named
from ray_ssd.pilot.patients import Pilot
from ray_ssd.pilot.quadrature import Grid, posterior
from ray_ssd.pilot.variables import check_named, coded, is_two_valued
from ray_ssd.schema import show

# log k is flat over this range, which is the survival family's.
_LOG_SHAPES = (math.log(0.2), math.log(10))
# A shape this many posterior SDs from 1 is pointed out. Exponential pilots reach it about once in twenty.
_CLEAR = 2.0
# With fewer events in a group, a normal curve is a poor stand-in for its log hazard's posterior.
_FEW_EVENTS = 3


@dataclass(frozen=True)
class _Times:
    """`times` are in multiples of `unit`, their mean, so that the prior does not depend on the file's."""

    times: Floats
    unit: float
    had_event: Floats
    group: Floats

    @property
    def events(self) -> Floats:
        return np.array([self.had_event[self.group == code].sum() for code in (0, 1)])

    def log_risk(self, shapes: Floats) -> Floats:
        """log Σ t^k, with a row for each k and a column for each group."""
        return np.log([np.bincount(self.group.astype(int), self.times**k) for k in shapes])

    def log_shape(self) -> Grid:
        # An event at time 0 happened before the first time that could be recorded.
        seen = np.maximum(self.times[self.had_event == 1], self.times[self.times > 0].min() / 2)

        def log_density(log_k: Floats) -> Floats:
            k = np.exp(log_k)
            return seen.size * log_k + k * np.log(seen).sum() - self.log_risk(k) @ (self.events + 0.5)

        return posterior(log_density, *_LOG_SHAPES)


def write(pilot: Pilot) -> Priors:
    status, weibull = pilot.columns["status"], pilot.request.weibull
    levels, cautions = _status(status, pilot.request.events)
    data = _read(pilot, np.array(coded(status, levels).values))
    fitted = data.log_shape()
    log_shape = fitted.moments(fitted.points)
    grid = fitted if weibull else Grid(np.zeros(1), np.ones(1), 0.0)
    k = np.exp(grid.points)
    control, treated = (special.digamma(data.events + 0.5) - data.log_risk(k)).T
    variances = special.polygamma(1, data.events + 0.5)
    log_ratio = grid.moments(treated - control, variances.sum())
    # The median solves λ·t^k = log 2.
    log_median = grid.moments(
        (math.log(math.log(2)) - control) / k + math.log(data.unit), variances[0] / k**2
    )
    at_risk = np.bincount(data.group.astype(int), data.times) * data.unit
    room = min(abs(end - log_shape.mean) for end in _LOG_SHAPES)
    shape = prior("lognormal", log_shape.mean, min(log_shape.sd, room / WITHIN_RANGE))
    design = [
        *comment(
            f"The control group had {data.events[0]:.0f} events in a time at risk of {number(at_risk[0])}, "
            f"and the treated group {data.events[1]:.0f} in {number(at_risk[1])}. Times are in the pilot's "
            f"unit, and {'Weibull' if weibull else 'exponential'}."
        ),
        f"control_median = {prior('lognormal', *log_median)}",
        f"hazard_ratio = {prior('lognormal', *log_ratio)}  # theta: treated against control",
        *[f"shape = {shape}  # above 1, the hazard rises with time"] * weibull,
        *comment(
            "PLACEHOLDER: a pilot cannot tell these. Here all patients enter at once, none is lost, and "
            "each is followed for the pilot's median follow-up. Replace them with the trial's own."
        ),
        "accrual = 0  # patients enter evenly over this time",
        f"follow_up = {number(_median_follow_up(data))}  # the trial ends this long after the last entry",
        "dropout_hazard = 0",
    ]
    if not weibull and abs(log_shape.mean) > _CLEAR * log_shape.sd:
        cautions.append(
            f"The hazard seems to {'rise' if log_shape.mean > 0 else 'fall'} with time (a Weibull shape of "
            f"about {math.exp(log_shape.mean):.2g}), but this design holds it constant. Add --weibull for "
            "Weibull times and a Cox analysis."
        )
    if weibull and log_shape.sd > room / WITHIN_RANGE:
        cautions.append("The shape's prior was narrowed to fit the shapes that can be simulated, 0.2 to 10.")
    if data.events.min() < _FEW_EVENTS:
        cautions.append(f"A group has fewer than {_FEW_EVENTS} events, so the hazard ratio's prior is rough.")
    censored = f", and censored where it is {either(levels.zero)}" if levels.zero else ""
    return Priors(
        f"a time; to the event where {show(status.name)} is {either(levels.one)}{censored}",
        ['family = "survival"', *['analysis = "cox"'] * weibull, ALLOCATION],
        design,
        chance_positive(log_ratio),
        cautions,
        no_effect=1,
    )


def _status(column: Column, events: frozenset[str]) -> tuple[Levels, list[str]]:
    """Which values are the event, and the doubt about that."""
    values, name = set(column.labels), show(column.name)
    for event in sorted(events):
        check_named(column, "--event", event)
    if events:
        levels = pool(values, events)
        several = (
            f"Where {name} is {either(levels.zero)}, the time is taken as censored. If one of these is an "
            "event too, add it with --event VALUE; if one means no result, leave it out with --missing VALUE."
        )
        return levels, [several] * (len(levels.zero) > 1)
    if not is_two_valued(values):
        raise ValueError(
            f"{name} must have two values, for an event and for a censored time, but has: "
            f"{describe(column)}. Name the event with --event VALUE; every other value is then censored."
        )
    levels, answers = order(values, STATUSES), all(map(is_answer, values))
    yes_is_event = is_named(names.STATUS, column.name) and not is_named(names.EITHER_WAY, column.name)
    if answers and is_named(names.NO_EVENT, column.name):
        levels = Levels(levels.one, levels.zero, "guessed")
    elif levels.basis == "recognised" and (yes_is_event or not answers):
        return levels, []
    return levels, [
        f"In {name}, {either(levels.one)} is taken as the event, and {either(levels.zero)} as a censored "
        "time. Files differ in this. Set it with --event VALUE."
    ]


def _read(pilot: Pilot, had_event: Floats) -> _Times:
    times, group = np.array(pilot.outcome.values), np.array(pilot.group.values)
    if times.min() < 0:
        raise pilot.columns["outcome"].fault(
            int(times.argmin()), "but a time is 0 or more. Correct it, or leave it out with --missing VALUE."
        )
    if not (times[group == 0].any() and times[group == 1].any()):
        raise ValueError(f"{show(pilot.outcome.name)} is 0 throughout one group. Check --outcome.")
    return _Times(times / times.mean(), float(times.mean()), had_event, group)


def _median_follow_up(data: _Times) -> float:
    """By the Kaplan-Meier curve of the time to censoring; the longest time, if that stays above a half."""
    rising = np.lexsort((-data.had_event, data.times))
    followed = np.cumprod(1 - (1 - data.had_event[rising]) / np.arange(rising.size, 0, -1))
    times = data.times[rising]
    reached = times[(followed <= 0.5 + 1e-12) & (times > 0)]
    return float(reached[0] if reached.size else times[-1]) * data.unit
