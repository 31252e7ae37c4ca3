"""The check of an answer, on trials that no search saw: does n meet the target, and does n − 1 miss it?"""

from dataclasses import dataclass

from ray_ssd.trials.budget import Checking
from ray_ssd.trials.measurement import Gauge, Reading, Side

# The distances from n at which a saw tooth is looked for.
_NEIGHBOURS = (-8, -5, -3, -2, 1, 2, 4, 7)


@dataclass(frozen=True)
class Check:
    target: float
    at_n: Reading
    before: Reading
    """At n − 1."""

    @property
    def short(self) -> bool:
        return self.at_n.side is Side.MISSES

    @property
    def oversized(self) -> bool:
        return self.before.side is Side.MEETS

    @property
    def proves(self) -> bool:
        """Whether it shows, with no help from the search, that the curve crosses the target at n."""
        return self.at_n.side is Side.MEETS and self.before.side is Side.MISSES

    @property
    def agrees(self) -> bool:
        """Whether its best estimates put the crossing at n."""
        return self.before.probability.value < self.target - 1e-12 <= self.at_n.probability.value


def check(reported: Gauge, curve: Gauge, n: int, counts: tuple[int, ...]) -> Check:
    """`reported` has the threshold of the answer. `curve` is the same, unless each size has its own."""
    before = curve.read(max(n - 1, curve.problem.model.min_n), counts)
    return Check(curve.problem.criterion.target, reported.read(n, counts), before)


def finds_teeth(curve: Gauge, n: int, effort: Checking) -> bool:
    """Whether a size a little below n meets the target, or one a little above misses it."""
    model = curve.problem.model
    for size in (n + offset for offset in _NEIGHBOURS if model.min_n <= n + offset <= model.max_n):
        expected = Side.MEETS if size > n else Side.MISSES
        if curve.read(size, effort.glances, expected).side not in (expected, Side.UNDECIDED):
            return True
    return False
