"""Normal, binary and categorical covariates. Each is independent of the rest and of the group."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from ray_ssd import schema
from ray_ssd.priors.design import PositiveValue, RateValue, RealValue, Value, value_in_words
from ray_ssd.schema import KeyProblem, Listed, Probability, Table

MAX_LEVELS = 20
# Probabilities that were rounded to three places may miss 1 by this much. They are then scaled.
_ROUNDING = 0.002


class Column(NamedTuple):
    """Of the design matrix. A level's indicator has the level's probability as its mean, and no `sd`."""

    mean: Value
    sd: Value | None
    coefficient: Value | None


class Covariate(Table):
    """A normal one."""

    kind: ClassVar[str] = "normal"
    levels: ClassVar[int] = 0
    other_models_keys = ("probability", "probabilities", "coefficients")

    mean: RealValue = 0.0
    sd: PositiveValue
    coefficient: RealValue | None = None

    @property
    def columns(self) -> list[Column]:
        return [Column(self.mean, self.sd, self.coefficient)]

    def column_names(self, name: str) -> list[str]:
        return [name]

    def clauses(self, name: str) -> dict[str, str]:
        return _clauses(name, {"mean": self.mean, "SD": self.sd, "coefficient": self.coefficient})


class Binary(Table):
    """It is 1 with this probability, and otherwise 0."""

    kind: ClassVar[str] = "binary"
    levels: ClassVar[int] = 2

    probability: RateValue
    coefficient: RealValue | None = None

    @property
    def columns(self) -> list[Column]:
        return [Column(self.probability, None, self.coefficient)]

    def column_names(self, name: str) -> list[str]:
        return [name]

    def clauses(self, name: str) -> dict[str, str]:
        return _clauses(name, {"probability": self.probability, "coefficient": self.coefficient})


class Categorical(Table):
    """The first level is the reference, and each of the others has a coefficient."""

    kind: ClassVar[str] = "categorical"

    probabilities: Annotated[tuple[Probability, ...], Listed]
    coefficients: Annotated[tuple[RealValue, ...], Listed] | None = None

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if not 2 <= self.levels <= MAX_LEVELS:
            raise KeyProblem(
                "probabilities", f"must have from 2 to {MAX_LEVELS} entries, one a level, not {self.levels}."
            )
        if abs((total := math.fsum(self.probabilities)) - 1) > _ROUNDING:
            raise KeyProblem(
                "probabilities",
                f"must sum to 1, not {total:.6g}. Give every level's, the reference first; "
                'a third may be written "1/3".',
            )
        if self.coefficients is not None and len(self.coefficients) != self.levels - 1:
            raise KeyProblem(
                "coefficients",
                f"has {len(self.coefficients)} values but needs {self.levels - 1}: "
                "one for each level but the first, which is the reference.",
            )
        return self

    @property
    def levels(self) -> int:
        return len(self.probabilities)

    @property
    def columns(self) -> list[Column]:
        total, slopes = math.fsum(self.probabilities), self.coefficients or [None] * (self.levels - 1)
        return [Column(p / total, None, b) for p, b in zip(self.probabilities[1:], slopes, strict=True)]

    def column_names(self, name: str) -> list[str]:
        return [f"level {level} of {name}" for level in range(2, self.levels + 1)]

    def clauses(self, name: str) -> dict[str, str]:
        shares = ", ".join(f"{p:.10g}" for p in self.probabilities)
        found = {f"{name} probabilities": f"{name}'s levels have the probabilities ({shares})"}
        for level, slope in zip(self.column_names(name), self.coefficients or (), strict=False):
            found[f"{level} coefficient"] = value_in_words(f"the coefficient of {level}", slope)
        return found


def _clauses(name: str, values: Mapping[str, Value | None]) -> dict[str, str]:
    return {
        f"{name} {word.lower()}": value_in_words(f"{name}'s {word}", value)
        for word, value in values.items()
        if value is not None
    }


def kind_of(given: object) -> type[Covariate | Binary | Categorical]:
    """Of a covariate that may still be unread."""
    if isinstance(given, Covariate | Binary | Categorical):
        return type(given)
    keys = set(map(schema.fold, given)) if isinstance(given, Mapping) else set()
    if "probability" in keys:
        return Binary
    return (
        Categorical if "probabilities" in keys or ("coefficients" in keys and "sd" not in keys) else Covariate
    )


def _read(given: Any) -> Covariate | Binary | Categorical:
    return kind_of(given).model_validate(given)


AnyCovariate = Annotated[
    Covariate | Binary | Categorical,
    PlainValidator(_read),
    PlainSerializer(lambda covariate: covariate.model_dump(mode="json", exclude_none=True)),
]
