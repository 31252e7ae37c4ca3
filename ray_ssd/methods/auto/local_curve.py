"""The curve Φ⁻¹(H) near the root, fitted to estimates of H at a few sizes, and the root's interval.

The fit is a probit regression on a quartic in x. The bends have priors at the scale on which such curves do
bend, and distant points get extra variance for what a quartic misses. So whatever the trials leave unknown
about the curve's shape widens the interval, instead of biasing the root unseen.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.methods.auto.search import Start

# In units of `reach`: the prior standard deviations of the terms above the linear one, and of the remainder.
_BENDS = np.array([0.5, 0.17, 0.045])
_REMAINDER = 0.03
# The fit takes its sizes as fixed, though earlier trials chose them. Intervals allow for that with the
# critical value of a t distribution, which is a twentieth above the normal one.
DEGREES_OF_FREEDOM = 28
CRITICAL = float(special.stdtrit(DEGREES_OF_FREEDOM, 0.975))
_POWERS = np.arange(5)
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


@dataclass(frozen=True)
class LocalCurve:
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
        return self._end(-1, critical, bias), self._end(1, critical, bias)

    def _end(self, side: int, critical: float, bias: float) -> float:
        t = (self.root - self.centre) / self.reach + side * _OFFSETS
        basis = t[:, None] ** _POWERS
        distance = side * (basis @ self.coefficients)
        errors = np.sqrt(_variances(basis, self.covariance))
        excess = distance - critical * errors - bias
        first_beyond = int(np.argmax(excess > 0))
        if first_beyond == 0:
            return side * math.inf
        pair = slice(first_beyond - 1, first_beyond + 1)
        return self.centre + self.reach * float(np.interp(0, excess[pair], t[pair]))


def _variances(basis: Floats, covariance: Floats) -> Floats:
    """Of the fitted curve, at each row of the basis."""
    return ((basis @ covariance) * basis).sum(axis=1)


def fit(estimates: Estimates, target_z: float, start: Start, last: LocalCurve | None = None) -> LocalCurve:
    """Fisher scoring from the `last` fit, moving the centre to the root at each round."""
    root, slope = (last.root, last.slope) if last else (start.x, start.slope)
    predicted = slope * (estimates.x - root)
    for _ in range(_MAX_ROUNDS):
        centre = root
        width = reach(slope)
        t = (estimates.x - centre) / width
        basis = t[:, None] ** _POWERS

        response, noise = _linearise(estimates, predicted, target_z)
        remainder = _REMAINDER * slope * width * t**5
        weights = 1 / (noise + remainder**2)
        prior_mean, prior_precision = _prior(start.slope, slope, width)
        information = (basis.T * weights) @ basis + np.diag(prior_precision)
        covariance = np.asarray(np.linalg.inv(information), np.float64)
        coefficients = covariance @ (basis.T @ (weights * response) + prior_precision * prior_mean)
        predicted = basis @ coefficients

        # One round at most halves the slope, and moves the root by half a reach.
        slope = max(coefficients[1] / width, slope / 2)
        step = min(max(-coefficients[0] / slope, -width / 2), width / 2)
        # A root is never sought further than one reach beyond the sizes simulated.
        root = min(max(centre + step, estimates.x.min() - width), estimates.x.max() + width)
        if abs(root - centre) * slope < _CONVERGED * math.sqrt(covariance[0, 0]):
            break
    leverages = weights * _variances(basis, covariance)
    residuals = (response - predicted) / np.sqrt(noise)
    return LocalCurve(centre, width, coefficients, covariance, root, slope, residuals, leverages)


def _linearise(estimates: Estimates, predicted: Floats, target_z: float) -> tuple[Floats, Floats]:
    """The probit's working response, Φ⁻¹(share) − Φ⁻¹(target) to first order, and its variance."""
    z = target_z + np.clip(predicted, -_FARTHEST_Z, _FARTHEST_Z)
    share = special.ndtr(z)
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    response = z - target_z + (estimates.share - share) / density
    variance = share * (1 - share) / (estimates.size * density**2)
    return response, variance


def _prior(theory_slope: float, slope: float, width: float) -> tuple[Floats, Floats]:
    """The coefficients' means and precisions. The intercept's prior is flat.

    Theory's slope counts as a rough observation, which matters only until the trials say better.
    """
    slope_sd = max(theory_slope, slope) * width
    bend_sds = _BENDS * slope * width
    mean = np.array([0, theory_slope * width, 0, 0, 0])
    precision = np.array([0, 1 / slope_sd**2, *(1 / bend_sds**2)])
    return mean, precision


def probe_distance(start: Start, curve: LocalCurve | None) -> float:
    """How far on each side of the root to simulate next."""
    slope, error = (curve.slope, curve.error) if curve else (start.slope, math.inf)
    return min(_PROBE_ERRORS * error / slope, _PROBE_Z / slope, _PROBE_REACHES * reach(slope))
