"""The posterior of one parameter, on a grid that closes in on its mass.

Each model here is simple once one parameter is known: a correlation, a dispersion or a shape. Averaging over
that parameter's posterior gives moments that carry its uncertainty too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ray_ssd.arrays import Floats

_POINTS = 81
# A point this far below the highest log density holds no mass that would show in six digits.
_NEGLIGIBLE = 18.0
# Each round at least halves the range, so this many resolve the posterior of the largest pilot.
_MOST_ROUNDS = 12


class Moments(NamedTuple):
    mean: float
    sd: float

    def beta(self) -> tuple[float, float]:
        """The parameters of the beta distribution that has them."""
        size = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * size, (1 - self.mean) * size

    def gamma(self) -> tuple[float, float]:
        return (self.mean / self.sd) ** 2, self.mean / self.sd**2


@dataclass(frozen=True)
class Grid:
    """`log_mass` is the logarithm of the density's integral."""

    points: Floats
    weights: Floats
    log_mass: float

    def moments(self, means: ArrayLike, variances: Floats | float = 0.0) -> Moments:
        """Those of a quantity with these means and variances at the points, by the law of total variance."""
        mean = float(self.weights @ np.asarray(means))
        return Moments(mean, float(self.weights @ ((np.asarray(means) - mean) ** 2 + variances)) ** 0.5)


def posterior(log_density: Callable[[Floats], ArrayLike], low: float, high: float) -> Grid:
    """The midpoint rule, on the part of [low, high] that holds the mass."""
    for _ in range(_MOST_ROUNDS):
        edges, step = np.linspace(low, high, _POINTS + 1, retstep=True)
        points = edges[:-1] + step / 2
        heights = np.asarray(log_density(points))
        first, last = np.flatnonzero(heights >= heights.max() - _NEGLIGIBLE)[[0, -1]]
        if last - first > _POINTS / 2:
            break
        low, high = edges[max(first - 1, 0)], edges[min(last + 2, _POINTS)]
    masses = np.exp(heights - heights.max())
    return Grid(points, masses / masses.sum(), float(heights.max() + np.log(masses.sum() * step)))
