"""What Cox's analysis finds in a large trial.

Its estimate tends to the root of the expected score, ∫ (1 − p)·dN₁ − p·dN₀, where dN are a group's events
and p is the treated group's share of the fitted hazard. Under proportional hazards that root is log θ. With
a delay it is an average.
"""

import math

import numpy as np
from scipy import optimize, special

from ray_ssd.arrays import Floats
from ray_ssd.families.survival.course import Course

# The ends of the integral's cells, as shares of the date: evenly spread, and ever closer towards 0.
_GRID = np.concatenate([np.linspace(0, 1, 1001), np.geomspace(1e-12, 1, 1001)])
# Keeps a standard error finite where no event is expected.
_LEAST = 1e-100


def cox_limit(control: Course, treated: Course, allocation: float, date: float) -> tuple[float, float]:
    """For one design: the log hazard ratio, and the information about it for each control patient."""
    ends = np.unique(np.append(date * _GRID, np.minimum(treated.delay, date)))
    t = (ends[1:] + ends[:-1]) / 2
    followed = control.entered_by(date - t) * np.exp(-control.timing.dropout_hazard * t)
    in_control, in_treated = (
        -size * followed * np.diff(np.exp(-course.cumulative_hazard(ends)))
        for size, course in ((1, control), (allocation, treated))
    )
    log_odds_at_risk = math.log(allocation) + control.cumulative_hazard(t) - treated.cumulative_hazard(t)

    def shares(log_ratio: float) -> tuple[Floats, Floats]:
        return special.expit(-log_odds_at_risk - log_ratio), special.expit(log_odds_at_risk + log_ratio)

    def score(log_ratio: float) -> float:
        of_control, of_treated = shares(log_ratio)
        return float(of_control @ in_treated - of_treated @ in_control)

    log_ratio = math.log(np.ravel(treated.hazard / control.hazard)[0])
    low, high = min(log_ratio, 0) - 1, max(log_ratio, 0) + 1
    if np.any(treated.delay) and score(low) > 0 > score(high):
        log_ratio = optimize.brentq(score, low, high)
    return log_ratio, max(float(np.prod(shares(log_ratio), axis=0) @ (in_control + in_treated)), _LEAST)
