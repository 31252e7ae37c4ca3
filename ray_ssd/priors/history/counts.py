"""The likelihood of a count whose logit or log rate θ is N(μ, τ²), with θ integrated out.

The integrand is log-concave, but far from normal where a large trial saw no event: it is then a normal
density cut off by a cliff. So each side of the mode has its own Gauss–Legendre rule, which ends where the
integrand does. All work is in the shift θ − μ, which keeps its digits however small τ is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats

# The integrand ends where its logarithm has fallen this far: e^-14 is under 1e-6.
_FALL = 14
_BISECTIONS = 8
_NODES = 14
# The start is within log 2 of the mode, and each step doubles the digits.
_NEWTON_STEPS = 4
_LARGEST_EXPONENT = 300


@dataclass(frozen=True)
class Counts:
    """Poisson counts in an exposure, or binomial ones among patients. Trials lie along the last axis."""

    events: Floats
    size: Floats
    binomial: bool

    def log_marginal(self, mu: Floats, tau: Floats, rough: bool) -> Floats:
        """log ∫ p(events | θ) N(θ; μ, τ²) dθ, but for a constant. `rough` is Laplace's approximation."""
        events = self.events
        if self.binomial:
            # Events and non-events change places where the mode is positive, so that it never is.
            positive = mu + tau**2 * (events - self.size / 2) > 0
            events, mu = np.where(positive, self.size - events, events), np.where(positive, -mu, mu)

        def log_integrand(shift: Floats) -> Floats:
            theta = mu + shift
            return events * theta - self.size * self._cumulant(theta) - (shift / tau) ** 2 / 2

        mode, width = self._mode(events, mu, tau)
        peak = log_integrand(mode)
        if rough:
            return peak + np.log(width / tau)

        nodes, weights = special.roots_sh_legendre(_NODES)
        area = np.zeros_like(peak)
        for side in (-1, 1):
            # The curvature is at least 1/τ², and changes by a factor of at most e over a distance of 1.
            near, far = np.minimum(width, 1), np.sqrt(2 * _FALL) * tau
            for _ in range(_BISECTIONS):
                middle = np.sqrt(near * far)
                inside = log_integrand(mode + side * middle) > peak - _FALL
                near, far = np.where(inside, middle, near), np.where(inside, far, middle)
            for node, weight in zip(nodes, weights, strict=True):
                area += far * weight * np.exp(log_integrand(mode + side * far * node) - peak)
        return peak + np.log(area / tau)

    def _cumulant(self, theta: Floats) -> Floats:
        if self.binomial:
            return np.maximum(theta, 0) + np.log1p(np.exp(-np.abs(theta)))
        return np.exp(np.minimum(theta, _LARGEST_EXPONENT))

    def _mode(self, events: Floats, mu: Floats, tau: Floats) -> tuple[Floats, Floats]:
        """The root of shift = τ² (events − expected), and the SD that the curvature there implies."""
        # For Poisson counts, τ² expected is Wright's ω.
        omega = special.wrightomega(np.log(tau**2 * self.size) + mu + tau**2 * events)
        shift = tau**2 * events - omega
        for _ in range(_NEWTON_STEPS):
            rate = special.expit(mu + shift) if self.binomial else self._cumulant(mu + shift)
            expected = self.size * rate
            curvature = 1 + tau**2 * expected * (1 - rate if self.binomial else 1)
            shift = shift + (tau**2 * (events - expected) - shift) / curvature
        return shift, tau / np.sqrt(curvature)
