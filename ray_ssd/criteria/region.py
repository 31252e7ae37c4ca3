"""The keys with which a table states a region of θ."""

import math
from functools import cached_property
from typing import Annotated, Self

from pydantic import ValidationInfo, field_validator, model_validator

from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.schema import KeyProblem, Real, Table, one_of


class Bounded(Table):
    lower: Real | None = None
    upper: Real | None = None
    region: Annotated[str, one_of("inside", "outside")] = "inside"

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _open_end(cls, value: object, info: ValidationInfo) -> object:
        """The paper writes a missing bound as an infinite one."""
        unbounded = -math.inf if info.field_name == "lower" else math.inf
        return None if isinstance(value, float) and value == unbounded else value

    @model_validator(mode="after")
    def _is_a_hypothesis(self) -> Self:
        if self.lower is None and self.upper is None:
            raise KeyProblem("lower", "or upper is needed, to state H1. For θ > 0, write lower = 0.")
        if self.lower is not None and self.upper is not None:
            if self.lower > self.upper:
                raise KeyProblem("lower", f"is {self.lower:g}, above upper ({self.upper:g}). Swap them.")
            if self.lower == self.upper and self.region == "inside":
                raise KeyProblem(
                    "lower", 'equals upper, so H1 is empty. For a two-sided test, add region = "outside".'
                )
        return self

    @cached_property
    def hypothesis(self) -> Hypothesis:
        return Hypothesis(self.lower, self.upper, inside=self.region == "inside")
