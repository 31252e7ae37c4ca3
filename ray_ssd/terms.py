"""The user's name for the outcome and their units, and amounts written in them."""

from dataclasses import dataclass
from enum import Enum, auto

from ray_ssd.phrases import percent

# Only these are known to take an "s". Any other unit is left as the user wrote it.
_PERIODS = ("second", "minute", "hour", "day", "night", "week", "month", "quarter", "year", "cycle")


class Unit(Enum):
    NONE = auto()
    SHARE = auto()
    OUTCOME = auto()
    TIME = auto()
    PER_TIME = auto()


@dataclass(frozen=True)
class Terms:
    outcome: str | None = None
    unit: str | None = None
    """Of the outcome."""
    time_unit: str | None = None

    @property
    def _period(self) -> str | None:
        singular = (self.time_unit or "").lower().removesuffix("s")
        return singular if singular in _PERIODS else None

    def name(self, unit: Unit) -> str | None:
        """As "months" or "per month". None unless the user named it."""
        if unit is Unit.TIME:
            return f"{self._period}s" if self._period else self.time_unit
        if unit is Unit.PER_TIME and self.time_unit:
            return f"per {self._period}" if self._period else f"per unit of time ({self.time_unit})"
        return self.unit if unit is Unit.OUTCOME else None

    def amount(self, value: float, unit: Unit) -> str:
        if unit is Unit.SHARE:
            return percent(value)
        name = self.name(unit)
        if unit is Unit.TIME and value == 1:
            name = self._period or name or "time unit"
        name = name or {Unit.TIME: "time units", Unit.PER_TIME: "per unit of time"}.get(unit)
        return f"{value:.10g}{'' if name in (None, '%') else ' '}{name or ''}"

    def with_unit(self, text: str, unit: Unit) -> str:
        """As "the mean (mmHg)"."""
        return f"{text} ({name})" if (name := self.name(unit)) else text

    def of_outcome(self, template: str) -> str:
        """The template with the outcome in it, or nothing."""
        return template.format(self.outcome) if self.outcome else ""


UNNAMED = Terms()
