"""A look along the whole range of n, because a search finds one crossing and a curve may have three.

An optimistic prior can meet the target with few patients, miss it once the data begin to speak, and meet it
again with many. The answer is then the last crossing, and the first stretch is reported as `met_early`.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from ray_ssd.errors import RunError
from ray_ssd.planning.allowance import with_a_rough_threshold
from ray_ssd.planning.crossing import Bracket, narrow
from ray_ssd.trials.budget import Checking
from ray_ssd.trials.measurement import Gauge, Reading, Side

# Far beyond the last miss no prior still matters, and the sizes lie this far apart.
_FAR_STEP = 5
# A dip that only just crosses the target is narrow. Where H is this near it, sizes are added in between.
_NEAR_TARGET, _REFINEMENTS = 0.04, 2


class Survey:
    def __init__(
        self, gauge: Gauge, effort: Checking, root: float | None = None, endless: bool = True
    ) -> None:
        """`root` is where a search put the crossing. Unless `endless`, a miss is no reason to go on."""
        self.gauge, self.effort = gauge, effort
        self._root, self._endless = root, endless
        self._readings: dict[int, Reading] = {}
        self._failure: RunError | None = None
        self._tried = 0
        self._climb()
        self._refine()
        for n in self.sizes(Side.UNDECIDED):
            if self._out_of_order(n):
                self._visit(n, effort.check[:1])
        self._climb()
        self.lost_at: int | None = None
        """A size beyond those that are kept, at which the interim rules make the target be missed again."""
        if endless and gauge.problem.criterion.stopping:
            self._keep_to_the_useful_sizes()

    def _keep_to_the_useful_sizes(self) -> None:
        """Looks can cost a trial its power, or its type I error, at sizes far beyond any that is needed."""
        problem, met = self.gauge.problem, self.sizes(Side.MEETS)
        crossed = [n for n in met if n > min(self.sizes(Side.MISSES), default=n)]
        if not crossed:
            return
        last_kept = crossed[0] if problem.criterion.may_overspend else crossed[-1]
        lost = [n for n in self.sizes(Side.MISSES) if n > last_kept]
        if not problem.criterion.may_overspend:
            if not lost or not self._met_without_looks(lost[0]):
                return
            self.lost_at = lost[0]
        self._readings = {n: reading for n, reading in self._readings.items() if n <= last_kept}
        self._tried = problem.model.max_n

    def _met_without_looks(self, n: int) -> bool:
        problem = with_a_rough_threshold(self.gauge.problem.one_look())
        gauge = Gauge(problem, self.gauge.seed, "without looks", self.gauge.ledger)
        return gauge.read(n, self.effort.glances).side is Side.MEETS

    @property
    def largest(self) -> int:
        """The largest size that was measured."""
        return max(self._readings, default=0)

    def sizes(self, side: Side) -> list[int]:
        return sorted(n for n, reading in self._readings.items() if reading.side is side)

    @property
    def last_miss(self) -> int:
        """0 if no size missed the target."""
        return max(self.sizes(Side.MISSES), default=0)

    @property
    def last_crossing(self) -> Bracket | None:
        """None if the target is never missed, or is not met after its last miss."""
        later = [n for n in self.sizes(Side.MEETS) if n > self.last_miss]
        return Bracket(self.last_miss, later[0]) if later and self.last_miss else None

    def insist(self) -> None:
        """Where no crossing shows, measure the doubtful sizes in full, since a status would rest on them."""
        doubtful = [n for n in self.sizes(Side.UNDECIDED) if n > self.last_miss]
        # The likeliest to complete a crossing comes first.
        doubtful.sort(key=lambda n: self._readings[n].probability.value, reverse=self.last_miss > 0)
        for n in doubtful:
            if self.last_crossing is None and n > self.last_miss:
                self._visit(n, self.effort.check)
                self._climb()
        if self.last_crossing is None:
            for n in self.sizes(Side.UNDECIDED):
                self._readings[n] = self._readings[n]._replace(side=self._lean(n))
        if self.last_crossing is None and self._failure:
            raise self._failure

    def met_early(self, gap: float = 1.0) -> tuple[int, int] | None:
        """The first and last size that meet the target before its last miss.

        It is None unless that miss is over `gap` times the first of them: a nearer one may be a saw tooth.
        """
        misses = self.sizes(Side.MISSES)
        met = [n for n in self.sizes(Side.MEETS) if n < self.last_miss]
        if not met or self.last_miss <= gap * met[0]:
            return None
        before = max((n for n in misses if n < met[0]), default=min(self._readings) - 1)
        after = min(n for n in misses if n > met[-1])
        first = self._edge(Bracket(before, met[0]), Side.MEETS)
        return first, max(self._edge(Bracket(met[-1], after), Side.MISSES) - 1, first)

    def contradicts(self, n: int, early: tuple[int, int] | None) -> bool:
        """Whether a size above n misses the target, or one below meets it and is not in the early stretch."""
        below = [size for size in self.sizes(Side.MEETS) if size < n and not (early and size <= early[1])]
        return self.last_miss >= n or bool(below)

    def _edge(self, bracket: Bracket, upper: Side) -> int:
        """The first size on the side `upper`, by the best estimate where the counts leave doubt."""
        counts = self.effort.counts
        while True:
            bracket, near = narrow(self.gauge, bracket, counts, upper)
            if near is None:
                return bracket.high
            if self.gauge.lean(self.gauge.measure(near, counts[-1])) is upper:
                bracket = Bracket(bracket.low, near)
            else:
                bracket = Bracket(near, bracket.high)

    @property
    def _reach(self) -> float:
        """How far the survey is thorough."""
        low = [n for n in self._readings if self._endless and self._lean(n) is Side.MISSES]
        return max(self.effort.least_reach, self.effort.reach * max([self._root or 0, *low]))

    def _lean(self, n: int) -> Side:
        return self.gauge.lean(self._readings[n].probability)

    def _climb(self) -> None:
        """Go on from the largest size that has been tried."""
        model, effort = self.gauge.problem.model, self.effort
        while self._tried < model.max_n and (self._tried < self._reach or effort.to_the_limit):
            if self.gauge.problem.criterion.may_overspend and self.last_crossing:
                return
            step = effort.step if self._tried < self._reach else _FAR_STEP
            self._tried = min(max(math.ceil(self._tried * step), model.min_n), model.max_n)
            self._visit(self._tried, effort.glances)

    def _refine(self) -> None:
        target, reach = self.gauge.problem.criterion.target, self._reach
        for _ in range(_REFINEMENTS if self.effort.to_the_limit else 0):
            for low, high in list(pairwise(sorted(self._readings))):
                gap = min(abs(self._readings[n].probability.value - target) for n in (low, high))
                if high - low > 1 and high <= reach and gap < _NEAR_TARGET:
                    self._visit(Bracket(low, high).middle, self.effort.glances)

    def _out_of_order(self, n: int) -> bool:
        """Whether this size's estimate, if it were right, would give the curve a dip."""
        if self._lean(n) is Side.MISSES:
            return any(size < n for size in self.sizes(Side.MEETS))
        return n < self.last_miss

    def _visit(self, n: int, counts: Sequence[int]) -> None:
        root = self._root
        expected = Side.UNDECIDED if root is None else Side.MEETS if n >= root else Side.MISSES
        try:
            self._readings[n] = self.gauge.read(n, counts, expected)
        except RunError as failure:
            # A user's model need not run at sizes that no search would choose.
            self._failure = self._failure or failure
