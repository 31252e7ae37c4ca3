"""Φ⁻¹ of a region's posterior probability at every look, held against any thresholds."""

from functools import cached_property

import numpy as np

from ray_ssd.arrays import Floats, flat
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.criteria.looks.fold import TIE
from ray_ssd.posteriors.base import Posteriors, ScoreBounds


class Evidence:
    def __init__(self, hypothesis: Hypothesis, posteriors: Posteriors, looks: int, signs_only: bool) -> None:
        self._hypothesis, self._posteriors, self._looks = hypothesis, posteriors, looks
        self._by_bounds = signs_only and posteriors.has_bounds

    @cached_property
    def z(self) -> Floats:
        """(looks, trials)."""
        return self._hypothesis.evidence(self._posteriors).reshape(self._looks, -1)

    @cached_property
    def _bounds(self) -> ScoreBounds:
        hypothesis = self._hypothesis
        return hypothesis.score_bounds([self._posteriors.side_bounds(*bound) for bound in hypothesis.bounds])

    def over(self, thresholds: Floats) -> Floats:
        """The excess over a threshold for each of the first looks."""
        if not self._by_bounds:
            return self.z[: len(thresholds)] - (thresholds - TIE)
        shape = len(thresholds), self._bounds.low.size // self._looks
        bounds = ScoreBounds(*(bound[: np.prod(shape)] for bound in self._bounds))
        excess = bounds.excess(
            flat(thresholds - TIE, shape), lambda open_: self._hypothesis.score(self._posteriors.take(open_))
        )
        return excess.reshape(shape)
