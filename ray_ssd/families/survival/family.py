"""Exponential survival in two groups, with uniform accrual, follow-up and dropout; θ is the hazard ratio."""

import math
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.model import Cost, Trials
from ray_ssd.families.base.rate_ratio import RateRatio
from ray_ssd.families.base.tables import Values
from ray_ssd.families.base.variations import Variation, multiplied, on_log_scale
from ray_ssd.families.survival.groups import Schedule, draw_group, patient_moments
from ray_ssd.priors.design import NonNegativeValue, PositiveValue, Value, count_uncertain
from ray_ssd.schema import KeyProblem

# Stored studies of the linear proxies replay only with this value.
_RARE_SHARE = 0.15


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
        control, _, *timing = self._draw(np.full((self.dimension, 1), 2**31, np.uint32))
        with_event, _ = patient_moments(control, Schedule(*timing))
        return bool(np.all(with_event.share < _RARE_SHARE))

    @property
    def cost(self) -> Cost:
        """Under a design prior, each trial has its own integrals."""
        return Cost(7e-6) if count_uncertain(self._values) else super().cost

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + 4

    @property
    def estimand(self) -> str:
        return "the hazard ratio, treated against control"

    @property
    def likelihood(self) -> str:
        return "Survival times are modelled as exponential, with a constant hazard in each group."

    def variations(self) -> list[Variation]:
        return [
            *on_log_scale("the log hazard ratio", "hazard_ratio", self.design.hazard_ratio),
            *multiplied("the control median", control_median=self.design.control_median),
        ]

    def simulate(self, n: Floats, words: Words) -> Trials:
        control_hazard, treated_hazard, *timing = self._draw(words)
        schedule = Schedule(*timing)
        control = draw_group(n, control_hazard, schedule, words[-4], words[-2])
        treated = draw_group(self.model.treated(n), treated_hazard, schedule, words[-3], words[-1])
        return self._trials(treated_hazard / control_hazard, control, treated)
