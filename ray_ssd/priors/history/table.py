"""The [history] table of a design file."""

import functools
import unicodedata
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from ray_ssd.limits import MAX_LABEL_LENGTH
from ray_ssd.priors.history.arms import ARMS, Normal
from ray_ssd.priors.history.borrowed import Borrowed, complete, meta_analytic, power
from ray_ssd.priors.mixture import Part
from ray_ssd.schema import KeyProblem, Positive, Table, listed, number, positive, share, show

MAX_TRIALS = 100
_FORMS = "[events, patients], [events, exposure] or [mean, sd, patients]"


def _rows(value: object) -> tuple[tuple[float, ...], ...]:
    rows = listed(value)
    if not 1 <= len(rows) <= MAX_TRIALS:
        raise ValueError(f"has {len(rows):,} trials; give 1 to {MAX_TRIALS}.")
    return tuple(_row(row, place) for place, row in enumerate(rows, 1))


def _row(row: object, place: int) -> tuple[float, ...]:
    try:
        cells = listed(row)
    except ValueError:
        raise ValueError(
            f"must hold a list for each trial, as in [[23, 107], [12, 44]], but row {place} is {show(row)}."
        ) from None
    if len(cells) not in (2, 3):
        raise ValueError(f"has {show(cells)} in row {place}, but each row must be {_FORMS}.")
    if any(isinstance(cell, str) and "%" in cell for cell in cells):
        raise ValueError(f"has a percentage in row {place}, {show(cells)}. Give plain numbers: {_FORMS}.")
    try:
        return tuple(map(number, cells))
    except ValueError as error:
        raise ValueError(f"has a value in row {place} that {error}") from None


def _names(value: object) -> tuple[str, ...]:
    names = []
    for given in listed(value):
        is_text = isinstance(given, str | int) and not isinstance(given, bool)
        name = unicodedata.normalize("NFC", str(given)).strip() if is_text else ""
        unprintable = any(unicodedata.category(each) in ("Cc", "Cs", "Cn", "Zl", "Zp") for each in name)
        if unprintable or not 1 <= len(name) <= MAX_LABEL_LENGTH:
            raise ValueError(
                f"must each be one line of 1 to {MAX_LABEL_LENGTH} printable characters, not {show(given)}."
            )
        names.append(name)
    return tuple(names)


def _discount(value: object) -> float:
    if (read := share(value)) < 1e-9:
        raise ValueError(
            f"must be above 0 and at most 1, not {show(value)}. To borrow nothing, remove [history]."
        )
    return read


def _robust(value: object) -> float:
    if (read := share(value)) > 1 - 1e-9:
        raise ValueError(f"must be less than 1, not {show(value)}. To borrow nothing, remove [history].")
    return read


def _mean_and_sd(value: object) -> tuple[float, float]:
    pair = listed(value)
    if len(pair) != 2 or number(pair[1]) <= 0:
        raise ValueError(f"must be [mean, sd] with an SD greater than 0, not {show(value)}.")
    return number(pair[0]), positive(pair[1])


class History(Table):
    control: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_rows)]
    names: Annotated[tuple[str, ...], BeforeValidator(_names)] | None = None
    heterogeneity: Positive | None = None
    mean_prior: Annotated[tuple[float, float], BeforeValidator(_mean_and_sd)] | None = None
    discount: Annotated[float, BeforeValidator(_discount)] | None = None
    robust: Annotated[float, BeforeValidator(_robust)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.heterogeneity is None and self.discount is None:
            raise KeyProblem(
                "heterogeneity",
                "is missing. Give it for a meta-analytic predictive prior, or discount for a power prior.",
            )
        if self.heterogeneity is not None and self.discount is not None:
            raise KeyProblem(
                "discount",
                "cannot go with heterogeneity. Keep discount for a power prior, or heterogeneity for a "
                "meta-analytic predictive prior.",
            )
        if self.mean_prior and self.discount:
            raise KeyProblem("mean_prior", "goes with heterogeneity. A power prior starts from [prior].")
        if self.names is not None and len(self.names) != len(self.control):
            raise KeyProblem(
                "names",
                f"must name each trial: it has {len(self.names)}, and control has {len(self.control)}.",
            )
        return self

    def borrow(self, kind: str, initial: Part | None = None) -> Borrowed:
        """The control group's prior, as a "beta", "gamma" or "normal" mixture.

        `initial` is its prior before the history, or None for a flat one; only a power prior uses it.
        Raises KeyProblem if the table does not suit the kind.
        """
        return _borrow(self, kind, initial if self.discount else None)


@functools.lru_cache(maxsize=256)
def _borrow(history: History, kind: str, initial: Part | None) -> Borrowed:
    arms = ARMS[kind](history.control)
    if history.heterogeneity is None:
        assert history.discount is not None
        informative = power(arms, history.discount, initial)
    else:
        mean_prior = Normal(*history.mean_prior) if history.mean_prior else None
        arms.check_hyperpriors(history.heterogeneity, mean_prior)
        informative = meta_analytic(arms, history.heterogeneity, mean_prior)
    names = history.names or [f"Trial {place}" for place in range(1, len(history.control) + 1)]
    return complete(arms, informative, history.robust, names)
