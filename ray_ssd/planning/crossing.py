"""The size at which H(n) crosses the target, by plain counts at whole sizes and no model of the curve.

It is bisection, but unlike the method of that name it never trusts an estimate: each size is measured until
its side is beyond doubt. It ends at two neighbours, which settle n, or at a size too near the target to call.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.methods.base.outcomes import Flag, Status
from ray_ssd.methods.base.runs import Run
from ray_ssd.trials import watch
from ray_ssd.trials.measurement import Gauge, Probability, Side

# Of a 95% interval, for an error that is itself estimated from 16 batches or more.
_CRITICAL = 2.13
# Between two whole sizes, a straight line misplaces the root by up to about this much over n.
BEND = 1.0
# A slope is measured between sizes that lie about this many standard errors to either side of the target.
_SLOPE_ERRORS = 8


class Bracket(NamedTuple):
    """Two sizes that lie on different sides of the target."""

    low: int
    high: int

    @property
    def middle(self) -> int:
        return min(max(round(math.sqrt(self.low * self.high)), self.low + 1), self.high - 1)


def narrow(
    gauge: Gauge, bracket: Bracket, counts: Sequence[int], upper: Side, is_root: bool = False
) -> tuple[Bracket, int | None]:
    """The last bracket, whose high end is on the side `upper`; and the size in it that stayed in doubt."""
    while bracket.high - bracket.low > 1:
        n = bracket.middle
        if is_root:
            watch.estimate(n, bracket)
        side = gauge.read(n, counts).side
        if side is Side.UNDECIDED:
            return bracket, n
        bracket = Bracket(bracket.low, n) if side is upper else Bracket(n, bracket.high)
    return bracket, None


def find_root(gauge: Gauge, bracket: Bracket, counts: Sequence[int]) -> Run:
    """`bracket.low` misses the target, and `bracket.high` meets it."""
    bracket, near = narrow(gauge, bracket, counts, Side.MEETS, is_root=True)
    if near is None:
        # A few trials may have told the sides apart, but the root's place between them takes many.
        below, above = (gauge.read(size, counts[-2:]).probability for size in bracket)
        return root_between(bracket.high, below, above, gauge.problem.criterion.target)
    return _beside(gauge, near, bracket, counts)


def root_between(n: int, below: Probability, above: Probability, target: float) -> Run:
    """From H(n − 1), which misses the target, and H(n), which meets it."""
    rise = max(above.value - below.value, 1e-12)
    # Φ⁻¹(H) against log n is much the straighter line.
    z_below, z_target, z_above = special.ndtri(np.clip([below.value, target, above.value], 1e-10, 1 - 1e-10))
    along = (z_target - z_below) / max(z_above - z_below, 1e-12)
    root = (n - 1) * (n / (n - 1)) ** float(np.clip(along, 0, 1))
    half_width = _CRITICAL * max(below.error, above.error) / rise + BEND / n

    def between(size: float) -> float:
        return min(max(size, n - 1 + 1e-6), n)

    return Run(Status.OK, between(root), (between(root - half_width), between(root + half_width)))


def _beside(gauge: Gauge, n: int, bracket: Bracket, counts: Sequence[int]) -> Run:
    """The root from a size that is within its error of the target, and from the slope there."""

    def slope_over(low: int, high: int) -> float:
        values = [gauge.read(size, counts).probability.value for size in (low, high)]
        return (values[1] - values[0]) / (high - low)

    here = gauge.measure(n, counts[-1])
    # Over a wide bracket the curve bends, so the slope at n is first guessed on the log scale.
    rough_slope = max(slope_over(*bracket), 1e-300) * (bracket.high - bracket.low)
    rough_slope /= n * math.log(bracket.high / bracket.low)
    reach = math.ceil(min(_SLOPE_ERRORS * here.error / rough_slope, n / 2))
    slope = slope_over(max(n - reach, bracket.low), min(n + reach, bracket.high))
    if slope * reach < 2 * here.error:
        return Run(Status.OK, n, (bracket.low, bracket.high), Flag.BUDGET_SPENT)
    shift = (gauge.problem.criterion.target - here.value) / slope
    slope_error = here.error / (slope * reach) + BEND * reach / n
    half_width = _CRITICAL * math.hypot(here.error / slope, shift * slope_error)

    def within(size: float) -> float:
        return min(max(size, bracket.low + 1e-6), bracket.high)

    root = n + shift
    return Run(
        Status.OK, within(root), (within(root - half_width), within(root + half_width)), Flag.BUDGET_SPENT
    )
