"""Normal outcomes with covariance σ²·R(ρ), as those of a cluster or of one patient's visits are.

Given ρ, generalised least squares gives the exact posterior under the prior 1/σ²: a t distribution for the
effect, and a scaled inverse χ² for σ². ρ's own likelihood is then the restricted one,

    |R|^(−1/2) · |XᵀR⁻¹X|^(−1/2) · (residual squares)^(−ν/2).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.pilot.fit import log_sigma_moments, t_spread
from ray_ssd.pilot.quadrature import Grid, Moments, posterior

# ρ is integrated on the logit scale, as far as 3e-7 from 0 and from 1.
LOGIT_RANGE = (-15.0, 15.0)


class Given(NamedTuple):
    """The fit at one ρ. `variance` is the effect's, in multiples of σ²; `log_det` is log |R|·|XᵀR⁻¹X|."""

    effect: float
    variance: float
    squares: float
    log_det: float


@dataclass(frozen=True)
class CorrelatedFit:
    """`grid` is over the logit of ρ."""

    effect: Moments
    log_sigma: Moments
    grid: Grid


def fit_correlated(
    given: Callable[[float], Given], freedom: int, log_prior: Callable[[float], float]
) -> CorrelatedFit:
    """`freedom` is the rows less the means that are fitted, and `log_prior` is ρ's density on 0 to 1."""

    def log_density(rho: float) -> float:
        fit = given(rho)
        jacobian = math.log(rho * (1 - rho))
        return log_prior(rho) + jacobian - (fit.log_det + freedom * math.log(fit.squares)) / 2

    grid = posterior(lambda logits: list(map(log_density, special.expit(logits))), *LOGIT_RANGE)
    effects, variances, squares, _ = np.array(list(map(given, special.expit(grid.points)))).T
    sigmas = np.sqrt(squares / freedom)
    spreads = np.array([t_spread(error, freedom) for error in sigmas * np.sqrt(variances)])
    log_means, log_sds = np.array([log_sigma_moments(sigma, freedom) for sigma in sigmas]).T
    return CorrelatedFit(grid.moments(effects, spreads**2), grid.moments(log_means, log_sds**2), grid)
