"""The tail of T − multiple·C for large counts, by a Cornish–Fisher series in its first four cumulants."""

import math
from typing import NamedTuple

from ray_ssd.jit import kernel

# The series is a cubic, which would turn back if it were followed further out than this.
_MAX_Z = 8.0


class Cumulants(NamedTuple):
    mean: float
    variance: float
    third: float
    fourth: float


class Standardised(NamedTuple):
    """A point z, in standard deviations from the mean of a variable with this shape."""

    z: float
    skewness: float
    kurtosis: float


@kernel
def rate_cumulants(a: float, b: float) -> Cumulants:
    """Of p ~ Beta(a, b), exactly."""
    n = a + b
    mean = a / n
    variance = mean * (1 - mean) / (n + 1)
    third = 2 * (1 - 2 * mean) * variance / (n + 2)
    kurtosis = 6 * ((a - b) ** 2 * (n + 1) - a * b * (n + 2)) / (a * b * (n + 2) * (n + 3))
    return Cumulants(mean, variance, third, kurtosis * variance**2)


@kernel
def logit_cumulants(a: float, b: float) -> Cumulants:
    """Of logit p. They are polygammas of a and b, and ψ(a) is close to log(a − ½) for large a."""
    a, b = a - 0.5, b - 0.5
    mean = math.log(a / b)
    variance = 1 / a + 1 / b
    third = 1 / b**2 - 1 / a**2
    fourth = 2 / a**3 + 2 / b**3
    return Cumulants(mean, variance, third, fourth)


@kernel
def combine(treated: Cumulants, control: Cumulants, multiple: float, offset: float) -> Standardised:
    """Where `offset` lies in the distribution of T − multiple·C. Cumulants of independent variables add."""
    sd = math.sqrt(treated.variance + multiple**2 * control.variance)
    z = (offset - treated.mean + multiple * control.mean) / sd
    skewness = (treated.third - multiple**3 * control.third) / sd**3
    kurtosis = (treated.fourth + multiple**4 * control.fourth) / sd**4
    return Standardised(z, skewness, kurtosis)


@kernel
def corrected_score(point: Standardised) -> float:
    """Φ⁻¹ of the probability below the point."""
    z = min(max(point.z, -_MAX_Z), _MAX_Z)
    for_skewness = -point.skewness * (z * z - 1) / 6
    for_kurtosis = -point.kurtosis * (z**3 - 3 * z) / 24
    for_skewness_squared = point.skewness**2 * (4 * z**3 - 7 * z) / 36
    return z + (for_skewness + for_kurtosis + for_skewness_squared)
