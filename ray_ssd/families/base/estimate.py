"""θ's posterior from what the data alone say of it, and a normal prior or a mixture of them.

With every other parameter integrated out under its reference prior, the likelihood of θ is normal, or
Student's. Student's is a mixture of normals whose precision is multiplied by λ ~ χ²(df) / df. Each of those
meets each part of the prior in closed form, and is reweighted like any part of a mixture.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, flat
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.mixed import reweighted
from ray_ssd.posteriors.normal_mixture import NormalMixture
from ray_ssd.posteriors.student import Student
from ray_ssd.priors.mixture import Part

# λ is integrated over its normal score, with weights for steps of equal length. The range reaches further
# down than up, because a conflict with the prior is explained by a low precision.
_SCORES = np.arange(-6.0, 4.1, 0.8)
STUDENT_PARTS = _SCORES.size
# log λ is tabulated against 1 / √df, in which it is nearly straight.
_TABULATED = np.linspace(0, 1, 513)


class Estimate(NamedTuple):
    """θ's marginal likelihood in each trial, or that of log θ for a ratio. The three broadcast together."""

    location: Floats
    scale: Floats
    df: Floats | None = None
    """At least 1. None where the likelihood is normal."""

    def flattened(self) -> "Estimate":
        shape = np.broadcast_shapes(*(np.shape(each) for each in self if each is not None))
        df = None if self.df is None else flat(self.df, shape)
        return Estimate(flat(self.location, shape), flat(self.scale, shape), df)


def posteriors_of(estimate: Estimate, prior: Sequence[Part]) -> Posteriors:
    """Under a flat prior if there are no parts."""
    location, scale, df = estimate.flattened()
    if not prior:
        return Gaussian(location, scale) if df is None else Student(location, scale, df)

    parts, weights, log_marginals = [], [], []
    for share, variance in [(1.0, scale**2)] if df is None else _as_normals(scale, df):
        for weight, mean, sd in prior:
            total = variance + sd**2
            of_data = sd**2 / total
            parts.append(Gaussian(mean + of_data * (location - mean), np.sqrt(of_data * variance)))
            weights.append(share * weight)
            log_marginals.append(-((location - mean) ** 2 / total + np.log(total)) / 2)
    return NormalMixture(parts, reweighted(weights, log_marginals)) if parts[1:] else parts[0]


def _as_normals(scale: Floats, df: Floats) -> list[tuple[float, Floats]]:
    """The weights and variances of the normals that make up Student's likelihood."""
    place = np.minimum(df**-0.5, 1) * (_TABULATED.size - 1)
    below = np.minimum(place.astype(np.int64), _TABULATED.size - 2)
    normals = []
    for score in _SCORES.tolist():
        table = _log_precisions(score)
        log_precision = table[below] + (place - below) * (table[below + 1] - table[below])
        normals.append((float(np.exp(-(score**2) / 2)), scale**2 * np.exp(-log_precision)))
    return normals


@cache
def _log_precisions(score: float) -> Floats:
    df = _TABULATED[1:] ** -2
    return np.log([1.0, *(2 * special.gammaincinv(df / 2, special.ndtr(score)) / df)])
