"""Whether the oracle refutes a claim about one probability, and whether an interval covers the root."""

import math
from collections.abc import Callable

from scipy import special

from experiments.accuracy.audit.oracle import TRIALS, Estimate, Oracle

Measure = Callable[[int], Estimate | None]
"""An estimate, for a given effort."""

GLANCE, LOOK, STUDY = range(3)
# An oracle with a quarter of the interval's standard error costs a true 95% less than a point of coverage.
_SHARPER = 4


def refuted(
    measure: Measure, low: float, high: float, effort: int, se: Callable[[float], float] = lambda _: 0.0
) -> Estimate | None:
    """The estimate, if it lies clearly outside [low, high]. `se` is the claim's own, given the truth.

    A claim in doubt gets more trials, up to `effort`. One that looks false goes on to fresh trials at every
    effort, and only the last can refute it.
    """
    found = None
    for spent in range(len(TRIALS)):
        if (found := measure(spent)) is None:
            if spent >= effort:
                return None
            continue
        excess = max(low - found.value, found.value - high) / found.tolerance(se(found.value))
        if found.se == 0 or excess < -1 or (spent >= effort and excess < 0.5):
            break
    return found if excess > 1 else None


def covers(oracle: Oracle, low: float, high: float) -> bool | None:
    """Whether H crosses the target within the interval. None if the oracle is too blunt to tell.

    Bluntness depends on the interval's width alone, so that leaving a design out biases nothing.
    """
    if not oracle.design.min_n <= low < high <= oracle.design.max_n:
        return None
    for effort in (LOOK, STUDY):
        below, above = _between_sizes(oracle, low, effort), _between_sizes(oracle, high, effort)
        if below is None or above is None:
            return None
        interval_se = abs(above.value - below.value) / (2 * 1.96)
        bluntness = _SHARPER * max(end.se + end.slack for end in (below, above)) / max(interval_se, 1e-300)
        if bluntness <= 1:
            return min(below.value, above.value) <= oracle.rule.target <= max(below.value, above.value)
        # Eight times the trials cut the error of a Sobol' net by eight times at most.
        if bluntness > 8:
            break
    return None


def _between_sizes(oracle: Oracle, n: float, effort: int) -> Estimate | None:
    """H at a real n. Where that has no meaning, whole sizes are joined by a line in probit H and log n."""
    if oracle.design.continuous and not oracle.plan.table:
        return oracle.curve(n, effort)
    whole = math.floor(n)
    below, above = oracle.curve(whole, effort), oracle.curve(whole + 1, effort)
    if below is None or above is None:
        return None
    share = math.log(n / whole) / math.log1p(1 / whole)
    first, second = (special.ndtri(min(max(end.value, 1e-9), 1 - 1e-9)) for end in (below, above))
    value = float(special.ndtr(first + share * (second - first)))
    return Estimate(value, max(below.se, above.se), max(below.slack, above.slack))
