"""Exponential survival in two groups, with uniform accrual, follow-up and dropout; θ is the hazard ratio.

A group's events are binomial. Given them, its time at risk is a sum of independent times, drawn from a
shifted gamma with the sum's first three cumulants. Small groups are simulated patient by patient instead.
"""

import math
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.model import Trials
from ray_ssd.families.base.tables import Values
from ray_ssd.families.poisson import RateRatio
from ray_ssd.priors.design import NonNegativeValue, PositiveValue, Value, count_uncertain
from ray_ssd.schema import KeyProblem
from ray_ssd.variates.counts import binomials
from ray_ssd.variates.quantiles import normals
from ray_ssd.variates.streams import stream_words

SUMMED_MIN_SIZE = 30
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class SurvivalDesign(Values):
    parameters = ("control_median", "hazard_ratio")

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
    def _values(self) -> list[Value | None]:
        design = self.design
        return [
            design.control_median,
            design.hazard_ratio,
            design.accrual,
            design.follow_up,
            design.dropout_hazard,
        ]

    def _draw(self, words: Words) -> list[Floats | float]:
        first, second, *rest = super()._draw(words)
        return (
            [first, second, *rest]
            if self.design.from_prior
            else [math.log(2) / first, math.log(2) / first * second, *rest]
        )

    @cached_property
    def discrete(self) -> bool:
        """When events are rare, the time at risk hardly varies, and does not blur the lattice of counts."""
        control, _, *schedule = self._draw(np.full((self.dimension, 1), 2**31, np.uint32))
        return bool(np.all(_moments(control, *schedule)[0][0] < 0.15))

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._drawn) + 4

    @property
    def estimand(self) -> str:
        return "the hazard ratio, treated against control"

    def simulate(self, n: Floats, words: Words) -> Trials:
        control, treated, *schedule = self._draw(words)
        groups = (
            _group(n, words[-4], words[-2], control, schedule),
            _group(self.model.treated(n), words[-3], words[-1], treated, schedule),
        )
        events, times, shares = map(list, zip(*groups, strict=True))
        return self._trials(treated / control, events, times, shares)


def _moments(hazard: Floats | float, *schedule: Floats | float) -> tuple[list, list]:
    """E[timeᵏ] for k = 0 to 3, over the patients with an event and over those without."""
    hazard, accrual, follow_up, dropout = (np.asarray(value)[..., None] for value in (hazard, *schedule))
    leaving, integrals = hazard + dropout, [0.0] * 4
    # Everyone is followed for the first span; over the second, a share that falls evenly to none.
    for start, span, falls in ((0.0, follow_up, 0), (follow_up, accrual, 1)):
        reach = np.minimum(span, 30 / leaving)
        t = reach * (_NODES + 1) / 2
        term = (
            _WEIGHTS * reach / 2 * np.exp(-leaving * (start + t)) * (1 - falls * t / np.maximum(span, 1e-300))
        )
        for k in range(4):
            integrals[k], term = integrals[k] + term.sum(axis=-1), term * (start + t)
    events = [hazard[..., 0] * integral for integral in integrals]
    return events, [1 - events[0], *(k * integrals[k - 1] - events[k] for k in (1, 2, 3))]


def _group(n: Floats, first: Words, second: Words, hazard: Floats | float, schedule: list) -> tuple:
    """Each trial's events and time at risk, and a patient's chance of an event."""
    with_event, without = _moments(hazard, *schedule)
    events = binomials(first, n, with_event[0])
    mean = variance = third = 0 * n
    for count, (share, *sums) in ((events, with_event), (n - events, without)):
        m1, m2, m3 = (total / np.maximum(share, 1e-100) for total in sums)
        mean, variance = mean + count * m1, variance + count * np.maximum(m2 - m1**2, 0)
        third = third + count * (m3 - 3 * m1 * m2 + 2 * m1**3)
    skew = np.clip(third / np.maximum(variance**1.5, 1e-300), -2, 2)
    # Wilson and Hilferty's cube.
    e = normals(second) / 6.0 - skew / 36
    times = np.maximum(mean + np.sqrt(variance) * e * (6 + skew * e * (6 + 2 * skew * e)), mean / 100)
    if (few := n < SUMMED_MIN_SIZE).any():
        rate, accrual, follow_up, dropout = (
            np.broadcast_to(value, n.shape)[few] for value in (hazard, *schedule)
        )
        u = (stream_words((1, 1), first[few], second[few], 3 * SUMMED_MIN_SIZE) + 0.5) * 2.0**-32
        entry, event, loss = u.reshape(3, SUMMED_MIN_SIZE, -1)
        event, end = (
            -np.log(event) / rate,
            np.minimum(follow_up + accrual * entry, -np.log(loss) / (dropout + 1e-300)),
        )
        enrolled = np.arange(SUMMED_MIN_SIZE)[:, None] < n[few]
        events[few] = ((event <= end) & enrolled).sum(axis=0)
        times[few] = np.cumsum(np.minimum(event, end) * enrolled, axis=0)[-1]
    return events, times, np.maximum(with_event[0], 1e-100)
