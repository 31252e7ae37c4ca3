"""The distributions that a design prior can have."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.posteriors.scipy_beta import scipy_quantile


@dataclass(frozen=True)
class Kind:
    parameters: tuple[str, str]
    positive: tuple[bool, bool]
    cdf: Callable[..., Any]
    quantile: Callable[..., Floats]
    mean: Callable[[float, float], float]
    variance: Callable[[float, float], float]
    with_moments: Callable[[float, float], tuple[float, float]]
    """The parameters that give a mean and a variance."""


KINDS = {
    "uniform": Kind(
        ("low", "high"),
        (False, False),
        lambda x, a, b: np.clip((x - a) / (b - a), 0, 1),
        lambda u, a, b: a + (b - a) * u,
        lambda a, b: (a + b) / 2,
        lambda a, b: (b - a) ** 2 / 12,
        lambda m, v: (m - math.sqrt(3 * v), m + math.sqrt(3 * v)),
    ),
    "normal": Kind(
        ("mean", "sd"),
        (False, True),
        lambda x, a, b: special.ndtr((x - a) / b),
        lambda u, a, b: a + b * special.ndtri(u),
        lambda a, b: a,
        lambda a, b: b * b,
        lambda m, v: (m, math.sqrt(v)),
    ),
    "beta": Kind(
        ("a", "b"),
        (True, True),
        lambda x, a, b: special.betainc(a, b, np.clip(x, 0, 1)),
        lambda u, a, b: scipy_quantile(a, b, u),
        lambda a, b: a / (a + b),
        lambda a, b: a * b / ((a + b) ** 2 * (a + b + 1)),
        lambda m, v: (m * (m * (1 - m) / v - 1), (1 - m) * (m * (1 - m) / v - 1)),
    ),
    "gamma": Kind(
        ("shape", "rate"),
        (True, True),
        lambda x, a, b: special.gammainc(a, np.maximum(x, 0) * b),
        lambda u, a, b: special.gammaincinv(a, u) / b,
        lambda a, b: a / b,
        lambda a, b: a / b**2,
        lambda m, v: (m * m / v, m / v),
    ),
    "lognormal": Kind(
        ("mu", "sigma"),
        (False, True),
        lambda x, a, b: special.ndtr((np.log(np.maximum(x, 1e-300)) - a) / b) * (x > 0),
        lambda u, a, b: np.exp(a + b * special.ndtri(u)),
        lambda a, b: math.exp(a + b * b / 2),
        lambda a, b: math.expm1(b * b) * math.exp(2 * a + b * b),
        lambda m, v: (math.log(m) - math.log1p(v / m**2) / 2, math.sqrt(math.log1p(v / m**2))),
    ),
}
