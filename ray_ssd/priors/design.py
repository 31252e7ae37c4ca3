"""Design values: a fixed number, or a design prior that gives each trial its own."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator
from scipy import special

from ray_ssd import schema
from ray_ssd.arrays import Floats, Words
from ray_ssd.limits import MAX_MAGNITUDE
from ray_ssd.variates.quantiles import uniforms

# A design prior is cut to its value's valid range if that removes no more than this; otherwise it is refused.
MAX_TRUNCATED_MASS = 0.001


@dataclass(frozen=True)
class _Kind:
    parameters: tuple[str, str]
    positive: tuple[bool, bool]
    cdf: Callable[..., Any]
    quantile: Callable[..., Floats]
    mean: Callable[[float, float], float]
    variance: Callable[[float, float], float]
    with_moments: Callable[[float, float], tuple[float, float]]
    """The parameters that give a mean and a variance."""


_KINDS = {
    "uniform": _Kind(
        ("low", "high"),
        (False, False),
        lambda x, a, b: np.clip((x - a) / (b - a), 0, 1),
        lambda u, a, b: a + (b - a) * u,
        lambda a, b: (a + b) / 2,
        lambda a, b: (b - a) ** 2 / 12,
        lambda m, v: (m - math.sqrt(3 * v), m + math.sqrt(3 * v)),
    ),
    "normal": _Kind(
        ("mean", "sd"),
        (False, True),
        lambda x, a, b: special.ndtr((x - a) / b),
        lambda u, a, b: a + b * special.ndtri(u),
        lambda a, b: a,
        lambda a, b: b * b,
        lambda m, v: (m, math.sqrt(v)),
    ),
    "beta": _Kind(
        ("a", "b"),
        (True, True),
        lambda x, a, b: special.betainc(a, b, np.clip(x, 0, 1)),
        lambda u, a, b: special.betaincinv(a, b, u),
        lambda a, b: a / (a + b),
        lambda a, b: a * b / ((a + b) ** 2 * (a + b + 1)),
        lambda m, v: (m * (m * (1 - m) / v - 1), (1 - m) * (m * (1 - m) / v - 1)),
    ),
    "gamma": _Kind(
        ("shape", "rate"),
        (True, True),
        lambda x, a, b: special.gammainc(a, np.maximum(x, 0) * b),
        lambda u, a, b: special.gammaincinv(a, u) / b,
        lambda a, b: a / b,
        lambda a, b: a / b**2,
        lambda m, v: (m * m / v, m / v),
    ),
    "lognormal": _Kind(
        ("mu", "sigma"),
        (False, True),
        lambda x, a, b: special.ndtr((np.log(np.maximum(x, 1e-300)) - a) / b) * (x > 0),
        lambda u, a, b: np.exp(a + b * special.ndtri(u)),
        lambda a, b: math.exp(a + b * b / 2),
        lambda a, b: math.expm1(b * b) * math.exp(2 * a + b * b),
        lambda m, v: (math.log(m) - math.log1p(v / m**2) / 2, math.sqrt(math.log1p(v / m**2))),
    ),
}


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
        cdf = _KINDS[self.kind].cdf
        return float(cdf(self.low, self.a, self.b)), float(cdf(self.high, self.a, self.b))

    def cdf(self, x: Floats) -> Floats:
        start, end = self.kept
        return np.clip((_KINDS[self.kind].cdf(x, self.a, self.b) - start) / (end - start), 0, 1)

    def quantile(self, p: Floats) -> Floats:
        start, end = self.kept
        uncut = _KINDS[self.kind].quantile(start + (end - start) * p, self.a, self.b)
        return np.clip(uncut, self.low, self.high)

    def draw(self, words: Words) -> Floats:
        if self.kind == "uniform":
            return uniforms(words, max(self.a, self.low), min(self.b, self.high))
        return _KINDS[self.kind].quantile(uniforms(words, *self.kept), self.a, self.b)

    def __str__(self) -> str:
        return f"{self.kind}({self.a:g}, {self.b:g})"


Value = float | DesignPrior


def mean_of(value: Value) -> float:
    return _KINDS[value.kind].mean(value.a, value.b) if isinstance(value, DesignPrior) else value


def with_mean(value: Value, mean: float) -> Value:
    """The value moved to this mean. A prior keeps its kind and its SD; it is not yet checked for validity."""
    if not isinstance(value, DesignPrior):
        return mean
    kind = _KINDS[value.kind]
    return DesignPrior(value.kind, *kind.with_moments(mean, kind.variance(value.a, value.b)))


def value_in_words(name: str, value: Value) -> str:
    """A clause, such as "the mean is 0.3"."""
    if not isinstance(value, DesignPrior):
        return f"{name} is {value:.10g}"
    first, second = _KINDS[value.kind].parameters
    return f"{name} is drawn from {value.kind}({first} {value.a:.10g}, {second} {value.b:.10g})"


def _read_prior(table: Mapping[str, Any], low: float, high: float) -> DesignPrior:
    if len(table) != 1:
        raise ValueError("must be a number or one distribution, such as { normal = [7, 1] }.")
    [(key, given)] = table.items()
    name = schema.choose(key, _KINDS)
    kind = _KINDS[name]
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
        return _read_prior(given, low, high) if isinstance(given, Mapping) else read_number(given)

    return PlainValidator(read)


def write_value(value: Value) -> float | dict[str, list[float]]:
    """A design value as a file holds it."""
    return {value.kind: [value.a, value.b]} if isinstance(value, DesignPrior) else value


_Written = PlainSerializer(write_value)
RealValue = Annotated[Value, read_value(schema.number, -MAX_MAGNITUDE, MAX_MAGNITUDE), _Written]
PositiveValue = Annotated[Value, read_value(schema.positive, 0.0, MAX_MAGNITUDE), _Written]
NonNegativeValue = Annotated[Value, read_value(schema.non_negative, 0.0, MAX_MAGNITUDE), _Written]
RateValue = Annotated[Value, read_value(schema.share, 0.0, 1.0), _Written]


def read_if_prior(value: Any) -> Any:
    """A table that names a distribution becomes a design prior; anything else stays as it is."""
    value = write_value(value) if isinstance(value, DesignPrior) else value
    if isinstance(value, Mapping) and len(value) == 1 and schema.fold(next(iter(value))) in _KINDS:
        return _read_prior(value, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    return value


def count_uncertain(values: Sequence[Value | None]) -> int:
    """The number of words that `draw_values` takes."""
    return sum(isinstance(value, DesignPrior) for value in values)


def draw_values(values: Sequence[Value | None], words: Words) -> list[Floats | float]:
    """Each value for a batch of trials. Design priors take the first rows of `words`, in order."""
    rows = iter(words)
    return [v.draw(next(rows)) if isinstance(v, DesignPrior) else v or 0.0 for v in values]
