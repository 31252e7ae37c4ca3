"""Credible intervals from a quantile function."""

from abc import abstractmethod

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.base import Posteriors

# Logits of the share of the excluded mass that lies below the interval.
_SPLITS = np.array([-30.0, -3.0, 0.0, 3.0, 30.0])


class ByQuantiles(Posteriors):
    @property
    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def quantile(self, p: Floats, trials: Ints) -> Floats:
        """The p quantile of each of the listed trials."""

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        """Highest-density means shortest here, which also serves J- and U-shaped densities."""
        trials = np.arange(self.count)

        def ends(split: Floats, which: Ints) -> tuple[Floats, Floats]:
            below = (1 - level) * special.expit(split)
            return self.quantile(below, which.astype(int)), self.quantile(below + level, which.astype(int))

        def length(split: Floats, which: Ints) -> Floats:
            low, high = ends(split, which)
            return high - low

        split = np.zeros(self.count)
        if hdi:
            from scipy.optimize import elementwise

            best = np.argmin([length(split + value, trials) for value in _SPLITS], axis=0)
            split, inner = _SPLITS[best], (best > 0) & (best < _SPLITS.size - 1)
            if inner.any():
                bracket = [_SPLITS[best[inner] + shift] for shift in (-1, 0, 1)]
                found = elementwise.find_minimum(
                    length, bracket, args=(trials[inner],), tolerances={"xatol": 1e-3}
                )
                split[inner] = np.where(np.isfinite(found.x), found.x, split[inner])
        return ends(split, trials)
