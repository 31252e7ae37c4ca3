"""Pr(θ > x) for each contrast: by a series when every count is large, and otherwise by an integral.

With the groups swapped if need be, x is 0 or more, and each event has the form T − multiple·C > offset:

    contrast      T and C                multiple   offset
    difference    p₁ and p₀              1          x
    ratio         p₁ and p₀              eˣ         0
    odds ratio    logit p₁ and logit p₀  1          x
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import inline, kernel
from ray_ssd.posteriors.two_betas.integral import Event, Shapes, probability_of
from ray_ssd.posteriors.two_betas.series import (
    Standardised,
    combine,
    corrected_score,
    logit_cumulants,
    rate_cumulants,
)

DIFFERENCE, RATIO, ODDS_RATIO = range(3)
# When all four parameters reach this, the series takes over. Either route is within the error.
SERIES_MIN_COUNT = 500.0
PROBABILITY_ERROR = 1e-5
# A far tail is good to about 1e-8, so this is the smallest that is known to a few per cent.
RESOLUTION = 1e-6
# The fourth power of a ratio must stay finite.
MAX_LOG_MULTIPLE = 150


@kernel
def upper_tails(parameters: Floats, contrast: int, xs: Floats) -> Floats:
    """Pr(θ > x), by the integral. A ratio's x is a logarithm."""
    upper = np.empty(xs.size)
    for i in range(xs.size):
        control, treated = _groups(parameters, i, xs[i])
        tail = _upper_tail(control, treated, contrast, abs(xs[i]))
        upper[i] = 1 - tail if xs[i] < 0 else tail
    return upper


@kernel
def series_scores(parameters: Floats, contrast: int, xs: Floats) -> tuple[Floats, Floats]:
    """Φ⁻¹(Pr(θ > x)), which is NaN unless the series gives it; and x's distance from θ's mean in SDs."""
    scores, distance = np.full(xs.size, np.nan), np.empty(xs.size)
    for i, x in enumerate(xs):
        control, treated = _groups(parameters, i, x)
        standardised = _standardised(control, treated, contrast, abs(x))
        distance[i] = standardised.z
        if is_large(control, treated) and not (contrast == DIFFERENCE and abs(x) >= 1):
            scores[i] = corrected_score(standardised) * (1 if x < 0 else -1)
    return scores, distance


@inline
def _groups(parameters: Floats, trial: int, x: float) -> tuple[Shapes, Shapes]:
    control = Shapes(parameters[trial, 0], parameters[trial, 1])
    treated = Shapes(parameters[trial, 2], parameters[trial, 3])
    return (treated, control) if x < 0 else (control, treated)


@inline
def is_large(control: Shapes, treated: Shapes) -> bool:
    return min(control.a, control.b, treated.a, treated.b) >= SERIES_MIN_COUNT


@inline
def _multiple_and_offset(contrast: int, x: float) -> tuple[float, float]:
    return (math.exp(min(x, MAX_LOG_MULTIPLE)), 0.0) if contrast == RATIO else (1.0, x)


@kernel
def _standardised(control: Shapes, treated: Shapes, contrast: int, x: float) -> Standardised:
    # With small counts the cumulants only order far tails. One more of each count keeps them finite.
    pad = 0.0 if is_large(control, treated) else 1.0
    if contrast == ODDS_RATIO:
        of_control = logit_cumulants(control.a + pad, control.b + pad)
        of_treated = logit_cumulants(treated.a + pad, treated.b + pad)
    else:
        of_control = rate_cumulants(control.a + pad, control.b + pad)
        of_treated = rate_cumulants(treated.a + pad, treated.b + pad)
    multiple, offset = _multiple_and_offset(contrast, x)
    return combine(of_treated, of_control, multiple, offset)


@kernel
def _upper_tail(control: Shapes, treated: Shapes, contrast: int, x: float) -> float:
    if contrast == ODDS_RATIO:
        return probability_of(Event(alpha=1.0, beta=0.0, shift=x), control, treated)
    if contrast == DIFFERENCE and x >= 1:
        return 0.0
    multiple, offset = _multiple_and_offset(contrast, x)
    return probability_of(Event(alpha=(1 - offset) / multiple, beta=offset, shift=0.0), control, treated)
