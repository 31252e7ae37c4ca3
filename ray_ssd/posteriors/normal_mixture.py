"""Mixtures of normal posteriors, whose quantiles and intervals Newton's method finds from the density.

With F and S the lower and upper tails, and f the density, the ends of a highest-density interval solve

    log(F(a) + S(b)) = log(1 − level),      log f(a) = log f(b).

Where those steps do not settle, or the density has a second mode, the shortest interval is searched for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.jit import exp_double, inline, kernel, log_double
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.mixed import Mixed

# For a quantile, where bisections make up for any step that fails; and for the two ends of an interval.
_MOST_STEPS, _MOST_JOINT_STEPS = 200, 12
# In SDs. The error that such a step leaves is about its square.
_LAST_STEP = 3e-4
# No joint step moves the ends by more than this share of the interval's length.
_LONGEST_STEP = 0.3
# A highest-density interval is searched for a valley at this many points.
_PROBES = 7
_SMALLEST_TAIL, _TINY = 1e-12, 1e-300


@dataclass(frozen=True)
class NormalMixture(Mixed):
    parts: Sequence[Gaussian]

    def take(self, trials: Ints) -> "NormalMixture":
        return NormalMixture([part.take(trials) for part in self.parts], self.weights[:, trials])

    @property
    def may_have_valleys(self) -> bool:
        return True

    @cached_property
    def _table(self) -> Floats:
        """(trials, parts, 3): each part's weight, mean and SD."""
        means, sds = [part.mean for part in self.parts], [part.sd for part in self.parts]
        return np.ascontiguousarray(np.array([self.weights, means, sds]).T)

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        p = np.clip(p, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
        return _quantiles(self._table, np.array(trials, np.int64), p, special.ndtri(p))

    def interval(self, level: float, hdi: bool) -> tuple[Floats, Floats]:
        low, high = super().interval(level, hdi=False)
        if hdi and (left := np.flatnonzero(~_move_to_highest(self._table, level, low, high))).size:
            low[left], high[left] = Mixed.interval(self.take(left), level, hdi=True)
        return low, high


@kernel
def _quantiles(table: Floats, trials: Ints, p: Floats, z: Floats) -> Floats:
    """Each lies between those of the parts. The steps are on the logarithm of the smaller tail."""
    out = np.empty(trials.size)
    for i in range(trials.size):
        parts, side, wanted = table[trials[i]], 1.0 if p[i] > 0.5 else -1.0, min(p[i], 1 - p[i])
        x, low, high = 0.0, math.inf, -math.inf
        for k in range(len(parts)):
            own = parts[k, 1] + z[i] * parts[k, 2]
            x, low, high = x + parts[k, 0] * own, min(low, own), max(high, own)
        close, last, before_last = _close(parts), math.inf, math.inf
        for _ in range(_MOST_STEPS):
            tail = _tail(parts, x, side)
            step = side * log_double(tail / wanted) * tail / _density(parts, x)[0]
            low, high = (x, high) if step > 0 else (low, x)
            if abs(step) < close:
                x += step
                break
            # Steps that do not shrink fast may be circling a narrow mode.
            if x + step <= low or x + step >= high or abs(step) > before_last / 2:
                step = (low + high) / 2 - x
            x, last, before_last = x + step, abs(step), last
            if last < _LAST_STEP * close:
                break
        out[i] = x
    return out


@kernel
def _move_to_highest(table: Floats, level: float, low: Floats, high: Floats) -> Bools:
    """From the equal-tailed ends, in place. Returns where that succeeded."""
    found = np.zeros(len(table), np.bool_)
    for trial in range(len(table)):
        parts, a, b = table[trial], low[trial], high[trial]
        for _ in range(_MOST_JOINT_STEPS):
            outside = _tail(parts, a, -1.0) + _tail(parts, b, 1.0)
            (at_a, slope_a), (at_b, slope_b) = _density(parts, a), _density(parts, b)
            excess, tilt = log_double(outside / (1 - level)) * outside, log_double(at_a / at_b)
            determinant = at_b * slope_a - at_a * slope_b
            step_a = (at_b * tilt - slope_b * excess) / determinant
            step_b = (at_a * tilt - slope_a * excess) / determinant
            reach = abs(step_a) + abs(step_b)
            damping = _LONGEST_STEP / max(reach / (b - a), _LONGEST_STEP)
            a, b = a - damping * step_a, b - damping * step_b
            if reach < _close(parts):
                found[trial] = _is_highest(parts, a, b)
                break
        low[trial], high[trial] = a, b
    return found


@kernel
def _close(parts: Floats) -> float:
    """The length of a last step. The narrowest parts count the most."""
    precision = 0.0
    for k in range(len(parts)):
        precision += parts[k, 0] / parts[k, 2] ** 2
    return _LAST_STEP / math.sqrt(precision)


@kernel
def _tail(parts: Floats, x: float, side: float) -> float:
    total = _TINY
    for k in range(len(parts)):
        total += parts[k, 0] * math.erfc(side * (x - parts[k, 1]) / (parts[k, 2] * math.sqrt(2))) / 2
    return total


@kernel
def _density(parts: Floats, x: float) -> tuple[float, float]:
    """And the slope of its logarithm."""
    total, slope = _TINY, 0.0
    for k in range(len(parts)):
        per_sd = 1 / parts[k, 2]
        z = (x - parts[k, 1]) * per_sd
        height = parts[k, 0] * per_sd * exp_double(-z * z / 2)
        total, slope = total + height, slope - height * z * per_sd
    return total / math.sqrt(2 * math.pi), slope / total


@inline
def _is_highest(parts: Floats, a: float, b: float) -> bool:
    """Whether the density is above that of the ends within them, and below it at any part's mean beyond."""
    at_ends = _density(parts, a)[0]
    for probe in range(1, _PROBES + 1):
        if _density(parts, a + (b - a) * probe / (_PROBES + 1))[0] < at_ends:
            return False
    for k in range(len(parts)):
        if abs(2 * parts[k, 1] - a - b) > b - a and _density(parts, parts[k, 1])[0] > at_ends:
            return False
    return a < b
