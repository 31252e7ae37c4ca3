"""Bounds on Φ⁻¹(Pr(θ > x)) at a hundredth of an integral's cost. Most outcomes need no more to be decided.

The Cornish–Fisher series is taken one term further than `series` takes it. What is then left at a point z
is of the order (1 + z²)^(5/2) / m², where m is the smallest of the four beta parameters.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import kernel
from ray_ssd.posteriors.two_betas.series import (
    Cumulants,
    Standardised,
    combine,
    corrected_score,
    logit_cumulants,
    rate_cumulants,
)
from ray_ssd.posteriors.two_betas.tails import MAX_LOG_MULTIPLE, ODDS_RATIO, RATIO, SERIES_MIN_COUNT

# The remainder's constant, for rates and for logits, which are far nearer to normal. Each is at least
# three times the largest that random posteriors show against the integral, as a test checks.
RATE_REMAINDER, LOGIT_REMAINDER = 0.6, 0.06
# The series is not used below this m, beyond this z, or where its remainder would pass this size.
_MIN_COUNT, _MAX_Z, _MAX_REMAINDER = 3.0, 4.5, 0.5
_ROUNDING = 1e-8
# No score is further out than this.
_ENDLESS = 1e6


@kernel
def _fifth_of_rate(a: float, b: float, rate: Cumulants) -> float:
    """A beta's central moments follow μₖ₊₁ = k·((1 − 2μ)·μₖ + μ·(1 − μ)·μₖ₋₁) / (a + b + k)."""
    fourth_moment = rate.fourth + 3 * rate.variance**2
    bracket = (1 - 2 * rate.mean) * fourth_moment + rate.mean * (1 - rate.mean) * rate.third
    return 4 * bracket / (a + b + 4) - 10 * rate.third * rate.variance


@kernel
def _fifth_of_logit(a: float, b: float) -> float:
    return 6 / (b - 0.5) ** 4 - 6 / (a - 0.5) ** 4


@kernel
def _rest_of_logit_mean(a: float, b: float) -> float:
    """The next term of ψ(a) − ψ(b)."""
    return (1 / (a - 0.5) ** 2 - 1 / (b - 0.5) ** 2) / 24


@kernel
def _third_order(point: Standardised, fifth: float) -> float:
    square = point.z**2
    for_fifth = -fifth * (square**2 - 6 * square + 3) / 120
    for_product = point.skewness * point.kurtosis * (11 * square**2 - 42 * square + 15) / 144
    for_skewness_cubed = -(point.skewness**3) * (69 * square**2 - 187 * square + 52) / 648
    return for_fifth + for_product + for_skewness_cubed


@kernel
def score_bounds(parameters: Floats, contrast: int, x: float) -> tuple[Floats, Floats]:
    """A ratio's x is a logarithm."""
    low, high = np.full(len(parameters), -_ENDLESS), np.full(len(parameters), _ENDLESS)
    multiple = math.exp(min(max(x, -MAX_LOG_MULTIPLE), MAX_LOG_MULTIPLE)) if contrast == RATIO else 1.0
    offset = 0.0 if contrast == RATIO else x
    for i in range(len(parameters)):
        a0, b0, a1, b1 = parameters[i, 0], parameters[i, 1], parameters[i, 2], parameters[i, 3]
        m = min(a0, b0, a1, b1)
        if m < _MIN_COUNT:
            continue
        large = m >= SERIES_MIN_COUNT

        # At "no effect" every contrast asks whether p₁ > p₀, and so may as well ask it of the logits.
        if contrast == ODDS_RATIO or (x == 0 and not large):
            control, treated = logit_cumulants(a0, b0), logit_cumulants(a1, b1)
            fifth = _fifth_of_logit(a1, b1) - _fifth_of_logit(a0, b0)
            shift = 0.0 if large else _rest_of_logit_mean(a1, b1) - _rest_of_logit_mean(a0, b0)
            constant = LOGIT_REMAINDER / m**2
        else:
            control, treated = rate_cumulants(a0, b0), rate_cumulants(a1, b1)
            fifth = _fifth_of_rate(a1, b1, treated) - multiple**5 * _fifth_of_rate(a0, b0, control)
            shift = 0.0
            constant = RATE_REMAINDER / m**2
        point = combine(treated, control, multiple, offset - shift)

        # A tail only falls as x rises. So a point too far out is bounded, on one side, by a nearer one.
        reach = _MAX_Z if large else min(_MAX_Z, math.sqrt((_MAX_REMAINDER / constant) ** 0.4 - 1))
        near = Standardised(min(max(point.z, -reach), reach), point.skewness, point.kurtosis)
        score, error = -corrected_score(near), _ROUNDING
        if not large:  # Otherwise this much of the series is the score itself.
            variance = treated.variance + multiple**2 * control.variance
            score -= _third_order(near, fifth / (variance**2 * math.sqrt(variance)))
            error = constant * (1 + near.z**2) ** 2 * math.sqrt(1 + near.z**2)
        if point.z <= reach:
            low[i] = score - error
        if point.z >= -reach:
            high[i] = score + error
    return low, high
