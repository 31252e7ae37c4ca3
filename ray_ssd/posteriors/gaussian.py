"""Normal posteriors."""

from dataclasses import dataclass

from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.posteriors.base import Posteriors


@dataclass(frozen=True)
class Gaussian(Posteriors):
    mean: Floats
    sd: Floats

    def tail_score(self, x: float) -> Floats:
        return (self.mean - x) / self.sd

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        half = self.sd * special.ndtri((1 + level) / 2)
        return self.mean - half, self.mean + half
