"""The axis on which H is smooth: x, the log of the trial's effective size."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model


class Axis:
    """x is log n, except that it follows the jumps of a treated group that is rounded up."""

    def __init__(self, model: Model, floor: int = 1) -> None:
        self._groups = model.model.rounded_groups
        self.min_n, self.max_n = max(model.min_n, floor), model.max_n
        self.low, self.high = self.at(self.min_n), self.at(self.max_n)
        self.log_range = math.log(self.min_n), math.log(self.max_n)

    def x(self, n: Floats) -> Floats:
        if self._groups is None:
            return np.log(n)
        return np.log((1 + 1 / self._groups.allocation) / (1 / n + 1 / self._groups.treated(n)))

    def at(self, n: float) -> float:
        return float(np.log(float(n))) if self._groups is None else _at(self, n)

    def clip(self, n: int) -> int:
        return min(max(n, self.min_n), self.max_n)

    def n(self, x: float) -> float:
        """The real n at x, kept within the model's range."""
        if not self.low < x < self.high:
            return float(self.min_n if x <= self.low else self.max_n)
        if self._groups is None:
            return math.exp(x)
        # Rounding up adds less than one treated patient, so n lies this close below e^x.
        first = max(math.floor(math.exp(x) - 1 / self._groups.allocation) - 1, self.min_n)
        sizes = range(first, math.ceil(math.exp(x)) + 2)
        below = sizes[bisect_left(sizes, x, key=self.at) - 1]
        return float(np.interp(x, *_between(self, below)))


# With rounded groups x takes many steps to compute, and a search keeps returning to the same few sizes.
@lru_cache(maxsize=256)
def _at(axis: Axis, n: float) -> float:
    return float(axis.x(np.array([float(n)]))[0])


@lru_cache(maxsize=256)
def _between(axis: Axis, below: int) -> tuple[Floats, Floats]:
    """x and n on a fine grid, from one whole size to the next."""
    sizes = below + np.arange(65) / 64
    return axis.x(sizes), sizes
