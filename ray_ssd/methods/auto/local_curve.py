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
_POWERS = np.arange(5)
_OFFSETS = np.concatenate([[0], np.geomspace(1e-9, 3, 240)])


class Estimates(NamedTuple):
    """Estimates of H. `size` is the number of plain trials that would be as precise as each."""

    x: Floats
    share: Floats
    size: Floats


def reach(slope: float) -> float:
    """The distance in x over which the curve may bend: a unit or two of x, or of Φ⁻¹(H) if that is less."""
    return 1 / math.hypot(0.45 * slope, 0.7)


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
        ends = []
        for side in (-1, 1):
            t = (self.root - self.centre) / self.reach + side * _OFFSETS
            basis = t[:, None] ** _POWERS
            errors = np.sqrt(((basis @ self.covariance) * basis).sum(axis=1))
            excess = side * (basis @ self.coefficients) - critical * errors - bias
            if (beyond := int(np.argmax(excess > 0))) == 0:
                ends.append(side * math.inf)
                continue
            pair = slice(beyond - 1, beyond + 1)
            ends.append(self.centre + self.reach * float(np.interp(0, excess[pair], t[pair])))
        return ends[0], ends[1]


def fit(estimates: Estimates, target_z: float, start: Start, last: LocalCurve | None = None) -> LocalCurve:
    """Fisher scoring from the `last` fit, moving the centre to the root at each round."""
    root, slope = (last.root, last.slope) if last else (start.x, start.slope)
    predicted = slope * (estimates.x - root)
    for _ in range(12):
        centre, width = root, reach(slope)
        t = (estimates.x - centre) / width
        basis = t[:, None] ** _POWERS
        z = target_z + np.clip(predicted, -1.5, 1.5)
        share, density = special.ndtr(z), np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        response = z - target_z + (estimates.share - share) / density
        noise = share * (1 - share) / (estimates.size * density**2)
        weights = 1 / (noise + (_REMAINDER * slope * width * t**5) ** 2)
        # Theory's slope counts as a rough observation, which matters only until the trials say better.
        rough = max(start.slope, slope) * width
        prior = np.array([0, 1 / rough**2, *(1 / (_BENDS * slope * width) ** 2)])
        covariance = np.linalg.inv((basis.T * weights) @ basis + np.diag(prior))
        coefficients = covariance @ (
            basis.T @ (weights * response) + prior * [0, start.slope * width, 0, 0, 0]
        )
        predicted = basis @ coefficients
        slope = max(coefficients[1] / width, slope / 2)
        step = min(max(-coefficients[0] / slope, -width / 2), width / 2)
        # A root is never sought further than one reach beyond the sizes simulated.
        root = min(max(centre + step, estimates.x.min() - width), estimates.x.max() + width)
        if abs(root - centre) * slope < 0.05 * math.sqrt(covariance[0, 0]):
            break
    leverages = weights * ((basis @ covariance) * basis).sum(axis=1)
    residuals = (response - predicted) / np.sqrt(noise)
    return LocalCurve(centre, width, coefficients, covariance, root, slope, residuals, leverages)


def probe_distance(start: Start, curve: LocalCurve | None) -> float:
    """How far on each side of the root to simulate next.

    Three standard errors measure the slope to about a fifth, and shrink so fast that the bend costs little.
    """
    slope, error = (curve.slope, curve.error) if curve else (start.slope, math.inf)
    return min(3 * error / slope, 0.3 / slope, 0.35 * reach(slope))
