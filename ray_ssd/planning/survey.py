"""A look along the whole range of n, because a search finds one crossing and a curve may have three.

An optimistic prior can meet the target with few patients, miss it once the data begin to speak, and meet it
again with many. The answer is then the last crossing, and the first stretch is reported as `met_early`.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

from ray_ssd.errors import RunError
from ray_ssd.planning.crossing import Bracket, narrow
from ray_ssd.trials.budget import Checking
from ray_ssd.trials.measurement import Gauge, Reading, Side

# Far beyond the last miss no prior still matters, and the sizes lie this far apart.
_FAR_STEP = 5
# A dip that only just crosses the target is narrow. Where H is this near it, sizes are added in between.
_NEAR_TARGET, _REFINEMENTS = 0.04, 2


@dataclass(frozen=True)
class Survey:
    gauge: Gauge
    effort: Checking
    sides: dict[int, Side]
    """In order of size."""

    def sizes(self, side: Side) -> list[int]:
        return [n for n, found in self.sides.items() if found is side]

    @property
    def last_miss(self) -> int:
        """0 if no size missed the target."""
        return max(self.sizes(Side.MISSES), default=0)

    @property
    def last_crossing(self) -> Bracket | None:
        """None if the target is never missed, or is not met after its last miss."""
        later = [n for n in self.sizes(Side.MEETS) if n > self.last_miss]
        return Bracket(self.last_miss, later[0]) if later and self.last_miss else None

    def met_early(self, gap: float = 1.0) -> tuple[int, int] | None:
        """The first and last size that meet the target before its last miss.

        It is None unless that miss is over `gap` times the first of them: a nearer one may be a saw tooth.
        """
        misses = self.sizes(Side.MISSES)
        met = [n for n in self.sizes(Side.MEETS) if n < self.last_miss]
        if not met or self.last_miss <= gap * met[0]:
            return None
        before = max((n for n in misses if n < met[0]), default=min(self.sides) - 1)
        after = min(n for n in misses if n > met[-1])
        first = self._edge(Bracket(before, met[0]), Side.MEETS)
        return first, max(self._edge(Bracket(met[-1], after), Side.MISSES) - 1, first)

    def contradicts(self, n: int, early: tuple[int, int] | None) -> bool:
        """Whether a size above n misses the target, or one below meets it and is not in the early stretch."""
        below = [size for size in self.sizes(Side.MEETS) if size < n and not (early and size <= early[1])]
        return self.last_miss >= n or bool(below)

    def _edge(self, bracket: Bracket, upper: Side) -> int:
        """The first size on the side `upper`, by the best estimate where the counts leave doubt."""
        counts, target = self.effort.counts, self.gauge.problem.criterion.target
        while True:
            bracket, near = narrow(self.gauge, bracket, counts, upper)
            if near is None:
                return bracket.high
            meets = self.gauge.measure(near, counts[-1]).value >= target
            bracket = (
                Bracket(bracket.low, near) if meets == (upper is Side.MEETS) else Bracket(near, bracket.high)
            )


def survey(gauge: Gauge, effort: Checking, root: float | None, endless: bool = True) -> Survey:
    """`root` is where a search put the crossing. Unless `endless`, a miss is no reason to look further."""
    model, target = gauge.problem.model, gauge.problem.criterion.target
    readings: dict[int, Reading] = {}

    def visit(n: int) -> None:
        expected = Side.UNDECIDED if root is None else Side.MEETS if n >= root else Side.MISSES
        try:
            readings[n] = gauge.read(n, effort.glances, expected)
        except RunError:
            # A user's model need not run at sizes that no search would choose.
            if root is None and n > effort.least_reach:
                raise

    n, reach = model.min_n, max(effort.least_reach, effort.reach * (root or 0))
    while n <= reach or effort.to_the_limit:
        visit(n)
        if endless and n in readings and readings[n].probability.value < target:
            reach = max(reach, effort.reach * n)
        if n == model.max_n:
            break
        n = min(math.ceil(n * (effort.step if n < reach else _FAR_STEP)), model.max_n)

    for _ in range(_REFINEMENTS if effort.to_the_limit else 0):
        for low, high in list(pairwise(sorted(readings))):
            gaps = [abs(readings[size].probability.value - target) for size in (low, high)]
            if high - low > 1 and high <= reach and min(gaps) < _NEAR_TARGET:
                visit(Bracket(low, high).middle)
    return Survey(gauge, effort, {n: readings[n].side for n in sorted(readings)})
