"""The tail of a beta distribution that lies away from its mean, by a continued fraction that vectorises.

A tile of trials takes steps together until the last has settled. Each keeps the value at which it settled
itself, so that its neighbours do not matter. A score that is not found here is NaN, for the caller to find.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import exp_double, fma, inline, kernel, log_double, polynomial

# Of a normal score that is found here, as a test checks.
SCORE_ERROR = 5e-9
# Enough trials to fill the processor's vectors, and so few that a slow one holds up little.
TILE = 64
# A trial has settled once a round of steps changes its tail by less than this share.
STEPS_IN_ROUND, TOLERANCE = 4, 1e-12
# Below this shape a tail can be too near 1 for its score. Above this a + b, rounding starts to show.
_LEAST_SHAPE, _MOST_WEIGHT = 0.01, 1e6
# After this many rounds, SciPy is the quicker.
_MOST_ROUNDS = 64
# A tail and its point must stay clear of underflow.
LEAST_TAIL, _LEAST_POINT = 1e-200, 1e-290
# Stirling's series for log Γ(a) − (a − ½)·log a + a − ½·log 2π is good to 1e-14 from a = 8.
_SHIFT = 8
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
# A tail may equal a threshold if it is within this share of a number with seven decimals.
_DECIMALS, _TIE = 1e7, 1e-10
# Φ⁻¹(p) + s, with s² = −2·log p, as a polynomial in log s², which is first mapped into −1 to 1.
# It interpolates at Chebyshev's points, and is good to 2e-12 from the least tail to ½.
_MIDDLE, _HALF_RANGE = 3.58, 3.26
# fmt: off
_PROBIT = (
    0.46176597580294, -0.49877524615077, 0.21462742364024, -0.02697465084888, -0.0156160943567,
    0.00850800156466, -0.00071228094723, -0.00135063746312, 0.0008706829832, -7.03689197e-05,
    -0.00026322186771, 0.00016200900742, 3.019231676e-05, -7.791803646e-05, 1.297137724e-05,
    2.429717133e-05, -7.53681816e-06, -4.92257386e-06, 1.34709408e-06, 4.9591763e-07,
)
# fmt: on


@inline
def in_range(a: float, b: float) -> bool:
    return (a >= _LEAST_SHAPE) & (b >= _LEAST_SHAPE) & (a + b <= _MOST_WEIGHT)


@inline
def probit(tail: float) -> float:
    """Φ⁻¹, from the least tail to ½."""
    square = -2 * log_double(tail)
    return polynomial((log_double(square) - _MIDDLE) * (1 / _HALF_RANGE), _PROBIT) - math.sqrt(square)


@kernel
def scores_of(tails: Floats) -> Floats:
    """Φ⁻¹ of each. It is NaN for a tail that is NaN or too small, or that may tie with a threshold.

    Rounding decides a tie, and stored studies replay only with the rounding of the caller's own route.
    """
    scores = np.empty(tails.size)
    for i in range(tails.size):
        tail = tails[i]
        lower = probit(min(tail, 1 - tail))
        scaled = tail * _DECIMALS
        usable = (tail >= LEAST_TAIL) & (abs(scaled - np.rint(scaled)) >= _TIE * scaled)
        scores[i] = (lower if tail < 0.5 else -lower) if usable else np.nan
    return scores


@inline
def _rising(a: float) -> float:
    """Γ(a + 8) / Γ(a)."""
    ends = a * (a + 7)
    return ends * (ends + 6) * ((ends + 10) * (ends + 12))


@inline
def _stirling(a: float) -> float:
    inverse = 1 / a
    return inverse * polynomial(inverse * inverse, _STIRLING)


@kernel
def log_fronts(a: Floats, b: Floats, p: Floats, q: Floats) -> Floats:
    """log(pᵃ·qᵇ / B(a, b)), where q = 1 − p.

    Both shapes are raised by 8 for Stirling's series. Its large terms then cancel in closed form, which
    leaves p and q over their means under the raised shapes.
    """
    out = np.empty(a.size)
    for i in range(a.size):
        raised_a, raised_b = a[i] + _SHIFT, b[i] + _SHIFT
        weight = raised_a + raised_b
        over_p, over_q = weight / raised_a, weight / raised_b
        powers = a[i] * log_double(p[i] * over_p) + b[i] * log_double(q[i] * over_q)
        lowering = _rising(a[i]) * _rising(b[i]) / (_rising(a[i] + b[i]) * _rising(a[i] + b[i] + _SHIFT))
        over_both = over_p * over_q
        constant = lowering * over_both**_SHIFT * math.sqrt(weight / (2 * math.pi * over_both))
        remainder = _stirling(weight) - _stirling(raised_a) - _stirling(raised_b)
        out[i] = powers + log_double(constant) + remainder
    return out


def lower_scores(a: Floats, b: Floats, p: Floats, q: Floats) -> Floats:
    """Φ⁻¹(Pr(Beta(a, b) ≤ p)), for p no greater than the mean."""
    return scores_of(lower_tails(a, b, p, q, log_fronts(a, b, p, q)))


@kernel
def lower_tails(a: Floats, b: Floats, p: Floats, q: Floats, log_front: Floats) -> Floats:
    """The tail is the front over β₀ + α₁/(β₁ + α₂/(β₂ + …)), the even part of DLMF 8.17.22.

    αₘ = (a + m − 1)·(a + b + m − 1)·m·(b − m)·p² / (a + 2m − 1)²
    βₘ = m + m·(b − m)·p / (a + 2m − 1) + (a + m)·(a·q − b·p + 1 + m·(2 − p)) / (a + 2m + 1)
    """
    tails = np.empty(a.size + TILE)
    # One block with fixed rows shows the compiler that they do not overlap.
    tile = np.empty((9, TILE))
    own_a, own_b, own_p, gap, own_front = tile[0], tile[1], tile[2], tile[3], tile[4]
    # The latest convergent, and the one before it, scaled so that the latest denominator is 1.
    fraction, last_numerator, last_denominator = tile[5], tile[6], tile[7]
    # 0 while a trial is open; then its fraction, or NaN.
    settled = tile[8]
    for start in range(0, a.size, TILE):
        for i in range(TILE):
            j = np.uint64(min(start + i, a.size - 1))
            own_a[i], own_b[i], own_p[i], own_front[i] = a[j], b[j], p[j], log_front[j]
            gap[i] = a[j] * q[j] - b[j] * p[j] + 1
        for i in range(TILE):
            fraction[i] = own_a[i] * gap[i] / (own_a[i] + 1)
            last_numerator[i], last_denominator[i] = 1.0, 0.0
            settled[i] = 0.0 if in_range(own_a[i], own_b[i]) & (own_p[i] > _LEAST_POINT) else np.nan
        for done in range(0, _MOST_ROUNDS * STEPS_IN_ROUND, STEPS_IN_ROUND):
            still_open = 0
            for i in range(TILE):
                shape, other, x = own_a[i], own_b[i], own_p[i]
                numerator, denominator = fraction[i], 1.0
                numerator_before, denominator_before = last_numerator[i], last_denominator[i]
                below = 1 / (shape + (2 * done + 1))
                for step in range(STEPS_IN_ROUND):
                    m = float(done + step + 1)
                    above = 1 / (shape + (2 * m + 1))
                    shared = m * (other - m) * x * below
                    alpha = (shape + (m - 1)) * (shape + other + (m - 1)) * x * below * shared
                    beta = fma((shape + m) * above, fma(m, 2 - x, gap[i]), m + shared)
                    numerator, numerator_before = fma(beta, numerator, alpha * numerator_before), numerator
                    denominator, denominator_before = (
                        fma(beta, denominator, alpha * denominator_before),
                        denominator,
                    )
                    below = above
                rescale = 1 / denominator
                latest = numerator * rescale
                settles = (settled[i] == 0) & (abs(latest - fraction[i]) < TOLERANCE * latest)
                settled[i] = latest if settles else settled[i]
                fraction[i] = latest
                last_numerator[i] = numerator_before * rescale
                last_denominator[i] = denominator_before * rescale
                still_open += settled[i] == 0
            if not still_open:
                break
        for i in range(TILE):
            tail = exp_double(own_front[i] - log_double(settled[i]))
            tails[np.uint64(start + i)] = tail if settled[i] > 0 else np.nan
    return tails[: a.size]
