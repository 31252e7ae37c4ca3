"""Pr(θ > x) at any margin, by a Gram–Charlier series that is taken far enough to replace the integral.

Let Z be T − multiple·C, as in `tails`, less its mean and in units a little over its SD. If
E[exp(t·Z)] = exp(t²/2)·Σ cₖ·tᵏ, then with Hermite's polynomials

    Pr(Z > z) = Φ(−z) + φ(z)·Σ cₖ·Heₖ₋₁(z),   over k from 1.

The last terms show if the series has settled, which it mostly does from 25 of each count. Trials go in
tiles, with a row for each power of t, so that every loop vectorises.
"""

import math

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import exp_double, fma, inline, kernel, log_double, polynomial
from ray_ssd.posteriors.beta_tails import LEAST_TAIL, TILE
from ray_ssd.posteriors.two_betas.tails import MAX_LOG_MULTIPLE, ODDS_RATIO, RATIO, SERIES_MIN_COUNT

# Of a probability that is found here, as a test checks.
HERMITE_ERROR = 1e-9
# Each attempt has a number of powers, whose square it costs, and a widening, which is 1 over Z's variance.
# Against a wider normal the series settles more slowly, but for more skewed posteriors.
_ATTEMPTS = ((24, 1.06), (56, 1.35))
_POWERS, _LAST_POWERS = _ATTEMPTS[-1][0], 4
# The last terms must be below the first, and below the second as a share of any tail that passes the third.
_TOLERANCE, _RELATIVE_TOLERANCE, _LEAST_ORDERED = 2e-9, 1e-4, 1e-10
# Below this shape the series seldom settles, and Stirling's loses digits. Beyond this z a tail is nothing.
_LEAST_SHAPE, _MAX_Z = 8.0, 25.0
# Cramér's bound is φ(z)·|Heₖ₋₁(z)| < 0.44·√(k − 1)!·exp(−z²/4).
_CRAMER = np.array([0.44 * math.sqrt(math.factorial(max(k - 1, 0))) for k in range(_POWERS)])
# log Γ(y + ½) is y·log y − y + constant + Σ sⱼ / y²ʲ⁻¹, over j from 1.
_STIRLING = (-1 / 24, 7 / 2880, -31 / 40320, 127 / 215040)
# So its kth derivative over (k − 1)! is y·(−1/y)ᵏ times a polynomial in 1/y², with these coefficients.
# The first derivative also has log y.
_DERIVATIVES = np.array(
    [
        [1 / (k - 1) if k > 1 else 0.0, *(k * math.comb(k + 2 * j, k) * s for j, s in enumerate(_STIRLING))]
        for k in range(_POWERS)
    ]
)
# The log odds ratio adds the logarithms of gamma variables, of shapes a₀, b₀, a₁ and b₁, with these signs.
_SIGNS = (-1.0, 1.0, 1.0, -1.0)
# Rows of zeros stand for the powers of t below 0.
_PAD = 3


def hermite_scores(parameters: Floats, contrast: int, xs: Floats) -> Floats:
    """Φ⁻¹(Pr(θ > x)), or NaN where `tails` must find it. A ratio's x is a logarithm."""
    scores, trials = np.full(xs.size, np.nan), _served(parameters)
    for powers, widening in _ATTEMPTS:
        if trials.size:
            tails, signs = _far_tails(parameters, contrast, xs, trials, powers, widening)
            scores[trials] = signs * special.ndtri(tails)
            trials = trials[np.isnan(tails)]
    return scores


@kernel
def _served(parameters: Floats) -> Ints:
    trials, count = np.empty(len(parameters), np.int64), 0
    for i in range(len(parameters)):
        least = min(parameters[i, 0], parameters[i, 1], parameters[i, 2], parameters[i, 3])
        trials[count] = i
        count += (least >= _LEAST_SHAPE) & (least < SERIES_MIN_COUNT)
    return trials[:count]


@kernel
def _far_tails(
    parameters: Floats, contrast: int, xs: Floats, trials: Ints, powers: int, widening: float
) -> tuple[Floats, Floats]:
    """The tail that lies away from the mean, and +1 if that is the upper one or else −1."""
    tails, signs = np.empty(trials.size), np.empty(trials.size)
    shapes, x, z = np.empty((4, TILE)), np.empty(TILE), np.empty(TILE)
    first, second = np.zeros((_PAD + powers, TILE)), np.zeros((_PAD + powers, TILE))
    c = np.empty((powers, TILE))
    for start in range(0, trials.size, TILE):
        for i in range(TILE):
            trial = trials[min(start + i, trials.size - 1)]
            x[i] = xs[trial]
            for row in range(4):
                shapes[row, i] = parameters[trial, row]
        if contrast == ODDS_RATIO:
            _of_logits(shapes, x, widening, z, c, first, second)
        else:
            _of_rates(shapes, x, contrast == RATIO, widening, z, c, first, second)
        sums, last_terms = _summed(c, z)
        for i in range(min(TILE, trials.size - start)):
            sign, root = math.copysign(1.0, z[i]), exp_double(-z[i] * z[i] / 4)
            tail = math.erfc(abs(z[i]) / math.sqrt(2)) / 2 + sign * root * root * sums[i] / math.sqrt(
                2 * math.pi
            )
            settled = root * last_terms[i] < min(_TOLERANCE, _RELATIVE_TOLERANCE * max(tail, _LEAST_ORDERED))
            tails[start + i], signs[start + i] = max(tail, LEAST_TAIL) if settled else np.nan, sign
    return tails, signs


@kernel
def _summed(c: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Σ cₖ·Heₖ₋₁(z), and Cramér's bound on its last terms at z = 0."""
    total, last_terms, hermite, before = np.zeros(TILE), np.zeros(TILE), np.ones(TILE), np.zeros(TILE)
    for k in range(1, len(c)):
        bound = _CRAMER[k] if k >= len(c) - _LAST_POWERS else 0.0
        for i in range(TILE):
            total[i] = fma(c[k, i], hermite[i], total[i])
            last_terms[i] = fma(abs(c[k, i]), bound, last_terms[i])
            hermite[i], before[i] = fma(z[i], hermite[i], (1 - k) * before[i]), hermite[i]
    return total, last_terms


@inline
def _held(z: float) -> float:
    return min(max(z, -_MAX_Z), _MAX_Z)


@inline
def _product_at(k: int, first: Floats, second: Floats, out: Floats) -> None:
    """The coefficient of tᵏ in the product of two padded series. Four terms at a time spare stores."""
    for i in range(TILE):
        out[k, i] = 0.0
    for j in range(0, k + 1, 4):
        # Without `abs` the compiler sees an index fall, and sends the loop down its scalar path.
        up, down = np.uint64(_PAD + j), np.uint64(_PAD + abs(k - j))
        for i in range(TILE):
            total = out[k, i]
            for step in range(4):
                total = fma(first[up + np.uint64(step), i], second[down - np.uint64(step), i], total)
            out[k, i] = total


@kernel
def _of_rates(
    shapes: Floats,
    x: Floats,
    is_ratio: bool,
    widening: float,
    z: Floats,
    c: Floats,
    control: Floats,
    treated: Floats,
) -> None:
    """Fills z and c. Each rate has a series of its own, and the two multiply."""
    of_control, of_treated = np.empty(TILE), np.empty(TILE)
    for i in range(TILE):
        n0, n1 = shapes[0, i] + shapes[1, i], shapes[2, i] + shapes[3, i]
        p0, p1 = shapes[0, i] / n0, shapes[2, i] / n1
        multiple = exp_double(min(x[i], MAX_LOG_MULTIPLE)) if is_ratio else 1.0
        unit = math.sqrt(widening * (multiple**2 * p0 * (1 - p0) / (n0 + 1) + p1 * (1 - p1) / (n1 + 1)))
        z[i] = _held(((0.0 if is_ratio else x[i]) - p1 + multiple * p0) / unit)
        of_control[i], of_treated[i] = -multiple / unit, 1 / unit
    _of_beta(shapes[0], shapes[1], of_control, widening, control)
    _of_beta(shapes[2], shapes[3], of_treated, widening, treated)
    for k in range(len(c)):
        _product_at(k, control, treated, c)


@kernel
def _of_beta(a: Floats, b: Floats, scale: Floats, widening: float, out: Floats) -> None:
    """The series g of E[exp(t·scale·(X − p))]·exp(−s·t²/2), where s is the widened variance of scale·X.

    With p the mean, n = a + b, v = scale²·p·(1 − p) and d = scale·(1 − 2p), Kummer's equation gives

        (k + 1)·(n + k)·gₖ₊₁ = d·k·gₖ + (v − (n + 2k − 1)·s)·gₖ₋₁ + d·s·gₖ₋₂ − s²·gₖ₋₃.
    """
    n, v, d, s = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for i in range(TILE):
        n[i] = a[i] + b[i]
        v[i], d[i] = (scale[i] / n[i]) ** 2 * a[i] * b[i], scale[i] / n[i] * (b[i] - a[i])
        s[i] = widening * v[i] / (n[i] + 1)
        out[_PAD, i] = 1.0
    for k in range(len(out) - _PAD - 1):
        for i in range(TILE):
            near = d[i] * k * out[k + 3, i] + (v[i] - (n[i] + (2 * k - 1)) * s[i]) * out[k + 2, i]
            far = s[i] * (d[i] * out[k + 1, i] - s[i] * out[k, i])
            out[k + 4, i] = (near + far) / ((k + 1) * (n[i] + k))


@inline
def _derivative(k: int, inverse_square: float) -> float:
    row = _DERIVATIVES[k]
    return polynomial(inverse_square, (row[0], row[1], row[2], row[3], row[4]))


@kernel
def _of_logits(
    shapes: Floats, x: Floats, widening: float, z: Floats, c: Floats, slope: Floats, earlier: Floats
) -> None:
    """Fills z and c. With `slope` the series of t·(log c)′, the series of slope·c is Σ k·cₖ·tᵏ."""
    mean, variance, unit = np.zeros(TILE), np.zeros(TILE), np.empty(TILE)
    for row in range(4):
        for i in range(TILE):
            y = shapes[row, i] - 0.5
            mean[i] += _SIGNS[row] * (log_double(y) - _derivative(1, 1 / y**2))
            variance[i] += _derivative(2, 1 / y**2) / y
    for i in range(TILE):
        unit[i] = math.sqrt(widening * variance[i])
        z[i] = _held((x[i] - mean[i]) / unit[i])

    slope[:] = 0.0
    slope[_PAD + 2] = 1 / widening - 1
    ratio, power, inverse_square = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    for row in range(4):
        for i in range(TILE):
            y = shapes[row, i] - 0.5
            ratio[i], inverse_square[i] = -_SIGNS[row] / (y * unit[i]), 1 / y**2
            power[i] = y * ratio[i] ** 2
        for k in range(3, len(c)):
            for i in range(TILE):
                power[i] *= ratio[i]
                slope[_PAD + k, i] += power[i] * _derivative(k, inverse_square[i])

    earlier[:] = 0.0
    earlier[_PAD] = 1.0
    for k in range(1, len(c)):
        _product_at(k, slope, earlier, c)
        for i in range(TILE):
            earlier[_PAD + k, i] = c[k, i] = c[k, i] * (1 / k)
