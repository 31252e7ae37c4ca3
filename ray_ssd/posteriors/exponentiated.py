"""The posteriors of a ratio, from those of its logarithm."""

import math
from dataclasses import dataclass

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.intervals import ByQuantiles

# Logarithms are held within this, so that the ratio and its square are finite.
_FAR = 300.0


def exponential(logs: Floats | float) -> Floats:
    return np.exp(np.clip(logs, -_FAR, _FAR))


@dataclass(frozen=True)
class Exponentiated(ByQuantiles):
    of_log: Posteriors

    def tail_score(self, x: float) -> Floats:
        return self.of_log.tail_score(math.log(x) if x > 0 else -_FAR)

    @property
    def count(self) -> int:
        return self.of_log.count

    @property
    def may_have_valleys(self) -> bool:
        return self.of_log.may_have_valleys

    def take(self, trials: Ints) -> "Exponentiated":
        return Exponentiated(self.of_log.take(trials))

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        return exponential(self.of_log.quantile(p, trials))

    def median(self) -> Floats:
        return exponential(self.of_log.median())

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        if hdi:
            return super().interval(level, hdi)
        low, high = self.of_log.interval(level, hdi)
        return exponential(low), exponential(high)
