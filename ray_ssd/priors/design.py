"""Design values: a fixed number, or a design prior that gives each trial its own."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from ray_ssd import schema
from ray_ssd.arrays import Floats, Words
from ray_ssd.limits import MAX_MAGNITUDE
from ray_ssd.phrases import listing
from ray_ssd.priors.design_kinds import KINDS
from ray_ssd.priors.design_table import QuantileTable
from ray_ssd.priors.mixture import read_weights
from ray_ssd.variates.quantiles import uniforms

# A design prior is cut to its value's valid range if that removes no more than this; otherwise it is refused.
MAX_TRUNCATED_MASS = 0.001
# Seconds that budgets allow: for a beta or gamma quantile, and to hand a trial to a mixture's part.
SLOW_QUANTILE_SECONDS, _SORTING_SECONDS = 2e-6, 5e-8
# Values this close, relative to their size, are one: 1 − 0.07 is not 0.93 in floating point.
_SAME = 1e-12
# Less of a part than this is too little to take quantiles of.
_LEAST_KEPT = 1e-10
_WORDS = 2**32
_A_PART = "{ weight = 0.3, value = 0 } or { weight = 0.7, normal = [5, 2] }"


@dataclass(frozen=True)
class DesignPrior:
    """A two-parameter distribution, cut to [low, high]."""

    kind: str
    a: float
    b: float
    low: float = -MAX_MAGNITUDE
    high: float = MAX_MAGNITUDE

    @cached_property
    def kept(self) -> tuple[float, float]:
        """The uncut distribution's CDF at `low` and at `high`."""
        cdf = KINDS[self.kind].cdf
        return float(cdf(self.low, self.a, self.b)), float(cdf(self.high, self.a, self.b))

    def cdf(self, x: Floats) -> Floats:
        start, end = self.kept
        return np.clip((KINDS[self.kind].cdf(x, self.a, self.b) - start) / (end - start), 0, 1)

    def quantile(self, p: Floats) -> Floats:
        start, end = self.kept
        uncut = KINDS[self.kind].quantile(start + (end - start) * p, self.a, self.b)
        return np.clip(uncut, self.low, self.high)

    def draw(self, words: Words) -> Floats:
        if self.kind == "uniform":
            return uniforms(words, max(self.a, self.low), min(self.b, self.high))
        return _table_of(self)(uniforms(words, 0.0, 1.0))

    @property
    def seconds(self) -> float:
        """What budgets allow for a draw beyond its word: the most that it costs, where its table fails."""
        return SLOW_QUANTILE_SECONDS if self.kind in ("beta", "gamma") else 0.0

    def __str__(self) -> str:
        return f"{self.kind}({self.a:g}, {self.b:g})"


@lru_cache(maxsize=256)
def _table_of(prior: DesignPrior) -> QuantileTable:
    """Equal priors share one, as those of a design and of its nulls and variations are."""
    return QuantileTable(prior.quantile)


Value = float | DesignPrior


class Part(NamedTuple):
    weight: float
    value: Value
    """A point mass, or a design prior that is no mixture."""


@dataclass(frozen=True, kw_only=True)
class DesignMixture(DesignPrior):
    """Weighted parts, together cut to [low, high]. It has no `a` or `b` of its own."""

    parts: tuple[Part, ...]
    kind: str = field(default="mixture", init=False)
    a: float = field(default=math.nan, init=False, compare=False, repr=False)
    b: float = field(default=math.nan, init=False, compare=False, repr=False)

    def _kept_of(self, value: Value) -> tuple[float, float]:
        """A point mass on either end is kept."""
        if isinstance(value, DesignPrior):
            start, end = value.cdf(np.array([self.low, self.high])).tolist()
            return start, end
        slack = _SAME * abs(value)
        return float(value < self.low - slack), float(value <= self.high + slack)

    @cached_property
    def kept(self) -> tuple[float, float]:
        weights, values = zip(*self.parts, strict=True)
        start, end = np.dot(weights, [self._kept_of(value) for value in values]).tolist()
        return start, end

    @cached_property
    def kept_parts(self) -> list[Part]:
        """Each part as the cut leaves it, with its share of all that is left."""
        left = []
        for weight, value in self.parts:
            start, end = self._kept_of(value)
            if isinstance(value, DesignPrior):
                value = replace(value, low=max(value.low, self.low), high=min(value.high, self.high))
            if end - start > _LEAST_KEPT:
                left.append(Part(weight * (end - start), value))
        total = math.fsum(part.weight for part in left)
        return [Part(weight / total, value) for weight, value in left]

    def cdf(self, x: Floats) -> Floats:
        total = np.zeros(np.shape(x))
        for weight, value in self.kept_parts:
            total += weight * (value.cdf(x) if isinstance(value, DesignPrior) else x >= value)
        return total

    def quantile(self, p: Floats) -> Floats:
        """By bisection, between the least and the greatest of the parts' own."""
        own = [_quantile(value, p) for _, value in self.kept_parts]
        low, high = np.min(own, axis=0), np.max(own, axis=0)
        for _ in range(100):
            middle = (low + high) / 2
            reached = self.cdf(middle) >= p
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(self.cdf(low) >= p, low, high)

    def draw(self, words: Words) -> Floats:
        """Each part has a stretch of the words as long as its weight, and a word's place there is a quantile.

        The stretches lie on a circle, turned so that the middle word gives the heaviest part's median.
        """
        weights = np.array([part.weight for part in self.kept_parts])
        edges = np.rint(_WORDS * np.cumsum([0, *weights])).astype(np.int64)
        heaviest = int(weights.argmax())
        turn = (edges[heaviest] + edges[heaviest + 1] - _WORDS) // 2
        places = (words.astype(np.int64) + turn) & (_WORDS - 1)
        drawn = np.empty(words.shape)
        for (_, value), start, stop in zip(self.kept_parts, edges, edges[1:], strict=False):
            own = np.flatnonzero((places >= start) & (places < stop))
            p = (places[own] - start + 0.5) / (stop - start)
            drawn[own] = _table_of(value)(p) if isinstance(value, DesignPrior) else value
        return drawn

    @property
    def seconds(self) -> float:
        of_parts = (weight * value.seconds for weight, value in self.parts if isinstance(value, DesignPrior))
        return _SORTING_SECONDS + sum(of_parts)

    def __str__(self) -> str:
        return f"mixture({', '.join(f'{value} with weight {weight:g}' for weight, value in self.parts)})"


def _quantile(value: Value, p: Floats) -> Floats:
    return value.quantile(p) if isinstance(value, DesignPrior) else np.full(np.shape(p), value)


def parts_of(value: Value) -> list[Part]:
    """A value that is no mixture is its own only part."""
    return value.kept_parts if isinstance(value, DesignMixture) else [Part(1.0, value)]


def mean_of(value: Value) -> float:
    if isinstance(value, DesignMixture):
        return math.fsum(weight * mean_of(part) for weight, part in value.parts)
    return KINDS[value.kind].mean(value.a, value.b) if isinstance(value, DesignPrior) else value


def moved(value: Value, move: Callable[[float], float], staying: Collection[float] = ()) -> Value:
    """The value with `move` applied to its mean, or to that of each part. It is not yet checked for validity.

    A prior keeps its kind and its SD. A mixture keeps its weights, and any point mass that is in `staying`.
    """
    if isinstance(value, DesignMixture):
        parts = (Part(weight, part if part in staying else moved(part, move)) for weight, part in value.parts)
        return DesignMixture(parts=tuple(parts))
    if not isinstance(value, DesignPrior):
        return move(value)
    kind = KINDS[value.kind]
    return DesignPrior(value.kind, *kind.with_moments(move(mean_of(value)), kind.variance(value.a, value.b)))


def value_in_words(name: str, value: Value) -> str:
    """A clause, such as "the mean is 0.3"."""
    return f"{name} is {_in_words(value)}"


def _in_words(value: Value) -> str:
    if isinstance(value, DesignMixture):
        return listing(f"{_in_words(part)} with probability {weight:.6g}" for weight, part in value.parts)
    if not isinstance(value, DesignPrior):
        return f"{value:.10g}"
    first, second = KINDS[value.kind].parameters
    return f"drawn from {value.kind}({first} {value.a:.10g}, {second} {value.b:.10g})"


def _read_prior(
    table: Mapping[str, Any], read_number: Callable[[object], float], low: float, high: float
) -> Value:
    if len(table) != 1:
        raise ValueError("must be a number or one distribution, such as { normal = [7, 1] }.")
    [(key, given)] = table.items()
    name = schema.choose(key, [*KINDS, "mixture"])
    if name != "mixture":
        return _read_distribution(name, given, low, high)
    if not isinstance(given, list | tuple):
        raise ValueError(f"needs a list of parts in square brackets for its mixture, such as {_A_PART}.")
    parts = []
    for number, entry in enumerate(given, 1):
        try:
            parts.append(_read_part(entry, read_number, low, high))
        except ValueError as error:
            raise ValueError(f"has a mixture whose part {number} {error}") from None
    weights = read_weights([part.weight for part in parts])
    parts = [Part(weight, part.value) for weight, part in zip(weights, parts, strict=True) if weight]
    return DesignMixture(parts=tuple(parts)) if len(parts) > 1 else parts[0].value


def _read_part(entry: object, read_number: Callable[[object], float], low: float, high: float) -> Part:
    table = schema.fold_keys(entry) if isinstance(entry, Mapping) else {}
    known = ["weight", "value", *KINDS]
    for key in table.keys() - set(known):
        raise ValueError(f"has the unknown key {schema.show(key)}. {schema.suggest(key, known)}")
    if len(table) != 2 or "weight" not in table:
        raise ValueError(f"needs a weight, and a value or one distribution: {_A_PART}.")

    def number(key: str, read: Callable[[object], float]) -> float:
        try:
            return read(table.pop(key))
        except ValueError as error:
            raise ValueError(f"has a {key} that {error}") from None

    weight = number("weight", schema.share)
    if "value" in table:
        return Part(weight, number("value", read_number))
    [(name, given)] = table.items()
    return Part(weight, _read_distribution(name, given, low, high))


def _read_distribution(name: str, given: object, low: float, high: float) -> DesignPrior:
    kind = KINDS[name]
    form = f"{name} = [{', '.join(kind.parameters)}]"
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(f"needs two numbers, as {form}, not {schema.show(given)}.")
    parameters = []
    for label, is_positive, value in zip(kind.parameters, kind.positive, given, strict=True):
        try:
            parameters.append(schema.positive(value) if is_positive else schema.number(value))
        except ValueError as error:
            raise ValueError(f"has {form}, whose {label} {error}") from None
    prior = DesignPrior(name, parameters[0], parameters[1], low, high)
    if name == "uniform" and prior.a >= prior.b:
        raise ValueError(f"has {form}, whose low must be below its high. For a fixed value, give a number.")
    if (lost := 1 - (prior.kept[1] - prior.kept[0])) > MAX_TRUNCATED_MASS:
        raise ValueError(
            f"must lie between {low:g} and {high:g}, but {prior} puts {lost:.1%} of its mass outside. "
            "Narrow it, or use lognormal or gamma for a positive value and beta for a probability."
        )
    return prior


def read_value(read_number: Callable[[object], float], low: float, high: float) -> PlainValidator:
    """A validator of a design value that must lie in [low, high]."""

    def read(value: object) -> Value:
        given = write_value(value) if isinstance(value, DesignPrior) else value
        if isinstance(given, list | tuple):
            raise ValueError(
                f"must be a number or one distribution, not {schema.show(given)}. A list gives several arms, "
                "and only as effect or treated in the [design] of linear, binomial or poisson."
            )
        return (
            _read_prior(given, read_number, low, high) if isinstance(given, Mapping) else read_number(given)
        )

    return PlainValidator(read)


def write_value(value: Value) -> float | dict[str, list[Any]]:
    """A design value as a file holds it."""
    if isinstance(value, DesignMixture):
        return {"mixture": list(map(_write_part, value.parts))}
    return {value.kind: [value.a, value.b]} if isinstance(value, DesignPrior) else value


def _write_part(part: Part) -> dict[str, Any]:
    written = write_value(part.value)
    return {"weight": part.weight, **(written if isinstance(written, dict) else {"value": written})}


_Written = PlainSerializer(write_value)
RealValue = Annotated[Value, read_value(schema.number, -MAX_MAGNITUDE, MAX_MAGNITUDE), _Written]
PositiveValue = Annotated[Value, read_value(schema.positive, 0.0, MAX_MAGNITUDE), _Written]
NonNegativeValue = Annotated[Value, read_value(schema.non_negative, 0.0, MAX_MAGNITUDE), _Written]
RateValue = Annotated[Value, read_value(schema.share, 0.0, 1.0), _Written]


def read_if_prior(value: Any) -> Any:
    """A table that names a distribution becomes a design prior; anything else stays as it is."""
    value = write_value(value) if isinstance(value, DesignPrior) else value
    if (
        isinstance(value, Mapping)
        and len(value) == 1
        and schema.fold(next(iter(value))) in (*KINDS, "mixture")
    ):
        return _read_prior(value, schema.number, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    return value


def count_uncertain(values: Sequence[Value | None]) -> int:
    """The number of words that `draw_values` takes."""
    return sum(isinstance(value, DesignPrior) for value in values)


def draw_values(values: Sequence[Value | None], words: Words) -> list[Floats | float]:
    """Each value for a batch of trials. Design priors take the first rows of `words`, in order."""
    rows = iter(words)
    return [v.draw(next(rows)) if isinstance(v, DesignPrior) else v or 0.0 for v in values]
