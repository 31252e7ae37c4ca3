"""The probability that one beta rate exceeds a function of another, as one integral.

Each event is "w₁ > w₀" for p₀ = α·w₀ and p₁ = β + (1 − β)·w₁, with logit w₁ shifted for an odds ratio. Its
probability is the integral of one variable's density against the other's tail, over u = logit w, where every
singularity of a beta density lies at infinity. With u = centre + scale·sinh t, the trapezoid rule in t
converges fast, even when a prior such as Beta(0.0001, 0.0001) spreads u over thousands of units.
"""

import math
from typing import NamedTuple

from ray_ssd.jit import kernel
from ray_ssd.posteriors.two_betas.incomplete_beta import log_beta, log_complement, lower_tail

_FIRST_STEP, _MAX_LEVELS, _MAX_T = 0.4, 10, 25
# A falling density is followed down to this weight.
_NEGLIGIBLE = 1e-11
# The rule's error about squares at each halving, so the last change far overstates what is left. That
# sets in later where a shape is small, since the density is then far from a bell.
_BELL_SHAPE, _BELL_TOLERANCE, _OTHER_TOLERANCE = 3, 1e-4, 1e-8


class Shapes(NamedTuple):
    """Beta(a, b)."""

    a: float
    b: float


class Event(NamedTuple):
    """logit w₁ > logit w₀ + shift, where p₀ = alpha·w₀ and p₁ = beta + (1 − beta)·w₁."""

    alpha: float
    beta: float
    shift: float


class _Grid(NamedTuple):
    """The nodes u = centre + scale·sinh t, laid over the control group's density or the treated group's."""

    over_control: bool
    centre: float
    scale: float


class _Logs(NamedTuple):
    """The logarithms of a probability p and of q = 1 − p."""

    p: float
    q: float


@kernel
def _from_logit(u: float) -> _Logs:
    shared = math.log1p(math.exp(-abs(u)))
    return _Logs(min(u, 0.0) - shared, min(-u, 0.0) - shared)


@kernel
def _mean_and_sd(rate: Shapes) -> tuple[float, float]:
    """With half an event added to each count, so that the mean is clear of 0 and 1."""
    size = rate.a + rate.b + 1
    mean = (rate.a + 0.5) / size
    return mean, math.sqrt(mean * (1 - mean) / size)


@kernel
def _grid(event: Event, control: Shapes, treated: Shapes) -> _Grid:
    """Centred on whichever variable is the narrower in u, since the other's tail is then smooth."""
    p0, sd_p0 = _mean_and_sd(control)
    p1, sd_p1 = _mean_and_sd(treated)
    sd_w0 = sd_p0 / event.alpha
    sd_w1 = sd_p1 / (1 - event.beta)
    # A mean may lie where w is outside 0 to 1. The mass that counts is then within an SD of that end.
    w0 = min(p0 / event.alpha, 1 - min(sd_w0, 0.5) * (1 - event.alpha) ** 0.1)
    w1 = max((p1 - event.beta) / (1 - event.beta), min(sd_w1, 0.5) * event.beta**0.1)
    sd_u0 = sd_w0 / (w0 * (1 - w0))
    sd_u1 = sd_w1 / (w1 * (1 - w1))
    # The nodes are about evenly spaced within three SDs, and within the bend of the logistic curve.
    scale = min(3 * min(sd_u0, sd_u1), 4.0)
    if sd_u0 <= sd_u1:
        return _Grid(True, math.log(w0 / (1 - w0)), scale)
    return _Grid(False, math.log(w1 / (1 - w1)) - event.shift, scale)


@kernel
def probability_of(event: Event, control: Shapes, treated: Shapes) -> float:
    """Each level halves the trapezoid rule's step, and so adds the nodes midway between the earlier ones."""
    a0, b0 = control
    a1, b1 = treated
    log_beta0, log_beta1 = log_beta(a0, b0), log_beta(a1, b1)
    log_alpha, log_rest = math.log(event.alpha), math.log1p(-event.beta)
    grid = _grid(event, control, treated)
    tolerance = _BELL_TOLERANCE if min(a0, b0, a1, b1) > _BELL_SHAPE else _OTHER_TOLERANCE

    step, total = _FIRST_STEP, 0.0
    for level in range(_MAX_LEVELS):
        added = 0.0
        for side in (-1, 1):
            t = side * step if level or side > 0 else 0.0
            last_weight = 0.0
            while abs(t) < _MAX_T:
                growth = math.exp(t)
                u = grid.centre + grid.scale * (growth - 1 / growth) / 2
                du_dt = grid.scale * (growth + 1 / growth) / 2
                w0 = _from_logit(u)
                w1 = _from_logit(u + event.shift) if event.shift else w0
                log_p0 = log_alpha + w0.p
                log_q1 = log_rest + w1.q
                log_q0 = log_complement(log_p0) if event.alpha < 1 else w0.q
                log_p1 = log_complement(log_q1) if event.beta > 0 else w1.p

                # A density in u is the beta density times dp₀/du = p₀·(1 − w₀), or dp₁/du = q₁·w₁.
                if grid.over_control:
                    density = math.exp(a0 * log_p0 + (b0 - 1) * log_q0 + w0.q - log_beta0)
                else:
                    density = math.exp((a1 - 1) * log_p1 + b1 * log_q1 + w1.p - log_beta1)
                weight = density * du_dt
                if weight < _NEGLIGIBLE and weight <= last_weight:
                    break
                if grid.over_control:
                    added += weight * lower_tail(b1, a1, log_beta1, log_q1, log_p1)
                else:
                    added += weight * lower_tail(a0, b0, log_beta0, log_p0, log_q0)
                last_weight = weight
                t += side * step * (2 if level else 1)
        previous = total
        total = previous / 2 + added * step
        # A small probability must settle in proportion to its size.
        if level and abs(total - previous) < tolerance * min(1, 30 * total + 1e-4):
            break
        step /= 2
    return total
