"""The posterior of a contrast of two independent beta rates.

Each event "θ > x", with the groups swapped if need be, is "w₁ > w₀" for p₀ = α·w₀ and p₁ = β + (1 − β)·w₁,
with logit w₁ shifted for an odds ratio. Its probability is one integral over u = logit w, where every
singularity of a beta density lies at infinity. The trapezoid rule on a sinh scale then converges fast,
even when a prior such as Beta(0.0001, 0.0001) spreads u over thousands of units.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import kernel
from ray_ssd.posteriors.intervals import ByQuantiles

DIFFERENCE, RATIO, ODDS_RATIO = range(3)
# When all four parameters reach this, an Edgeworth series takes over. Either route is within the error.
SERIES_MIN_COUNT = 500.0
PROBABILITY_ERROR = 1e-5
# Beyond this score only the order of trials matters, and the series' leading term gives it.
_FAR = 6.2


@dataclass(frozen=True)
class TwoBetas(ByQuantiles):
    parameters: Floats
    """(trials, 4): a and b of the control group, then of the treated group."""
    contrast: int

    @property
    def count(self) -> int:
        return len(self.parameters)

    def tail_score(self, x: float) -> Floats:
        if self.contrast == DIFFERENCE:
            return self._scores(np.full(self.count, x), np.arange(self.count))
        return self._scores(np.full(self.count, math.log(max(x, 1e-300))), np.arange(self.count))

    def _scores(self, x: Floats, trials: Ints) -> Floats:
        """x is on the log scale for a ratio."""
        upper, rough = _upper_tails(self.parameters[trials], self.contrast, x)
        z = special.ndtri(np.clip(upper, 0, 1))
        return np.where(np.abs(z) < _FAR, z, np.copysign(np.clip(np.abs(rough), _FAR, 1e6), z))

    def quantile(self, p: Floats, trials: Ints) -> Floats:
        """Secant steps on the tail score, which is nearly straight, kept within a bracket."""
        a0, b0, a1, b1 = self.parameters[trials].T + 0.5
        p0, p1 = a0 / (a0 + b0), a1 / (a1 + b1)
        centre, variance, limit = (
            (p1 - p0, p0 * (1 - p0) / (a0 + b0) + p1 * (1 - p1) / (a1 + b1), 1.0),
            (np.log(p1 / p0), (1 - p0) / a0 + (1 - p1) / a1, 200.0),
            (np.log(a1 * b0 / (a0 * b1)), 1 / a0 + 1 / b0 + 1 / a1 + 1 / b1, 200.0),
        )[self.contrast]
        wanted, slope = -special.ndtri(np.clip(p, 1e-9, 1 - 1e-9)), -(variance**-0.5)
        low, high = np.full(p.size, -limit), np.full(p.size, limit)
        x, live = np.clip(centre + wanted / slope, -0.999 * limit, 0.999 * limit), np.arange(p.size)
        last_x, last_gap = np.full((2, p.size), np.nan)
        for step in range(80):
            gap = self._scores(x[live], trials[live]) - wanted[live]
            low[live], high[live] = (
                np.where(gap > 0, x[live], low[live]),
                np.where(gap > 0, high[live], x[live]),
            )
            with np.errstate(all="ignore"):
                secant = (gap - last_gap[live]) / (x[live] - last_x[live])
                proposal = x[live] - gap / np.where(secant < 0, secant, slope[live])
            trusted = (low[live] < proposal) & (proposal < high[live]) & (step < 8 or step % 2 == 0)
            last_x[live], last_gap[live] = x[live], gap
            done = (np.abs(gap) < 1e-6) | (high[live] - low[live] < 1e-12)
            x[live] = np.where(done, x[live], np.where(trusted, proposal, (low[live] + high[live]) / 2))
            if not (live := live[~done]).size:
                break
        return x if self.contrast == DIFFERENCE else np.exp(x)


@kernel
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@kernel
def _lower_tail(a: float, b: float, log_beta: float, log_p: float, log_q: float) -> float:
    """Pr(Beta(a, b) ≤ p) by its continued fraction, from logarithms so that p may underflow."""
    x, front = math.exp(log_p), math.exp(a * log_p + b * log_q - log_beta)
    flipped = x * (a + b + 2) > a + 1
    if flipped:
        a, b, x = b, a, math.exp(log_q)
    older = fraction = below_older = 1 / (1 - (a + b) * x / (a + 1))
    for m in range(1, 100_000 if front > 1e-20 * a else 1):
        shared = x / ((a + 2 * m - 1) * (a + 2 * m) * (a + 2 * m + 1))
        even, odd = m * (b - m) * (a + 2 * m + 1) * shared, -(a + m) * (a + b + m) * (a + 2 * m - 1) * shared
        top, bottom = fraction + even * older, 1 + even * below_older
        inverse, previous = 1 / (bottom + odd), fraction
        older, below_older, fraction = top * inverse, bottom * inverse, (top + odd * fraction) * inverse
        if abs(fraction - previous) < 1e-10 * abs(fraction):
            break
    return 1 - front * fraction / a if flipped else front * fraction / a


@kernel
def _log_expits(u: float) -> tuple[float, float]:
    """log w and log(1 − w) at u = logit w."""
    shared = math.log1p(math.exp(-abs(u)))
    return min(u, 0.0) - shared, min(-u, 0.0) - shared


@kernel
def _integral(a0: float, b0: float, a1: float, b1: float, alpha: float, beta: float, shift: float) -> float:
    """Pr(w₁ > w₀), as the narrower variable's density against the other's tail."""
    p0, p1 = (a0 + 0.5) / (a0 + b0 + 1), (a1 + 0.5) / (a1 + b1 + 1)
    sd0, sd1 = (
        math.sqrt(p0 * (1 - p0) / (a0 + b0 + 1)) / alpha,
        math.sqrt(p1 * (1 - p1) / (a1 + b1 + 1)) / (1 - beta),
    )
    w0 = min(p0 / alpha, 1 - min(sd0, 0.5) * (1 - alpha) ** 0.1)
    w1 = max((p1 - beta) / (1 - beta), min(sd1, 0.5) * beta**0.1)
    width0, width1 = sd0 / (w0 * (1 - w0)), sd1 / (w1 * (1 - w1))
    over_control = width0 <= width1
    centre = math.log(w0 / (1 - w0)) if over_control else math.log(w1 / (1 - w1)) - shift
    scale = min(3 * min(width0, width1), 4.0)
    log_beta0, log_beta1, log_alpha, log_rest = (
        _log_beta(a0, b0),
        _log_beta(a1, b1),
        math.log(alpha),
        math.log1p(-beta),
    )
    step, total = 0.4, 0.0
    for level in range(10):
        added = 0.0
        for side in (-1, 1):
            t, last = side * step if level or side > 0 else 0.0, 0.0
            while abs(t) < 25:
                growth = math.exp(t)
                u = centre + scale * (growth - 1 / growth) / 2
                log_w0, log_v0 = _log_expits(u)
                log_w1, log_v1 = _log_expits(u + shift) if shift else (log_w0, log_v0)
                log_p0, log_q1 = log_alpha + log_w0, log_rest + log_v1
                log_q0 = math.log1p(-math.exp(log_p0)) if alpha < 1 else log_v0
                log_p1 = math.log1p(-math.exp(log_q1)) if beta > 0 else log_w1
                if over_control:
                    weight = math.exp(a0 * log_p0 + (b0 - 1) * log_q0 + log_v0 - log_beta0)
                else:
                    weight = math.exp((a1 - 1) * log_p1 + b1 * log_q1 + log_w1 - log_beta1)
                weight *= scale * (growth + 1 / growth) / 2
                if weight < 1e-11 and weight <= last:
                    break
                if over_control:
                    added += weight * _lower_tail(b1, a1, log_beta1, log_q1, log_p1)
                else:
                    added += weight * _lower_tail(a0, b0, log_beta0, log_p0, log_q0)
                t, last = t + side * step * (2 if level else 1), weight
        previous, total = total, total / 2 + added * step
        # The rule's error about squares at each halving, so the last change far overstates what is left.
        if level and abs(total - previous) < (1e-4 if min(a0, b0, a1, b1) > 3 else 1e-8) * min(
            1, 30 * total + 1e-4
        ):
            break
        step /= 2
    return total


@kernel
def _cumulants(a: float, b: float, of_logit: bool) -> Floats:
    """The first four of a beta variable, or for large a and b of its logit."""
    if of_logit:
        a, b = a - 0.5, b - 0.5
        return np.array([math.log(a / b), 1 / a + 1 / b, 1 / b**2 - 1 / a**2, 2 / a**3 + 2 / b**3])
    n, mean = a + b, a / (a + b)
    variance = mean * (1 - mean) / (n + 1)
    excess = 6 * ((a - b) ** 2 * (n + 1) - a * b * (n + 2)) / (a * b * (n + 2) * (n + 3))
    return np.array([mean, variance, 2 * (1 - 2 * mean) * variance / (n + 2), excess * variance**2])


@kernel
def _upper_tails(parameters: Floats, contrast: int, xs: Floats) -> tuple[Floats, Floats]:
    """Pr(θ > x), and a rough normal score for it."""
    upper, rough = np.empty(xs.size), np.empty(xs.size)
    for i in range(xs.size):
        a0, b0, a1, b1 = parameters[i]
        x, swapped = abs(xs[i]), xs[i] < 0
        if swapped:
            a0, b0, a1, b1 = a1, b1, a0, b0
        # The event is "treated − multiple·control > offset", in rates or in logits.
        multiple, offset = (math.exp(min(x, 150)), 0.0) if contrast == RATIO else (1.0, x)
        logits, large = contrast == ODDS_RATIO, min(a0, b0, a1, b1) >= SERIES_MIN_COUNT
        pad = 0.0 if large else 1.0
        k0, k1 = _cumulants(a0 + pad, b0 + pad, logits), _cumulants(a1 + pad, b1 + pad, logits)
        sd = math.sqrt(k1[1] + multiple**2 * k0[1])
        z = (offset - k1[0] + multiple * k0[0]) / sd
        if contrast == DIFFERENCE and x >= 1:
            tail = 0.0
        elif large:
            skew, kurtosis = (k1[2] - multiple**3 * k0[2]) / sd**3, (k1[3] + multiple**4 * k0[3]) / sd**4
            y = min(max(z, -8.0), 8.0)
            y += -skew * (y * y - 1) / 6 - kurtosis * (y**3 - 3 * y) / 24 + skew**2 * (4 * y**3 - 7 * y) / 36
            tail = math.erfc(y / math.sqrt(2)) / 2
        elif logits:
            tail = _integral(a0, b0, a1, b1, 1.0, 0.0, x)
        else:
            tail = _integral(a0, b0, a1, b1, (1 - offset) / multiple, offset, 0.0)
        upper[i], rough[i] = 1 - tail if swapped else tail, z
    return upper, rough
