"""What every criterion provides: each trial's score, and how scores move with n.

A score is a trial's posterior summary measured from its threshold, so the trial succeeds when its
score is 0 or more. H(n) is the probability of that, and the root is where H(n) equals the target.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, ClassVar

from scipy import special

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.criteria.proxies import Points
from ray_ssd.families.base.model import Trials
from ray_ssd.schema import Probability, Table, one_of


class Criterion(Table):
    """The `[criterion]` table."""

    type: ClassVar[str]

    target: Probability
    interval: Annotated[str, one_of("equal-tailed", "hdi")] = "equal-tailed"

    @cached_property
    def target_z(self) -> float:
        return float(special.ndtri(self.target))

    @property
    def reads_intervals(self) -> bool:
        return True

    def successes_needed(self, draws: int) -> int:
        """The fewest successes whose share of `draws` meets the target."""
        return max(math.ceil(round(self.target * draws, 6)), 1)

    @abstractmethod
    def scores(self, trials: Trials) -> Floats:
        """A finite score for each trial."""

    @abstractmethod
    def strata(self, trials: Trials) -> Floats | float | None:
        """The function of the design values that sets how a trial's score moves with n."""

    @abstractmethod
    def drift(self, spread: Floats) -> Floats:
        """In large samples, the change per unit of log n of the scores that lie at 0, at the root.

        `spread` is the standard deviation of the scores there.
        """

    @abstractmethod
    def log_ratio(self, quantile: Floats) -> Floats:
        """log(root / n) from the scores' 1 − target quantile at n, for large n and fixed design values."""

    @abstractmethod
    def proxy_points(self, scores: Singles, edges: Ints) -> Points:
        """The scores (replicates, trials), sorted within bins, on the scale where the paper draws lines."""

    @abstractmethod
    def limiting_slopes(
        self, points: Points, scores: Singles, strata: Singles | None, n: float, edges: Ints
    ) -> Points:
        """The slopes of the lines through `points` as n grows; they are those of `scores`, at size n."""
