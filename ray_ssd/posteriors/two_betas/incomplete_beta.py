"""The beta distribution's CDF for compiled code, from logarithms so that p or 1 − p may underflow."""

import math

from ray_ssd.jit import kernel

_TOLERANCE, _MAX_TERMS = 1e-10, 100_000
# A tail this small is left at the fraction's first term.
_NEGLIGIBLE = 1e-20
# Above this shape, rounding shows in the plain formulas. Below it, stored studies need theirs at ties.
_HUGE_SHAPE = 1e5
# Within this of 1, p holds too few of the digits of 1 − p.
_NEAR_ONE = 1e-3


@kernel
def log_beta(a: float, b: float) -> float:
    small, large, total = min(a, b), max(a, b), a + b
    if large < _HUGE_SHAPE:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(total)
    # Stirling's series for the other two log Γ, whose large terms cancel in closed form.
    rest = small - (large - 0.5) * math.log1p(small / large) + small / (12 * large * total)
    return math.lgamma(small) - small * math.log(total) + rest


@kernel
def log_complement(log_p: float) -> float:
    """log(1 − p)."""
    return math.log(-math.expm1(log_p)) if log_p > -_NEAR_ONE else math.log1p(-math.exp(log_p))


@kernel
def lower_tail(a: float, b: float, log_beta_ab: float, log_p: float, log_q: float) -> float:
    """Pr(Beta(a, b) ≤ p) = pᵃ·qᵇ / (a·B(a, b)) · 1/(1 + d₁/(1 + d₂/(1 + …))), as in DLMF 8.17.22."""
    x = math.exp(log_p)
    front = math.exp(a * log_p + b * log_q - log_beta_ab)
    # The fraction converges fast only below the mean, so above it the other tail is found.
    flipped = x * (a + b + 2) > a + 1
    if flipped:
        a, b, log_p, log_q = b, a, log_q, log_p
        x = math.exp(log_p)
    total = a + b
    if a >= _HUGE_SHAPE and log_p > -_NEAR_ONE:
        # The steps would cancel. Pfaff's transformation, DLMF 15.8.1, gives the same fraction in −p/q.
        q = math.exp(log_q)
        front, x, b, total = front / q, -x / q, 1 - total, 1 - b

    # Each convergent is a numerator over a denominator, both rescaled so that the latest denominator is 1.
    fraction = 1 / (1 - total * x / (a + 1))
    even_numerator = even_denominator = fraction
    for m in range(1, _MAX_TERMS if front > _NEGLIGIBLE * a else 1):
        shared = x / ((a + 2 * m - 1) * (a + 2 * m) * (a + 2 * m + 1))
        d_even = m * (b - m) * (a + 2 * m + 1) * shared
        d_odd = -(a + m) * (total + m) * (a + 2 * m - 1) * shared
        even_numerator = fraction + d_even * even_numerator
        even_denominator = 1 + d_even * even_denominator
        rescale = 1 / (even_denominator + d_odd)
        previous = fraction
        fraction = (even_numerator + d_odd * previous) * rescale
        even_numerator *= rescale
        even_denominator *= rescale
        if abs(fraction - previous) < _TOLERANCE * abs(fraction):
            break
    tail = front * fraction / a
    return 1 - tail if flipped else tail
