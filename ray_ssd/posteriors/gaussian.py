"""Normal posteriors."""

from dataclasses import dataclass

from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.posteriors.base import Posteriors


@dataclass(frozen=True)
class Gaussian(Posteriors):
    mean: Floats
    sd: Floats

    def tail_score(self, x: float) -> Floats:
        return (self.mean - x) / self.sd

    def scores_at(self, x: Floats) -> Floats:
        return (self.mean - x) / self.sd

    @property
    def count(self) -> int:
        return self.mean.size

    def take(self, trials: Ints) -> "Gaussian":
        return Gaussian(self.mean[trials], self.sd[trials])

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        return self.mean[trials] + self.sd[trials] * special.ndtri(p)

    def median(self) -> Floats:
        return self.mean.copy()

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        half = self.sd * special.ndtri((1 + level) / 2)
        return self.mean - half, self.mean + half
