"""A mixture of conjugate distributions for one parameter, and the weights of any mixture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.posteriors.scipy_beta import scipy_quantile

MAX_PARTS = 25
# Weights that were rounded to two decimals may each be this far out.
_ROUNDING = 0.005
_BISECTIONS = 200


def read_weights(weights: Sequence[float]) -> list[float]:
    """Scaled to sum to 1, which they must do but for rounding."""
    total = math.fsum(weights)
    if not 1 <= len(weights) <= MAX_PARTS:
        raise ValueError(f"has {len(weights)} parts; a mixture has 1 to {MAX_PARTS}.")
    if abs(total - 1) > min(_ROUNDING * len(weights), 4 * _ROUNDING) + 1e-12:
        raise ValueError(f"has weights that sum to {total:.6g}. Make them sum to 1.")
    return list(weights) if abs(total - 1) < 1e-12 else [weight / total for weight in weights]


class Part(NamedTuple):
    """a and b of a beta; the shape and rate of a gamma; or the mean and SD of a normal."""

    weight: float
    a: float
    b: float


@dataclass(frozen=True)
class Mixture:
    kind: str
    """One of "beta", "gamma" and "normal"."""
    parts: tuple[Part, ...]

    def _columns(self, x: Floats | float) -> tuple[Floats, ...]:
        """The parts lie along a new last axis."""
        return np.asarray(x, float)[..., None], *np.array(self.parts, float).T

    def cdf(self, x: Floats | float) -> Floats:
        x, weights, a, b = self._columns(x)
        if self.kind == "normal":
            return special.ndtr((x - a) / b) @ weights
        return (special.betainc(a, b, x) if self.kind == "beta" else special.gammainc(a, b * x)) @ weights

    def quantile(self, p: Floats | float) -> Floats:
        """It lies between those of the parts."""
        levels, _, a, b = self._columns(p)
        if self.kind == "normal":
            each = a + b * special.ndtri(levels)
        else:
            each = scipy_quantile(a, b, levels) if self.kind == "beta" else special.gammaincinv(a, levels) / b
        low, high = each.min(axis=-1), each.max(axis=-1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if np.all(high - low <= 1e-13 * np.abs(middle)):
                break
            below = self.cdf(middle) < p
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return middle

    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """Each part's weight, mean and variance."""
        _, weights, a, b = self._columns(0.0)
        if self.kind == "beta":
            return weights, a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))
        return (weights, a / b, a / b**2) if self.kind == "gamma" else (weights, a, b**2)

    @property
    def mean(self) -> float:
        weights, means, _ = self._moments()
        return float(weights @ means)

    @property
    def sd(self) -> float:
        weights, means, variances = self._moments()
        return math.sqrt(weights @ (variances + (means - self.mean) ** 2))

    def written(self, in_full: bool = False) -> str:
        """To ten digits, or `in_full`: with every digit but the noise of binary fractions."""
        form = {"beta": "Beta({}, {})", "gamma": "Gamma(shape {}, rate {})", "normal": "Normal({}, SD {})"}
        of_weight, of_parameter = (".12g", ".15g") if in_full else (".10g", ".10g")
        terms = []
        for weight, a, b in self.parts:
            share = f"{weight:{of_weight}} × " if len(self.parts) > 1 else ""
            terms.append(share + form[self.kind].format(f"{a:{of_parameter}}", f"{b:{of_parameter}}"))
        return " + ".join(terms)

    def __str__(self) -> str:
        return self.written()
