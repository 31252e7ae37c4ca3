"""θ's marginal likelihood, from the sufficient statistics of the visits.

Given ρ, the means and σ integrate out exactly: θ is Student's about its generalised least squares estimate,
and what is left of the likelihood is that of REML. ρ integrates out by Laplace's method, on the scale

    η = log((1 + (k − 1)·ρ) / (1 − ρ)),      k = 2 under AR(1), and otherwise the number of visits.

With τ² the posterior variance of η, and ′ a derivative in η, one Student distribution stands for the mixture:

    scale² = variance + τ²·(estimate′)²,      2 / df = 2 / residual df + τ²·((log variance)′)².

The first is Kass and Steffey's correction, and the second Satterthwaite's, from the observed information.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.laplace import Fit, fitter, reach_of_one
from ray_ssd.families.repeated.visits import Sums, Visits, newest_share, regression
from ray_ssd.jit import exp_double, inline, log_double

# Of η's normal prior about 0. It matters only where next to nobody has two visits.
PRIOR_SD = 10.0
# In units of σ: the standard error of data that say nothing of θ.
NO_INFORMATION = 1e6
# Of the central differences in η. Their error is about its square.
_STEP = 2e-3
# Newton's last step is then under 0.01 SD, and the results follow it along their derivatives.
_TOLERANCE = 1e-4
# Beyond this, ρ rounds to an end of its range.
_LARGEST_ETA = 30.0
# The search starts no further than this below η = 0, where the moments may give no valid ρ.
_LOWEST_START = math.exp(-2.0)
_TINY = 1e-100
# What is kept of each of the three values of η.
_LOG_POSTERIOR, _ESTIMATE, _LOG_VARIANCE = range(3)


@inline
def _given_rho(visits: Visits, sums: Sums, rho: float) -> tuple[float, float, float, float]:
    """The residual squares, log |V|·|XᵀV⁻¹X| but for a constant, θ's estimate, and its variance over σ²."""
    squares = log_determinant = 0.0
    # Of the difference between the groups: in the mean of this visit, and in that of the state.
    estimate = variance = state = state_variance = 0.0
    for j in range(visits.times.size):
        b, v = regression(visits.ar1, rho, j, visits.gaps[j])
        control, treated = sums.patients[0, j], sums.patients[1, j]
        squares += (sums.outcome_squares[j] - b * (2 * sums.products[j] - b * sums.state_squares[j])) / v
        log_determinant += (control + treated - (0 if visits.slope else 2)) * log_double(v)
        if not visits.slope:
            c, fresh = newest_share(visits.ar1, j), v * (control + treated) / (control * treated)
            seen_state = sums.state[1, j] - sums.state[0, j]
            estimate = sums.outcome[1, j] - sums.outcome[0, j] + b * (state - seen_state)
            variance = b * b * state_variance + fresh
            state += c * (estimate - state)
            state_variance = (1 - c + c * b) ** 2 * state_variance + c * c * fresh

    for group in range(2 if visits.slope else 0):
        # Each visit's regression turns the line's columns, 1 and the time, into x and t.
        xx = xt = tt = xy = ty = yy = state_time = 0.0
        for j in range(visits.times.size):
            b, v = regression(visits.ar1, rho, j, visits.gaps[j])
            weight, x, t = sums.patients[group, j] / v, 1 - b, visits.times[j] - b * state_time
            y = sums.outcome[group, j] - b * sums.state[group, j]
            xx, xt, tt = xx + weight * x * x, xt + weight * x * t, tt + weight * t * t
            xy, ty, yy = xy + weight * x * y, ty + weight * t * y, yy + weight * y * y
            state_time += newest_share(visits.ar1, j) * (visits.times[j] - state_time)
        information, score = max(tt - xt * xt / xx, _TINY), ty - xt * xy / xx
        squares += yy - xy * xy / xx - score * score / information
        log_determinant += log_double(xx * information)
        estimate += (2 * group - 1) * score / information
        variance += 1 / information
    return max(squares, _TINY), log_determinant, estimate, variance


@inline
def _k(visits: Visits) -> int:
    return 2 if visits.ar1 else visits.times.size


@inline
def _derivatives(data: tuple, mode: Floats, gradient: Floats, information: Floats) -> None:
    visits, sums, residual_df, near = data
    for side in range(3):
        eta = mode[0] + (side - 1) * _STEP
        ratio = exp_double(min(max(eta, -_LARGEST_ETA), _LARGEST_ETA))
        rho = (ratio - 1) / (ratio + _k(visits) - 1)
        squares, log_determinant, estimate, variance = _given_rho(visits, sums, rho)
        deviance = residual_df * log_double(squares) + log_determinant + (eta / PRIOR_SD) ** 2
        near[_LOG_POSTERIOR, side] = -deviance / 2
        near[_ESTIMATE, side] = estimate
        near[_LOG_VARIANCE, side] = log_double(variance * squares / residual_df)
    below, here, above = near[_LOG_POSTERIOR, 0], near[_LOG_POSTERIOR, 1], near[_LOG_POSTERIOR, 2]
    gradient[0] = (above - below) / (2 * _STEP)
    # Far from the mode the curvature may have either sign. The step is then a unit of η, uphill.
    information[0, 0] = max((2 * here - below - above) / _STEP**2, abs(gradient[0]), PRIOR_SD**-2)


_fit = fitter(_derivatives, reach_of_one)


@inline
def _start(visits: Visits, sums: Sums) -> float:
    """η by moments: y − s has the variance σ²·(1 − ρ)·(1 + 1 / the visits in the state)."""
    changes = changes_df = squares = squares_df = _TINY
    for j in range(visits.times.size):
        df = max(sums.patients[0, j] - 1, 0) + max(sums.patients[1, j] - 1, 0)
        squares, squares_df = squares + sums.outcome_squares[j], squares_df + df
        if df > 0 and j > 0 and (visits.gaps[j] == 1 or not visits.ar1):
            change = sums.outcome_squares[j] - 2 * sums.products[j] + sums.state_squares[j]
            changes += max(change, 0) / (1 + newest_share(visits.ar1, j - 1))
            changes_df += df
    unexplained = changes / changes_df / (squares / squares_df)
    return min(log_double(max(_k(visits) / unexplained - _k(visits) + 1, _LOWEST_START)), _LARGEST_ETA / 2)


@inline
def estimate_theta(visits: Visits, sums: Sums, room: Fit, near: Floats) -> tuple[float, float, float]:
    """Location, scale and df. `sums` holds means, and scatter about them; `near` is room for 3 × 3."""
    count = visits.times.size
    residual_df = -4.0 if visits.slope else -2.0 * count
    for j in range(count):
        residual_df += sums.patients[0, j] + sums.patients[1, j]
    needed = 1 if visits.slope else count - 1
    if residual_df < 1 or min(sums.patients[0, needed], sums.patients[1, needed]) == 0:
        return 0.0, NO_INFORMATION, 1.0

    room.mode[0] = _start(visits, sums)
    _fit((visits, sums, residual_df, near), room, _TOLERANCE)
    tau_squared, last_step = room.covariance[0, 0], room.step[0]
    estimate_slope = (near[_ESTIMATE, 2] - near[_ESTIMATE, 0]) / (2 * _STEP)
    variance_slope = (near[_LOG_VARIANCE, 2] - near[_LOG_VARIANCE, 0]) / (2 * _STEP)
    location = near[_ESTIMATE, 1] + last_step * estimate_slope
    variance = exp_double(near[_LOG_VARIANCE, 1] + last_step * variance_slope)
    scale = np.sqrt(variance + tau_squared * estimate_slope**2)
    df = 2 / (2 / residual_df + tau_squared * variance_slope**2)
    return location, scale, max(df, 1.0)
