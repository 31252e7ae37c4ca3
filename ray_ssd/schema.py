"""The value types of design and study files, and the base class of their tables.

Each family, criterion and method declares its own keys with these, so it lives in one file.
A validator's message completes the sentence that starts with the key: "target must be ...".
"""

import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from ray_ssd.limits import MAX_DRAWS, MAX_MAGNITUDE, MAX_N


class KeyProblem(ValueError):
    """A rule of a whole table is broken, and `key` is the one to change."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def show(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def fold(name: object) -> str:
    """A name without the differences that carry no meaning: case, width, stray spaces, `-` against `_`."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", str(name)).strip().lower())


def suggest(name: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, then all of them."""
    names = list(valid)
    if not names:
        return "Remove it."
    nearest = difflib.get_close_matches(fold(name)[:100], names, n=1, cutoff=0.5)
    return (f"Did you mean {nearest[0]}? " if nearest else "") + f"Choose from: {', '.join(names)}."


def fold_keys(table: object) -> dict[str, Any]:
    """A table with its keys folded; two that fold alike are refused."""
    if not isinstance(table, Mapping):
        raise ValueError(f"must be a table of keys and values, not {show(table)}.")
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if fold(key) in folded:
            raise KeyProblem(str(key), f"repeats the key {fold(key)}. Keep one of them.")
        folded[fold(key)] = value
    return folded


def choose(value: object, names: Iterable[str]) -> str:
    """The one of `names` that the user means."""
    names = list(names)
    for name in names:
        if isinstance(value, str) and fold(value) == fold(name):
            return name
    raise ValueError(f"cannot be {show(value)}. {suggest(value, names)}")


def _from_text(text: str) -> float:
    if "," in text:
        raise ValueError(
            f"has a comma in {show(text)}, which could be a decimal mark or a thousands separator. "
            "Write a decimal point and no separator."
        )
    top, slash, bottom = text.replace("−", "-").partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"must be a number, not {show(text)}.") from None


def number(value: object) -> float:
    """A finite number, also from text such as "1e4" or "2/3"."""
    read = _from_text(value) if isinstance(value, str) else value
    if isinstance(read, bool) or not isinstance(read, numbers.Real):
        raise ValueError(f"must be a number, not {show(value)}.")
    if not abs(read) <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise ValueError(f"must be a finite number no larger than {MAX_MAGNITUDE:g}, not {show(value)}.")
    return float(read)


def positive(value: object) -> float:
    read = number(value)
    if read < 1 / MAX_MAGNITUDE:
        least = "greater than 0" if read <= 0 else f"at least {1 / MAX_MAGNITUDE:g}"
        raise ValueError(f"must be {least}, not {show(value)}.")
    return read


def non_negative(value: object) -> float:
    read = number(value)
    if read < 0:
        raise ValueError(f"must be 0 or more, not {show(value)}.")
    return read


def share(value: object) -> float:
    """A number from 0 to 1, also from text such as "80%"."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    read = number(str(value).strip()[:-1]) / 100 if percent else number(value)
    if not 0 <= read <= 1:
        fix = f' For {read:g}%, write {read / 100:g} or "{read:g}%".' if 1 < read < 100 else ""
        raise ValueError(f"must be a probability between 0 and 1, not {show(value)}.{fix}")
    return round(read, 14) if percent else read


def probability(value: object) -> float:
    read = share(value)
    if not 1e-9 <= read <= 1 - 1e-9:
        raise ValueError(f"must be a probability strictly between 0 and 1, not {show(value)}.")
    return read


def lost_share(value: object) -> float:
    if (read := share(value)) > 0.99:
        raise ValueError(f"must be a share from 0 to 0.99, not {show(value)}.")
    return read


def whole(low: int, high: int) -> Callable[[object], int]:
    """A reader of whole numbers from `low` to `high`, which also takes 1e4."""

    def read(value: object) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,30}\s*", value):
            value = int(value)
        exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        amount = int(value) if exact else number(value)  # type: ignore[call-overload]
        if amount != math.floor(amount) or not low <= amount <= high:
            raise ValueError(f"must be a whole number from {low:,} to {high:,}, not {show(value)}.")
        return int(amount)

    return read


def within(low: float, high: float) -> Callable[[object], float]:
    def read(value: object) -> float:
        if not low <= (amount := number(value)) <= high:
            raise ValueError(f"must be from {low:g} to {high:g}, not {show(value)}.")
        return amount

    return read


def boolean(value: object) -> bool:
    if fold(value) not in ("true", "false"):
        raise ValueError(f"must be true or false, not {show(value)}.")
    return fold(value) == "true"


def listed(value: object) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"must be a list in square brackets, not {show(value)}.")
    return list(value)


def seconds(value: object) -> float:
    """A length of time, as "90s", "20 min", "1h30m" or "2 days". A number from Python is in seconds."""
    if not isinstance(value, str):
        return positive(value.total_seconds() if isinstance(value, timedelta) else value)
    unit = r"s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?"
    part = rf"\s*([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*({unit})"
    if len(value) > 60 or not re.fullmatch(f"(?:{part})+", value.lower().strip()):
        raise ValueError(f"must be a length of time with its unit, as 90s, 20m or 2h, not {show(value)}.")
    lengths = {"s": 1, "m": 60, "h": 3_600, "d": 86_400}
    return positive(sum(float(amount) * lengths[unit[0]] for amount, unit in re.findall(part, value.lower())))


@dataclass(frozen=True)
class Choice:
    """Reads one of these names."""

    names: tuple[str, ...]

    def __call__(self, value: object) -> str:
        return choose(value, self.names)


def one_of(*names: str) -> BeforeValidator:
    return BeforeValidator(Choice(names))


Real = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, BeforeValidator(positive)]
Probability = Annotated[float, BeforeValidator(probability)]
Size = Annotated[int, BeforeValidator(whole(1, MAX_N))]
Draws = Annotated[int, BeforeValidator(whole(1, MAX_DRAWS))]
Listed = BeforeValidator(listed)


class Table(BaseModel):
    """A frozen table of a file. Keys are folded, and an unknown one is answered with the nearest."""

    model_config = ConfigDict(frozen=True, defer_build=True, arbitrary_types_allowed=True)

    other_models_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that make `[design]` choose another model of the family, and that this table therefore lacks."""

    @classmethod
    def refuse_unknown(cls, keys: Iterable[str], also: Iterable[str] = ()) -> None:
        """`also` names valid keys of the same table that another reader takes."""
        for key in keys:
            if key in cls.other_models_keys:
                raise KeyProblem(
                    key, "changes the model, so only [design] can bring it in. Add it there too."
                )
            if key not in cls.model_fields:
                valid = [*cls.model_fields, *cls.other_models_keys, *also]
                raise KeyProblem(key, f"is not a known key. {suggest(key, valid)}")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if isinstance(table, cls):
            return table
        folded = fold_keys(table)
        cls.refuse_unknown(folded)
        return {key: value for key, value in folded.items() if value is not None}
