"""The beta distribution's CDF for compiled code, from logarithms so that p or 1 − p may underflow."""

import math

from ray_ssd.jit import kernel

_TOLERANCE, _MAX_TERMS = 1e-10, 100_000
# A tail this small is left at the fraction's first term.
_NEGLIGIBLE = 1e-20


@kernel
def log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@kernel
def lower_tail(a: float, b: float, log_beta_ab: float, log_p: float, log_q: float) -> float:
    """Pr(Beta(a, b) ≤ p) = pᵃ·qᵇ / (a·B(a, b)) · 1/(1 + d₁/(1 + d₂/(1 + …))), as in DLMF 8.17.22."""
    x = math.exp(log_p)
    front = math.exp(a * log_p + b * log_q - log_beta_ab)
    # The fraction converges fast only below the mean, so above it the other tail is found.
    flipped = x * (a + b + 2) > a + 1
    if flipped:
        a, b = b, a
        x = math.exp(log_q)

    # Each convergent is a numerator over a denominator, both rescaled so that the latest denominator is 1.
    fraction = 1 / (1 - (a + b) * x / (a + 1))
    even_numerator = even_denominator = fraction
    for m in range(1, _MAX_TERMS if front > _NEGLIGIBLE * a else 1):
        shared = x / ((a + 2 * m - 1) * (a + 2 * m) * (a + 2 * m + 1))
        d_even = m * (b - m) * (a + 2 * m + 1) * shared
        d_odd = -(a + m) * (a + b + m) * (a + 2 * m - 1) * shared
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
