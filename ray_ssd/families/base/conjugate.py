"""The prior of the normal families: coefficients | σ² ~ N(mean, σ² / precision), and an inverse gamma σ²."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.mixtures import Weighted, mix
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.student import Student
from ray_ssd.priors.mixture import Mixture, Part


class Conjugate(NamedTuple):
    mean: tuple[float, ...]
    precision: tuple[float, ...]
    """In patients. A flat prior has none."""
    df: float
    squares: float
    """What σ²'s prior adds to the degrees of freedom, and to the sum of squares."""

    @classmethod
    def of(
        cls, mean: Sequence[float], variance: Sequence[float], shape: float | None, scale: float | None
    ) -> "Conjugate":
        return cls(tuple(mean), tuple(1 / v for v in variance), 2.0 * (shape or 0), 2.0 * (scale or 0))

    @classmethod
    def flat(cls, size: int) -> "Conjugate":
        """The reference prior, 1/σ², is the limit with no precision and a shape of −size/2."""
        return cls((0.0,) * size, (0.0,) * size, -float(size), 0.0)

    def log_marginal(
        self, total: Floats, log_determinant: Floats, squares: Floats, sigma: Floats | float | None
    ) -> Floats:
        """Of `total` patients, with the posterior's precision matrix and its residual sum of squares.

        `sigma` is None unless it is known. What is improper is the same in all parts, and is left out.
        """
        of_coefficients = (sum(math.log(each) for each in self.precision if each) - log_determinant) / 2
        if sigma is not None:
            return of_coefficients - squares / (2 * sigma**2)
        df = total + self.df
        after = special.gammaln(df / 2) - df / 2 * np.log(squares + self.squares)
        before = special.gammaln(self.df / 2) - self.df / 2 * math.log(self.squares) if self.squares else 0.0
        return of_coefficients + after - before


def marginal_of(parts: Sequence[Weighted[Conjugate]], coefficient: int, sigma: float) -> Mixture | None:
    """Given this σ. None if it is flat."""
    weights: dict[tuple[float, float], float] = {}
    for weight, prior in parts:
        if not prior.precision[coefficient]:
            return None
        pair = prior.mean[coefficient], sigma / math.sqrt(prior.precision[coefficient])
        weights[pair] = weights.get(pair, 0.0) + weight
    return Mixture("normal", tuple(Part(weight, *pair) for pair, weight in weights.items()))


def prior_of(
    parts: Sequence[Weighted[Conjugate]], coefficient: int, sigma: float | None
) -> Posteriors | None:
    """With σ integrated out, unless it is known. None if it is improper."""

    def alone(prior: Conjugate) -> Posteriors:
        mean, unit_sd = np.array([prior.mean[coefficient]]), np.array([prior.precision[coefficient] ** -0.5])
        if sigma is not None:
            return Gaussian(mean, sigma * unit_sd)
        return Student(mean, math.sqrt(prior.squares / prior.df) * unit_sd, np.array([prior.df]))

    if not all(prior.precision[coefficient] and (sigma or prior.squares) for _, prior in parts):
        return None
    return mix(parts, alone, lambda _: np.zeros(1))


def name_of_sigma(known: object, prior: object) -> str:
    """A prior's variances are multiples of σ², so where the analysis is told σ, they move with it."""
    return "sigma, and the prior's SDs with it" if known is True and prior else "sigma"
