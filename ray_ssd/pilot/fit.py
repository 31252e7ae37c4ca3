"""What a pilot says about the parameters: regressions, and the design priors that carry their uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.limits import MAX_COVARIATES
from ray_ssd.pilot.patients import Pilot
from ray_ssd.posteriors.scipy_beta import scipy_quantile
from ray_ssd.schema import show

# A t distribution has a variance from three degrees of freedom on.
LEAST_FREEDOM = 3


@dataclass(frozen=True)
class Fit:
    """Intercept, effect, then each regressor's coefficient. The regressors are centred at their means."""

    estimates: Floats
    errors: Floats
    freedom: int
    sigma: float = 0.0
    separated: bool = False


def _regressors(pilot: Pilot) -> tuple[Floats, Floats]:
    """The design matrix with standardised covariates, and each column's scale."""
    if (count := sum(max(len(c.categories) - 1, 1) for c in pilot.covariates)) > MAX_COVARIATES:
        raise ValueError(
            f"has covariates whose categories need {count} coefficients; the limit is {MAX_COVARIATES}. "
            "Merge categories, or use fewer covariates."
        )
    owners = [covariate for covariate in pilot.covariates for _ in covariate.regressors]
    x = np.array([r for c in pilot.covariates for r in c.regressors]).reshape(-1, len(pilot.group.values))
    size, needed = x.shape[1], len(x) + 2 + LEAST_FREEDOM
    if size < needed:
        raise ValueError(
            f"has {size} complete rows, and this model needs {needed} or more. "
            "Add patients, or use fewer covariates."
        )
    scales = np.concatenate([[1, 1], x.std(axis=1)])
    centred = x.T - x.mean(axis=1)
    matrix = np.column_stack([np.ones(size), pilot.group.values, centred]) / np.where(scales, scales, 1)
    unexplained = np.abs(np.diag(np.linalg.qr(matrix, mode="r")))[2:]
    for covariate, part in zip(owners, unexplained, strict=True):
        if part < 1e-6 * size**0.5:
            raise ValueError(
                f"{show(covariate.name)} follows from the group and the covariates before it. "
                "Remove that --covariate."
            )
    return matrix, scales


def fit_linear(pilot: Pilot) -> Fit:
    """Least squares."""
    (x, scales), y = _regressors(pilot), np.array(pilot.outcome.values)
    inverse, freedom = np.linalg.pinv(x), x.shape[0] - x.shape[1]
    estimates = inverse @ (y - y.mean())
    sigma = float(np.linalg.norm(y - y.mean() - x @ estimates)) / freedom**0.5
    if sigma <= 1e-9 * y.std() or not y.std():
        raise ValueError(
            f"{show(pilot.outcome.name)} follows exactly from the other columns, which leaves no spread "
            "to estimate. Check --outcome and --covariate."
        )
    estimates[0] += y.mean()
    # Rounding error must not choose the direction of an effect that is exactly zero.
    estimates[np.abs(estimates) < 1e-11 * y.std()] = 0
    return Fit(estimates / scales, sigma * np.linalg.norm(inverse, axis=1) / scales, freedom, sigma)


def t_spread(error: float, freedom: int) -> float:
    """The standard deviation of the effect's posterior, a t distribution, under the reference prior."""
    return float(error * (freedom / (freedom - 2)) ** 0.5)


def log_sigma_moments(sigma: float, freedom: int) -> tuple[float, float]:
    """The mean and standard deviation of log σ, where σ² = ν·s² / χ²(ν)."""
    half = freedom / 2
    mean = np.log(sigma) + (np.log(half) - special.digamma(half)) / 2
    return float(mean), float(special.polygamma(1, half)) ** 0.5 / 2


def fit_logistic(pilot: Pilot) -> Fit:
    """Firth's regression: the posterior mode under Jeffreys' prior, which is finite under separation too."""
    (x, scales), y = _regressors(pilot), np.array(pilot.outcome.values)
    estimates, settled = _climb(x, y, penalty=0.5, steps=2000)
    if not settled:
        raise ValueError("has too few events or non-events for a logistic fit. Use fewer covariates.")
    estimates[np.abs(estimates) < 1e-8] = 0
    errors = np.sqrt(np.diag(np.linalg.inv(_information(x, estimates))))
    separated = not _climb(x, y, penalty=0, steps=25)[1]
    return Fit(estimates / scales, errors / scales, x.shape[0] - x.shape[1], separated=separated)


def _information(x: Floats, estimates: Floats) -> Floats:
    eta = x @ estimates
    return (x.T * special.expit(eta) * special.expit(-eta)) @ x


def _climb(x: Floats, y: Floats, penalty: float, steps: int) -> tuple[Floats, bool]:
    """Maximise log likelihood + penalty·log|information| by scoring, and say whether that settled."""

    def height(at: Floats) -> float:
        value = special.log_expit((2 * y - 1) * (x @ at)).sum()
        return float(value + penalty * np.linalg.slogdet(_information(x, at))[1] if penalty else value)

    at = np.zeros(x.shape[1])
    for _ in range(steps):
        information, p = _information(x, at), special.expit(x @ at)
        if np.linalg.cond(information) > 1e14:
            break
        covariance = np.linalg.inv(information)
        leverage = p * (1 - p) * ((x @ covariance) * x).sum(axis=1)
        step = covariance @ (x.T @ (y - p + penalty * leverage * (1 - 2 * p)))
        if np.abs(step).max() < 1e-9:
            return at, True
        # With the penalty, the curvature can be twice the information, and a full step then oscillates.
        step /= 1 + 2 * penalty
        start = height(at)
        while height(at + step) < start - 1e-11 * (1 + abs(start)):
            step /= 2
        at = at + step
    return at, False


def chance_above(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Pr(X > Y) for two beta distributions, by the midpoint rule on the quantiles of the narrower."""
    if sum(first) < sum(second):
        return 1 - chance_above(second, first)
    quantiles = scipy_quantile(*first, (np.arange(4000) + 0.5) / 4000)
    return float(special.betainc(*second, quantiles).mean())
