"""The paper's power scenario as people write it without ray-ssd: estimates of H(n), and bisection."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

DRAWS = 1000
_COEFFICIENTS, _SIGMA, _MEAN, _SD = np.array([-25.75, 7, 0.25]), 10.07, 115, 14.5
_PRECISION = 0.01 * np.eye(3)


def bisect(estimate: Callable[[int, np.random.Generator], float], rng: np.random.Generator) -> int:
    low, high = 0, 500
    while high - low > 1:
        n = (low + high + 1) // 2
        low, high = (low, n) if estimate(n, rng) >= 0.8 else (n, high)
    return high


def _probability(xx: np.ndarray, xy: np.ndarray, yy: Any, n: int) -> Any:
    """Pr(θ > 5 | data), from the cross-products of one trial or of a stack of them."""
    covariance = np.linalg.inv(xx + _PRECISION)
    centre = np.einsum("...ij,...j->...i", covariance, xy)
    df = 2 * n + 2
    scale = np.sqrt((2 + yy - (centre * xy).sum(-1)) / df * covariance[..., 1, 1])
    return special.stdtr(df, (centre[..., 1] - 5) / scale)


def _sufficient(n: int, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
    """Four rows stand for the 2n patients: the two groups' means, and Bartlett's factor of the scatter."""
    x, error = np.zeros((*shape, 4, 3)), np.zeros((*shape, 4))
    x[..., :2, 0], x[..., 1, 1] = math.sqrt(n), math.sqrt(n)
    x[..., :2, 2] = _MEAN * math.sqrt(n) + _SD * rng.standard_normal((*shape, 2))
    x[..., 2, 2] = _SD * np.sqrt(rng.chisquare(2 * n - 2, shape))
    error[..., :3], error[..., 3] = rng.standard_normal((*shape, 3)), np.sqrt(rng.chisquare(2 * n - 3, shape))
    y = x @ _COEFFICIENTS + _SIGMA * error
    return _probability(x.mT @ x, np.einsum("...ij,...i->...j", x, y), (y * y).sum(-1), n)


def scalar_loop(n: int, rng: np.random.Generator) -> float:
    return float(np.mean([_sufficient(n, rng, ()) >= 0.95 for _ in range(DRAWS)]))


def vectorised(n: int, rng: np.random.Generator) -> float:
    return float(np.mean(_sufficient(n, rng, (DRAWS,)) >= 0.95))


def scipy_power(n: int, rng: np.random.Generator) -> float:
    """SciPy draws the patients and calls a vectorised test, whose p value here is Pr(θ ≤ 5 | data)."""

    def test(covariate: np.ndarray, error: np.ndarray, axis: int) -> Any:
        x = np.stack(np.broadcast_arrays(1.0, np.arange(2 * n) >= n, _MEAN + _SD * covariate), axis=-1)
        y = x @ _COEFFICIENTS + _SIGMA * error
        return 1 - _probability(x.mT @ x, np.einsum("...ij,...i->...j", x, y), (y * y).sum(axis), n)

    samplers = (rng.standard_normal, rng.standard_normal)
    return float(stats.power(test, samplers, (2 * n, 2 * n), significance=0.05, n_resamples=DRAWS).power)
