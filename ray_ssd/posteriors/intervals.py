"""Credible intervals from a quantile function."""

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.posteriors.base import Posteriors

# Logits of the share of the excluded mass that lies below the interval.
_SPLITS = np.array([-30.0, -3.0, 0.0, 3.0, 30.0])
_FINE_SPLITS = np.array([-30.0, -9.0, *np.arange(-6, 6.1, 0.75), 9.0, 30.0])
_SPLITS_NEAR_AN_END = np.array([3.0, 5.0, 8.0, 12.0, 18.0, 30.0])


class ByQuantiles(Posteriors):
    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        """Highest-density means shortest here, which also serves J- and U-shaped densities."""
        split = self.shortest_split(level) if hdi else np.zeros(self.count)
        return self._ends(level, split, np.arange(self.count))

    def shortest_split(self, level: float) -> Floats:
        grid = _FINE_SPLITS if self.may_have_valleys else _SPLITS
        split, found = self._search(level, np.arange(self.count), grid)
        # An interval that starts a hair from the end of its range is shorter than one that starts on it.
        for side in (-1, 1):
            if (trials := np.flatnonzero(~found & (side * split > 0))).size:
                split[trials], _ = self._search(level, trials, np.sort(side * _SPLITS_NEAR_AN_END))
        return split

    def _ends(self, level: float, split: Floats, trials: Ints) -> tuple[Floats, Floats]:
        below = (1 - level) * special.expit(split)
        return self.quantile(below, trials), self.quantile(below + level, trials)

    def _search(self, level: float, trials: Ints, grid: Floats) -> tuple[Floats, Bools]:
        """The best split of each trial, and whether it lies within the grid and not at an end of it."""
        from scipy.optimize import elementwise  # Late: it is slow to load.

        def length(split: Floats, which: np.ndarray) -> Floats:
            low, high = self._ends(level, split, which.astype(int))
            return high - low

        best = np.argmin([length(np.full(trials.size, value), trials) for value in grid], axis=0)
        split = grid[best]
        inner = (best > 0) & (best < grid.size - 1)
        if inner.any():
            bracket = [grid[best[inner] + shift] for shift in (-1, 0, 1)]
            found = elementwise.find_minimum(
                length, bracket, args=(trials[inner],), tolerances={"xatol": 1e-3}
            )
            split[inner] = np.where(np.isfinite(found.x), found.x, split[inner])
        return split, inner
