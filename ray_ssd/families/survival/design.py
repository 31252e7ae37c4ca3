"""The `[model]` and `[design]` tables of both analyses, and their words."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from ray_ssd import schema
from ray_ssd.families.base.allocation import TwoGroups
from ray_ssd.families.base.tables import Values
from ray_ssd.families.base.wording import Wording
from ray_ssd.limits import MAX_MAGNITUDE
from ray_ssd.phrases import listing
from ray_ssd.priors.design import NonNegativeValue, PositiveValue, Value, read_value, write_value
from ray_ssd.schema import KeyProblem
from ray_ssd.terms import UNNAMED, Terms, Unit

# Within these, the quadrature of a patient's moments keeps its accuracy.
MIN_SHAPE, MAX_SHAPE = 0.2, 10.0
MAX_PERIODS = 60

Periods = tuple[tuple[float, float], ...]
"""Of accrual: each one's duration and relative rate."""

_RAMP = "[[duration, relative rate], ...], such as [[6, 1], [18, 3]]"
_read_duration: Any = read_value(schema.non_negative, 0.0, MAX_MAGNITUDE).func


def _read_period(number: int, given: object) -> tuple[float, float]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(f"has {schema.show(given)} for its period {number}. Write one duration, or {_RAMP}.")
    read = []
    for name, reader, value in zip(
        ("duration", "rate"), (schema.positive, schema.non_negative), given, strict=True
    ):
        if isinstance(value, Mapping):
            raise ValueError(f"has a design prior in its period {number}. Periods take fixed numbers only.")
        try:
            read.append(reader(value))
        except ValueError as error:
            raise ValueError(f"has a period {number} whose {name} {error}") from None
    return read[0], read[1]


def _read_accrual(given: object) -> Value | Periods:
    if not isinstance(given, list | tuple):
        return _read_duration(given)
    if not 1 <= len(given) <= MAX_PERIODS:
        raise ValueError(f"has {len(given)} periods, and takes from 1 to {MAX_PERIODS}: {_RAMP}.")
    periods = tuple(_read_period(number, each) for number, each in enumerate(given, 1))
    if periods[-1][1] < 1 / MAX_MAGNITUDE:
        raise ValueError("ends with a period in which nobody enters. Add its duration to follow_up instead.")
    return periods


def _write_accrual(accrual: Value | Periods) -> Any:
    return list(map(list, accrual)) if isinstance(accrual, tuple) else write_value(accrual)


Accrual = Annotated[Any, PlainValidator(_read_accrual), PlainSerializer(_write_accrual)]
Shape = Annotated[
    Value, read_value(schema.within(MIN_SHAPE, MAX_SHAPE), MIN_SHAPE, MAX_SHAPE), PlainSerializer(write_value)
]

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
    "delay": Wording(
        "the delay before the treatment acts",
        Unit.TIME,
        fixed="the treatment starts to act {} after a patient enters",
        zero="the treatment acts at once",
    ),
}


class SurvivalOptions(TwoGroups):
    analysis: Annotated[str, schema.one_of("exponential", "cox")] | None = None


class SurvivalDesign(Values):
    parameters = ("control_median", "hazard_ratio")
    theta_keys = ("hazard_ratio",)
    names: ClassVar = {
        "control_median": "the control group's median survival",
        "shape": "the Weibull shape of the times to the event",
        "hazard_ratio": "the hazard ratio",
        "delay": "the delay before the treatment acts",
        "accrual": "the period of even accrual",
        "follow_up": "the follow-up after it",
        "dropout_hazard": "the dropout hazard",
    }

    control_median: PositiveValue | None = None
    hazard_ratio: PositiveValue | None = None
    accrual: Accrual
    follow_up: NonNegativeValue
    dropout_hazard: NonNegativeValue = 0.0
    shape: Shape | None = None
    delay: NonNegativeValue | None = None

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if self.accrual == 0 and self.follow_up == 0:
            raise KeyProblem("follow_up", "and accrual are both 0, so no event can be seen. Raise one.")
        if isinstance(self.delay, float) and self.duration and self.delay >= self.duration:
            raise KeyProblem(
                "delay",
                f"is {self.delay:g}, but the trial ends at {self.duration:g}, so the treatment never acts. "
                "Shorten it, or raise follow_up.",
            )
        return self

    @property
    def periods(self) -> Periods | None:
        """None where `accrual` is one duration."""
        return self.accrual if isinstance(self.accrual, tuple) else None

    @property
    def accrual_time(self) -> Value:
        return math.fsum(duration for duration, _ in self.periods) if self.periods else self.accrual

    @property
    def duration(self) -> float | None:
        """Of the trial, unless it is uncertain."""
        accrual, follow_up = self.accrual_time, self.follow_up
        return accrual + follow_up if isinstance(accrual, float) and isinstance(follow_up, float) else None

    @property
    def is_weibull(self) -> bool:
        return self.shape not in (None, 1)

    @property
    def is_delayed(self) -> bool:
        return self.delay not in (None, 0)

    @property
    def course_values(self) -> list[Value]:
        """All but the two hazards, in the order in which they take their words."""
        return [self.accrual_time, self.follow_up, self.dropout_hazard, self.shape or 1.0, self.delay or 0.0]

    @property
    def wording(self) -> dict[str, Wording]:
        late = {"hazard_ratio": Wording("the hazard ratio after the delay")}
        return _WORDING | late if self.is_delayed else _WORDING

    def clauses(self, terms: Terms = UNNAMED) -> dict[str, str]:
        found = Values.clauses(self.model_copy(update={"accrual": self.accrual_time}))
        for key in found.keys() & self.wording.keys():
            ramps = key == "accrual" and self.periods
            found[key] = (
                self._ramp_in_words(terms) if ramps else self.wording[key].clause(getattr(self, key), terms)
            )
        return found

    def _ramp_in_words(self, terms: Terms) -> str:
        *earlier, last = (duration for duration, _ in self.accrual)
        if not earlier:
            return _WORDING["accrual"].clause(last, terms)
        durations = listing([*(f"{each:.10g}" for each in earlier), terms.amount(last, Unit.TIME)])
        rates = listing(f"{rate:.10g}" for _, rate in self.accrual)
        return f"patients enter at relative rates of {rates} over periods of {durations}"
