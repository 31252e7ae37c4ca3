"""What every posterior provides: tail probabilities and credible intervals, for a batch of trials."""

from abc import ABC, abstractmethod

from ray_ssd.arrays import Floats


class Posteriors(ABC):
    """The posteriors of θ in a batch of trials. Methods return new arrays, with a value for each trial."""

    @abstractmethod
    def tail_score(self, x: float) -> Floats:
        """Φ⁻¹(Pr(θ > x)), always finite. On this scale, probabilities too near 0 or 1 stay ordered."""

    @abstractmethod
    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        """The ends of the credible interval: highest-density if `hdi`, otherwise equal-tailed."""

    def length(self, level: float, hdi: bool) -> Floats:
        low, high = self.interval(level, hdi)
        return high - low

    def shares(self, x: float) -> Floats | None:
        """Pr(θ > x) where it is a share of draws. It may then be exactly 0 or 1, which no score can say."""
        return None
