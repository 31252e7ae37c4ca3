"""The curve Φ⁻¹(H) near the root, fitted to estimates of H at a few sizes, and the root's interval.

The fit is a probit regression on a quartic in x. The bends have priors at the scale on which such curves do
bend, and distant points get extra variance for what a quartic misses. So whatever the trials leave unknown
about the curve's shape widens the interval, instead of biasing the root unseen.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.jit import inline, kernel
from ray_ssd.methods.auto.search import Start

# In units of `reach`: the prior standard deviations of the terms above the linear one, and of the remainder.
_BENDS = (0.5, 0.17, 0.045)
_REMAINDER = 0.03
# The fit takes its sizes as fixed, though earlier trials chose them. Intervals allow for that with the
# critical value of a t distribution, which is a twentieth above the normal one.
DEGREES_OF_FREEDOM = 28
CRITICAL = float(special.stdtrit(DEGREES_OF_FREEDOM, 0.975))
_TERMS = 2 + len(_BENDS)
# The distances from the root, in reaches, at which an interval's ends are sought.
_OFFSETS = np.concatenate([[0], np.geomspace(1e-9, 3, 240)])
# The curve may bend over about 1 / 0.45 units of Φ⁻¹(H), or 1 / 0.7 units of x.
_BENDS_PER_Z, _BENDS_PER_X = 0.45, 0.7
# The probit is linearised no further than this from the target, where its weights would vanish.
_FARTHEST_Z = 1.5
# Scoring ends after this many rounds, or when the root moves by less than this many standard errors.
_MAX_ROUNDS, _CONVERGED = 12, 0.05
# Three standard errors measure the slope to about a fifth, and shrink so fast that the bend costs little.
_PROBE_ERRORS = 3
# Until they have shrunk, probes stay this near in Φ⁻¹(H), and in reaches.
_PROBE_Z, _PROBE_REACHES = 0.3, 0.35


class Estimates(NamedTuple):
    """Estimates of H. `size` is the number of plain trials that would be as precise as each."""

    x: Floats
    share: Floats
    size: Floats


def reach(slope: float) -> float:
    """The distance in x over which the curve may bend: a unit or two of x, or of Φ⁻¹(H) if that is less."""
    return 1 / math.hypot(_BENDS_PER_Z * slope, _BENDS_PER_X)


class LocalCurve(NamedTuple):
    """Φ⁻¹(H) − Φ⁻¹(target) is a quartic in (x − centre) / reach, with these coefficients."""

    centre: float
    reach: float
    coefficients: Floats
    covariance: Floats
    root: float
    slope: float
    residuals: Floats
    """Each estimate's distance from the curve, in its own standard errors."""
    leverages: Floats

    @property
    def error(self) -> float:
        """The standard error of Φ⁻¹(H) at the centre."""
        return math.sqrt(self.covariance[0, 0])

    def interval(self, critical: float, bias: float = 0.0) -> tuple[float, float]:
        """The x at which the curve is within `critical` standard errors, plus `bias`, of the target.

        This is Fieller's construction, so an uncertain slope widens it. An end is infinite if unbounded.
        """
        at_root = (self.root - self.centre) / self.reach
        low = _end(self.coefficients, self.covariance, at_root, -1, critical, bias)
        high = _end(self.coefficients, self.covariance, at_root, 1, critical, bias)
        return self.centre + self.reach * low, self.centre + self.reach * high


@kernel
def _end(
    coefficients: Floats, covariance: Floats, at_root: float, side: int, critical: float, bias: float
) -> float:
    """The t at which the curve's distance from the target first exceeds what is allowed."""
    last_t = last_excess = 0.0
    for i in range(_OFFSETS.size):
        t = at_root + side * _OFFSETS[i]
        excess = side * _height(coefficients, t) - critical * math.sqrt(_variance(covariance, t)) - bias
        if excess > 0:
            return last_t - last_excess * (t - last_t) / (excess - last_excess) if i else side * math.inf
        last_t, last_excess = t, excess
    return side * math.inf


@inline
def _basis(t: float) -> tuple[float, ...]:
    return 1.0, t, t * t, t * t * t, t * t * t * t


@inline
def _height(coefficients: Floats, t: float) -> float:
    basis, height = _basis(t), 0.0
    for j in range(_TERMS):
        height += coefficients[j] * basis[j]
    return height


@inline
def _variance(covariance: Floats, t: float) -> float:
    """Of the fitted curve's height."""
    basis, variance = _basis(t), 0.0
    for j in range(_TERMS):
        for k in range(_TERMS):
            variance += basis[j] * covariance[j, k] * basis[k]
    return variance


def fit(estimates: Estimates, target_z: float, start: Start, last: LocalCurve | None = None) -> LocalCurve:
    """Fisher scoring from the `last` fit, moving the centre to the root at each round."""
    root, slope = (last.root, last.slope) if last else (start.x, start.slope)
    x, share, size = map(np.ascontiguousarray, estimates)
    coefficients, covariance = np.empty(_TERMS), np.empty((_TERMS, _TERMS))
    residuals, leverages = np.empty(x.size), np.empty(x.size)
    centre, width, root, slope = _score(
        x, share, size, target_z, start.slope, root, slope, coefficients, covariance, residuals, leverages
    )
    return LocalCurve(centre, width, coefficients, covariance, root, slope, residuals, leverages)


@kernel
def _score(
    x: Floats,
    share: Floats,
    size: Floats,
    target_z: float,
    theory_slope: float,
    root: float,
    slope: float,
    coefficients: Floats,
    covariance: Floats,
    residuals: Floats,
    leverages: Floats,
) -> tuple[float, float, float, float]:
    """Fills the last four arrays, and returns the centre, the reach, the root and the slope."""
    information, moments = np.empty((_TERMS, _TERMS)), np.empty(_TERMS)
    predicted, noise, weights = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    response = np.empty(x.size)
    lowest, highest = math.inf, -math.inf
    for i in range(x.size):
        predicted[i] = slope * (x[i] - root)
        lowest, highest = min(lowest, x[i]), max(highest, x[i])

    for _ in range(_MAX_ROUNDS):
        centre, width = root, _compiled_reach(slope)
        _set_to_prior(information, moments, theory_slope, slope, width)
        for i in range(x.size):
            t = (x[i] - centre) / width
            basis = _basis(t)
            response[i], noise[i] = _linearise(share[i], size[i], predicted[i], target_z)
            remainder = _REMAINDER * slope * width * t * basis[-1]
            weights[i] = 1 / (noise[i] + remainder * remainder)
            for j in range(_TERMS):
                moments[j] += weights[i] * basis[j] * response[i]
                for k in range(_TERMS):
                    information[j, k] += weights[i] * basis[j] * basis[k]
        _solve(information, moments, covariance, coefficients)
        for i in range(x.size):
            predicted[i] = _height(coefficients, (x[i] - centre) / width)

        # One round at most halves the slope, and moves the root by half a reach.
        slope = max(coefficients[1] / width, slope / 2)
        step = min(max(-coefficients[0] / slope, -width / 2), width / 2)
        # A root is never sought further than one reach beyond the sizes simulated.
        root = min(max(centre + step, lowest - width), highest + width)
        if abs(root - centre) * slope < _CONVERGED * math.sqrt(covariance[0, 0]):
            break

    for i in range(x.size):
        leverages[i] = weights[i] * _variance(covariance, (x[i] - centre) / width)
        residuals[i] = (response[i] - predicted[i]) / math.sqrt(noise[i])
    return centre, width, root, slope


_compiled_reach = inline(reach)


@inline
def _linearise(share: float, size: float, predicted: float, target_z: float) -> tuple[float, float]:
    """The probit's working response, Φ⁻¹(share) − Φ⁻¹(target) to first order, and its variance."""
    z = target_z + min(max(predicted, -_FARTHEST_Z), _FARTHEST_Z)
    expected = math.erfc(-z * math.sqrt(0.5)) / 2
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    response = z - target_z + (share - expected) / density
    variance = expected * (1 - expected) / (size * density * density)
    return response, variance


@inline
def _set_to_prior(
    information: Floats, moments: Floats, theory_slope: float, slope: float, width: float
) -> None:
    """The coefficients' precisions, and their means times those. The intercept's prior is flat.

    Theory's slope counts as a rough observation, which matters only until the trials say better.
    """
    for j in range(_TERMS):
        moments[j] = 0.0
        for k in range(_TERMS):
            information[j, k] = 0.0
    slope_sd = max(theory_slope, slope) * width
    information[1, 1] = 1 / (slope_sd * slope_sd)
    moments[1] = information[1, 1] * theory_slope * width
    for j in range(2, _TERMS):
        bend_sd = _BENDS[j - 2] * slope * width
        information[j, j] = 1 / (bend_sd * bend_sd)


@inline
def _solve(information: Floats, moments: Floats, covariance: Floats, coefficients: Floats) -> None:
    """covariance = information⁻¹ and coefficients = covariance · moments. It uses up the information.

    By Gauss-Jordan elimination, which needs no pivoting in a positive definite matrix.
    """
    for j in range(_TERMS):
        coefficients[j] = moments[j]
        for k in range(_TERMS):
            covariance[j, k] = j == k
    for pivot in range(_TERMS):
        for j in range(_TERMS):
            if j != pivot:
                factor = information[j, pivot] / information[pivot, pivot]
                coefficients[j] -= factor * coefficients[pivot]
                for k in range(_TERMS):
                    information[j, k] -= factor * information[pivot, k]
                    covariance[j, k] -= factor * covariance[pivot, k]
    for j in range(_TERMS):
        coefficients[j] /= information[j, j]
        for k in range(_TERMS):
            covariance[j, k] /= information[j, j]


def probe_distance(start: Start, curve: LocalCurve | None) -> float:
    """How far on each side of the root to simulate next."""
    slope, error = (curve.slope, curve.error) if curve else (start.slope, math.inf)
    return min(_PROBE_ERRORS * error / slope, _PROBE_Z / slope, _PROBE_REACHES * reach(slope))
