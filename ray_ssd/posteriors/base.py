"""What every posterior provides: tail probabilities and credible intervals, for a batch of trials."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints


class ScoreBounds(NamedTuple):
    low: Floats
    high: Floats

    def excess(self, threshold: Floats | float, exact: Callable[[Ints], Floats]) -> Floats:
        """The score less the threshold, with the right sign, but nearer to 0 where the bounds decide that.

        `exact` gives the scores of the trials that they leave open.
        """
        if self.low is self.high:
            return self.low - threshold
        nearest = np.where(self.low >= threshold, self.low, self.high)
        if (open_ := np.flatnonzero((self.low < threshold) & (self.high >= threshold))).size:
            nearest[open_] = exact(open_)
        return nearest - threshold


class Posteriors(ABC):
    """The posteriors of θ in a batch of trials. Methods return new arrays, with a value for each trial."""

    @abstractmethod
    def tail_score(self, x: float) -> Floats:
        """Φ⁻¹(Pr(θ > x)), always finite. On this scale, probabilities too near 0 or 1 stay ordered."""

    def side_score(self, x: float, side: int) -> Floats:
        """Φ⁻¹(Pr(θ > x)) if `side` is +1, and Φ⁻¹(Pr(θ < x)) if it is −1. Mass at x counts for neither."""
        return self.tail_score(x) if side > 0 else -self.tail_score(x)

    @property
    def has_bounds(self) -> bool:
        """Whether `side_bounds` is cheaper than `side_score`."""
        return False

    def side_bounds(self, x: float, side: int) -> ScoreBounds:
        """Bounds on `side_score`, where they are much cheaper than it is. Elsewhere both are the score."""
        score = self.side_score(x, side)
        return ScoreBounds(score, score)

    @abstractmethod
    def take(self, trials: Ints) -> "Posteriors":
        """Those of some trials."""

    @abstractmethod
    def quantile(self, p: Floats, trials: Ints) -> Floats:
        """The p quantile of each of the listed trials."""

    @property
    @abstractmethod
    def count(self) -> int: ...

    def median(self) -> Floats:
        return self.quantile(np.full(self.count, 0.5), np.arange(self.count))

    def scores_at(self, x: Floats) -> Floats:
        """`tail_score`, with an x for each trial."""
        return np.array([self.take(np.array([i])).tail_score(each)[0] for i, each in enumerate(x.tolist())])

    @abstractmethod
    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        """The ends of the credible interval: highest-density if `hdi`, otherwise equal-tailed."""

    def length(self, level: float, hdi: bool) -> Floats:
        low, high = self.interval(level, hdi)
        return high - low

    @property
    def may_have_valleys(self) -> bool:
        """Whether the shortest interval is to be sought on a fine grid, among several local minima."""
        return False

    @property
    def resolution(self) -> float:
        """The smallest probability that can be told from none."""
        return 0.0

    def shares(self, x: float, side: int) -> Floats | None:
        """That probability, where it is a share of draws. It may then be 0 or 1, which no score can say."""
        return None
