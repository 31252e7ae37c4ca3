"""The oracle's random numbers, and the design values that it draws or integrates over."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, special, stats

Tables = dict[str, Any]
Floats = Any
"""An array of floats, or one float that stands for every trial."""

_DIMENSIONS = 20
_BITS = 30
# Quantile functions are smooth in the normal score, so a spline through these is good to about 1e-8.
_SCORES = np.linspace(-6.5, 6.5, 261)
_DISTRIBUTIONS: dict[str, Callable[[Floats, float, float], Floats]] = {
    "uniform": lambda p, low, high: low + (high - low) * p,
    "normal": lambda p, mean, sd: mean + sd * special.ndtri(p),
    "lognormal": lambda p, mean, sd: np.exp(mean + sd * special.ndtri(p)),
    "beta": lambda p, a, b: special.betaincinv(a, b, p),
    "gamma": lambda p, shape, rate: special.gammaincinv(shape, p) / rate,
}


class Nodes(NamedTuple):
    """A quadrature rule for a design value."""

    values: Floats
    weights: Floats
    part: Floats = 0
    """Of a mixture, for each node."""


def _mixed(parts: list[Tables]) -> tuple[list[float], list[Any]]:
    """A mixture's weights, and its parts as design values."""
    forms = [{key: given for key, given in part.items() if key != "weight"} for part in parts]
    return [part["weight"] for part in parts], [form.get("value", form) for form in forms]


def typical(value: Any) -> float:
    """A design value's mean."""
    found = nodes(value)
    return float(found.weights @ found.values)


def nodes(value: Any) -> Nodes:
    """The trapezoid rule in the value's normal score."""
    if not isinstance(value, dict):
        return Nodes(np.array([float(value)]), np.ones(1))
    [(kind, parameters)] = value.items()
    if kind == "mixture":
        weights, values = _mixed(parameters)
        rules = enumerate(zip(weights, map(nodes, values), strict=True))
        each = [(rule.values, w * rule.weights, np.full(rule.values.size, k)) for k, (w, rule) in rules]
        return Nodes(*map(np.concatenate, zip(*each, strict=True)))
    density = np.exp(-(_SCORES**2) / 2)
    return Nodes(_DISTRIBUTIONS[kind](special.ndtr(_SCORES), *parameters), density / density.sum())


@lru_cache(maxsize=64)
def _from_score(kind: str, *parameters: float) -> Callable[[Floats], Floats]:
    values = nodes({kind: parameters}).values
    spline = interpolate.CubicSpline(_SCORES, values)
    return lambda z: np.clip(spline(z), values[0], values[-1])


@cache
def _net(size: int) -> np.ndarray:
    points = stats.qmc.Sobol(_DIMENSIONS, bits=_BITS, rng=np.random.default_rng(0)).random(size)
    return np.ascontiguousarray(points.T * 2**_BITS).astype(np.int32)


class Variates:
    """Batches of trials. Each is a Sobol' net under its own random digital shift, so each is unbiased.

    Every call takes the net's next coordinate, while there is one. What needs many takes plain numbers.
    """

    def __init__(self, rng: np.random.Generator, batches: int, size: int):
        self.rng = rng
        self.count = batches * size
        self._batches = batches
        self._coordinates = iter(_net(size))

    def normal(self) -> Floats:
        if (coordinate := next(self._coordinates, None)) is None:
            return self.rng.standard_normal(self.count)
        shifts = self.rng.integers(2**_BITS, size=(self._batches, 1), dtype=np.int32)
        return special.ndtri(((coordinate ^ shifts).ravel() + 0.5) / 2**_BITS)

    def chi_square(self, df: float) -> Floats:
        return self.value({"gamma": [df / 2, 0.5]})

    def value(self, value: Any) -> Floats:
        """A design value: a number, or a draw from its design prior."""
        if not isinstance(value, dict):
            return float(value)
        [(kind, parameters)] = value.items()
        if kind == "mixture":
            weights, values = _mixed(parameters)
            which = np.searchsorted(np.cumsum(weights)[:-1], special.ndtr(self.normal()))
            return np.choose(which, [self.value(each) for each in values])
        return _from_score(kind, *parameters)(self.normal())
