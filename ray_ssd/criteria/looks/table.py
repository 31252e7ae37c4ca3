"""The `[looks]` table."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator
from scipy import special

from ray_ssd import schema
from ray_ssd.arrays import Floats
from ray_ssd.criteria.region import Bounded
from ray_ssd.families.base.looks import Schedule, Stages, column
from ray_ssd.families.base.tables import Flag
from ray_ssd.limits import MAX_LOOKS, MAX_N
from ray_ssd.schema import KeyProblem, Table

TIED_SHAPES = {"obrien-fleming": 0.5, "pocock": 0.0}
"""A look that has the share t of the information has the last look's z, over t to this power."""
SPENDING_SHAPES: dict[str, Callable[[float, Floats], Floats]] = {
    "spend-obrien-fleming": lambda alpha, t: 2 * special.ndtr(special.ndtri(alpha / 2) / np.sqrt(t)),
    "spend-pocock": lambda alpha, t: alpha * np.log1p((np.e - 1) * t),
}
"""Lan and DeMets's error by the time that a trial has the share t of its information."""

Levels = float | tuple[float, ...]
"""A probability for every interim look, or one for each."""


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _each(read: Callable[[object], Any], value: object) -> tuple:
    entries = schema.listed(value) if _is_list(value) else [value]
    if len(entries) > MAX_LOOKS:
        raise ValueError(f"has {len(entries):,} entries; the limit is {MAX_LOOKS} looks, with the last.")
    found = []
    for index, entry in enumerate(entries, 1):
        try:
            found.append(read(entry))
        except ValueError as error:
            raise ValueError(f"(entry {index}) {error}" if len(entries) > 1 else str(error)) from None
    return tuple(found)


def _rising(values: tuple, what: str) -> tuple:
    if not values:
        raise ValueError("is empty. List the interim looks, or remove [looks].")
    for before, after in pairwise(values):
        if after <= before:
            raise ValueError(
                f"is out of order: {after:g} follows {before:g}. Give cumulative {what}, each above the last."
            )
    if len(values) >= MAX_LOOKS:
        raise ValueError(f"makes {len(values) + 1} looks with the last; the limit is {MAX_LOOKS}.")
    return values


def _share_of_n(value: object) -> float:
    try:
        return schema.probability(value)
    except ValueError:
        raise ValueError(
            f'must be a share of n between 0 and 1, such as 0.5 or "1/3", not {schema.show(value)}. '
            "For numbers of patients, use sizes."
        ) from None


def _shares(value: object) -> tuple[float, ...]:
    """The last look is implied, and may also be written."""
    entries = schema.listed(value) if _is_list(value) else [value]
    try:
        ends_at_n = len(entries) > 1 and schema.share(entries[-1]) == 1
    except ValueError:
        ends_at_n = False
    return _rising(_each(_share_of_n, entries[:-1] if ends_at_n else entries), "shares of n")


def _sizes(value: object) -> tuple[int, ...]:
    try:
        sizes = _each(schema.whole(1, MAX_N), value)
    except ValueError as error:
        raise ValueError(f"{error} For shares of n, use at.") from None
    return _rising(sizes, "sizes")


def _levels(value: object) -> Levels:
    return _each(schema.share, value) if _is_list(value) else schema.share(value)


def _efficacy(value: object) -> Levels | str:
    if isinstance(value, str) and any(character.isalpha() for character in value.replace("e", "")):
        name = value.translate({ord("'"): None, ord("’"): None})
        return schema.choose(name, [*TIED_SHAPES, *SPENDING_SHAPES])
    return _levels(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        return value.model_dump(mode="json", exclude_none=True)
    return list(value) if isinstance(value, tuple) else value


_Written = PlainSerializer(_plain)


class FutilityRule(Bounded):
    """The trial stops if θ lies in this region with a posterior probability of `threshold` or more."""

    threshold: Annotated[Levels, PlainValidator(_levels), _Written]


def _futility(value: object) -> Levels | FutilityRule:
    return FutilityRule.model_validate(value) if isinstance(value, Mapping | FutilityRule) else _levels(value)


class Stopping(Table):
    at: Annotated[tuple[float, ...], BeforeValidator(_shares)] | None = None
    sizes: Annotated[tuple[int, ...], BeforeValidator(_sizes)] | None = None
    efficacy: Annotated[Any, PlainValidator(_efficacy), _Written] = None
    futility: Annotated[Any, PlainValidator(_futility), _Written] = None
    predictive_efficacy: Annotated[Any, PlainValidator(_levels), _Written] = None
    predictive_futility: Annotated[Any, PlainValidator(_levels), _Written] = None
    binding: Flag = False
    _spent_z: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.at and self.sizes:
            raise KeyProblem("at", "and sizes both place the looks. Remove one of them.")
        if not (self.at or self.sizes):
            raise KeyProblem(
                "at", "or sizes is needed, to place the looks. For one half way, write at = [0.5]."
            )
        if not (self.stops_for_efficacy or self.stops_for_futility):
            raise KeyProblem("efficacy", "or futility is needed: without a rule, a look changes nothing.")
        if self.binding and not self.stops_for_futility:
            raise KeyProblem(
                "binding", "says how futility is counted, and there is no futility rule. Add one."
            )
        interim = self.schedule.count - 1
        for key, levels in self._by_key.items():
            if isinstance(levels, tuple) and len(levels) != interim:
                last = " The last look's threshold belongs in [criterion]." * (len(levels) == interim + 1)
                raise KeyProblem(
                    key, f"has {len(levels)} values but needs {interim}, one for each interim look.{last}"
                )
        self._refuse_senseless_levels()
        return self

    @property
    def _by_key(self) -> dict[str, Levels]:
        found = {
            key: getattr(self, key)
            for key in ("efficacy", "futility", "predictive_efficacy", "predictive_futility")
        }
        if self.futility_rule:
            found["futility.threshold"] = self.futility_rule.threshold
        return {key: levels for key, levels in found.items() if isinstance(levels, float | tuple)}

    def _refuse_senseless_levels(self) -> None:
        levels = self._by_key
        for key in ("efficacy", "predictive_efficacy", "futility.threshold"):
            if (least := np.min(levels.get(key, 1.0))) < 0.5:
                raise KeyProblem(
                    key,
                    f"must be 0.5 or more, not {least:g}. It is the probability needed to stop, "
                    f"not a significance level: did you mean {1 - least:g}?",
                )
        for kind in ("", "predictive_"):
            refuse_crossed(
                f"{kind}futility", levels.get(f"{kind}futility"), levels.get(f"{kind}efficacy", 1.0)
            )

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.at or (), self.sizes or ())

    @property
    def shape(self) -> str | None:
        return self.efficacy if isinstance(self.efficacy, str) else None

    @property
    def spends(self) -> bool:
        return self.shape in SPENDING_SHAPES

    @property
    def futility_rule(self) -> FutilityRule | None:
        return self.futility if isinstance(self.futility, FutilityRule) else None

    @property
    def stops_for_efficacy(self) -> bool:
        return self.efficacy is not None or self.predictive_efficacy is not None

    @property
    def stops_for_futility(self) -> bool:
        return self.futility is not None or self.predictive_futility is not None

    @property
    def may_overspend(self) -> bool:
        """Whether some early successes stay, however high the last threshold is put."""
        return self.predictive_efficacy is not None or (self.efficacy is not None and self.shape is None)

    @property
    def predicts(self) -> bool:
        return self.predictive_efficacy is not None or self.predictive_futility is not None

    def without_futility(self) -> Self:
        return self.model_copy(update={"futility": None, "predictive_futility": None})

    def allotted(self, alpha: float, stages: Stages, sides: int) -> Floats:
        """The type I error that may be spent by each look. Each side spends its own part of α."""
        return sides * SPENDING_SHAPES[self.efficacy](alpha / sides, stages.shares[:, 0])

    def spending(self, z: Floats) -> Self:
        """With Φ⁻¹ of the threshold that its shape gives each look, the last too, at some n."""
        copy = self.model_copy()
        copy._spent_z = tuple(np.asarray(z).tolist())
        return copy

    @property
    def spent_z(self) -> tuple[float, ...]:
        return self._spent_z

    def efficacy_z(self, gamma: float, stages: Stages) -> Floats:
        """Φ⁻¹ of each look's threshold, where that of the last is `gamma`."""
        last = special.ndtri(gamma)
        if self.shape in TIED_SHAPES:
            return last / stages.shares ** TIED_SHAPES[self.shape]
        if self.spends:
            assert self.spent_z, "the thresholds have not been calibrated"
            # If the last look needs more than its own, so does every look: α then holds whatever is spent.
            *interim, own = self.spent_z
            return column([*(np.array(interim) + max(last - own, 0)), last])
        return np.vstack([self.z(1.0 if self.efficacy is None else self.efficacy), [last]])

    def given_efficacy(self, computed: Floats) -> list[float]:
        """The interim thresholds as the file gave them, if it did."""
        given = self._by_key.get("efficacy")
        return (computed if given is None else np.broadcast_to(given, computed.shape)).tolist()

    def z(self, levels: Levels) -> Floats:
        """Φ⁻¹ of them, as a column. A level of 0 or 1 is infinite, and stops no trial at its look."""
        return special.ndtri(column(np.broadcast_to(levels, self.schedule.count - 1)))


def refuse_crossed(key: str, futility: Any, efficacy: Any) -> None:
    if futility is None:
        return
    low, high = np.broadcast_arrays(np.ravel(futility), np.ravel(efficacy))
    if (crossed := np.flatnonzero(low >= high)).size:
        look = int(crossed[0])
        limit = "1" if high[look] == 1 else f"the efficacy threshold there, {high[look]:.6g}"
        raise KeyProblem(
            key,
            f"is {low[look]:g} at look {look + 1}, which is not below {limit}, so every trial would stop "
            "there. It is the probability below which a trial gives up: lower it.",
        )
