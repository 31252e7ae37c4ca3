"""The meta-analytic predictive distribution, by quadrature.

    θ_j ~ N(μ, τ²) in each earlier trial and in the new one,  μ ~ N(m, s²),  τ ~ half-normal(heterogeneity)

The posterior of (μ, τ) is a funnel, so each τ has its own grid of μ. Both grids are even, where the midpoint
rule converges faster than any power of the step. That of τ is even in asinh(τ / c): linear where τ is too
small to matter, and logarithmic beyond. The new trial's θ is then a mixture of normals, one for each node.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.jit import kernel
from ray_ssd.priors.history.arms import Arms, Normal

# A grid ends where the log density has fallen this far: 6 SDs of a normal.
_FALL = 18
_SEARCH_SDS = 8
_SEARCH_POINTS = 16
_MAX_ZOOMS = 60
_MU_NODES = 40
_MIN_TAU_NODES = 24
# A half-normal's tail, in log τ, is integrated to about exp(−π²/(2 step)).
_MAX_TAU_STEP = 0.4
_REFINEMENT = 6
# Normals on an even grid add up to a smooth curve once their SD is this many steps.
_LEAST_SD_IN_STEPS = 0.5
_NEGLIGIBLE_WEIGHT = 1e-10
# Beyond this many SDs, a normal's tail is lost in the rounding of a sum.
_NO_TAIL = 8.5


@dataclass(frozen=True)
class Predictive:
    """A mixture of normals on the θ scale."""

    weights: Floats
    means: Floats
    sds: Floats

    def cdf(self, theta: Floats) -> Floats:
        return _cdf(theta, self.weights, self.means, self.sds)

    def tabulate(self, scores: Floats) -> tuple[Floats, Floats]:
        """Values of θ close to the quantiles at these normal scores, and the CDF at exactly those values."""
        order = np.argsort(self.means)
        centre = self.means[order][np.searchsorted(np.cumsum(self.weights[order]), 0.5)]
        narrowest = self.sds.min()
        reach = np.arcsinh((np.abs(self.means - centre) + _SEARCH_SDS * self.sds).max() / narrowest)
        theta = centre + narrowest * np.sinh(np.linspace(-reach, reach, len(scores)))
        for _ in range(2):
            reached = special.ndtri(np.clip(self.cdf(theta), 1e-12, 1 - 1e-12))
            theta = np.interp(scores, np.maximum.accumulate(reached), theta)
        return theta, self.cdf(theta)


@kernel
def _cdf(theta: Floats, weights: Floats, means: Floats, sds: Floats) -> Floats:
    total = np.zeros(theta.size)
    for i in range(theta.size):
        for node in range(weights.size):
            z = (theta[i] - means[node]) / sds[node]
            total[i] += weights[node] * (math.erfc(-z / math.sqrt(2)) / 2 if abs(z) < _NO_TAIL else z > 0)
    return total


def predict(arms: Arms, heterogeneity: float, mean: Normal) -> Predictive:
    knee = min(heterogeneity, float(np.sum(arms.error**-2) ** -0.5))
    lowest, highest = min(arms.theta.min(), mean.mean), max(arms.theta.max(), mean.mean)

    def log_masses(u: Floats, nodes: int, rough: bool) -> tuple[Floats, Floats, Floats]:
        """τ = knee sinh(u) as a column, its rows of μ, and the posterior mass of each node."""
        tau = knee * np.sinh(u)[:, None]

        def log_density(mu: Floats, rough: bool = True) -> Floats:
            likelihood = arms.log_marginal(mu[..., None], tau[..., None], rough).sum(axis=-1)
            return likelihood - ((mu - mean.mean) / mean.sd) ** 2 / 2

        widest = np.hypot(tau, arms.error.max()) if math.isinf(mean.sd) else np.full_like(tau, mean.sd)
        low, high = _zoom(log_density, lowest - _SEARCH_SDS * widest, highest + _SEARCH_SDS * widest)
        if not rough:
            nodes = max(nodes, math.ceil((high - low).max() / arms.longest_step))
        mu = _midpoints(low, high, nodes)
        log_cell = np.log(high - low) + np.log(np.cosh(u))[:, None]
        return tau, mu, log_density(mu, rough) - (tau / heterogeneity) ** 2 / 2 + log_cell

    def log_density_of_u(u: Floats) -> Floats:
        return special.logsumexp(log_masses(u, _SEARCH_POINTS, rough=True)[2], axis=-1)

    # A conflict can push τ far into its prior's tail, but not much past the range of the trials.
    largest = _SEARCH_SDS * heterogeneity + highest - lowest
    low, high = _zoom(log_density_of_u, np.zeros(1), np.arcsinh([largest / knee]))
    u = _midpoints(low, high, max(_MIN_TAU_NODES, math.ceil((high - low)[0] / _MAX_TAU_STEP)))
    tau, mu, logs = log_masses(u, _MU_NODES, rough=False)
    return _smooth(tau, mu, np.exp(logs - logs.max()))


def _midpoints(low: Floats, high: Floats, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _zoom(log_density: Callable[[Floats], Floats], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Narrow each row's range until its density, which has one mode, fills most of it."""
    for _ in range(_MAX_ZOOMS):
        points = _midpoints(low, high, _SEARCH_POINTS)
        step = (high - low) / _SEARCH_POINTS
        logs = log_density(points)
        held = logs >= logs.max(axis=-1, keepdims=True) - _FALL
        low = np.maximum(low, np.where(held, points, np.inf).min(axis=-1, keepdims=True) - step)
        high = np.minimum(high, np.where(held, points, -np.inf).max(axis=-1, keepdims=True) + step)
        if np.all(held.sum(axis=-1) >= _SEARCH_POINTS / 2):
            break
    return low, high


def _smooth(tau: Floats, mu: Floats, masses: Floats) -> Predictive:
    """Refine each row by sinc interpolation: where τ is below the step, the CDF would be a staircase."""
    nodes = mu.shape[-1]
    places = (np.arange(nodes * _REFINEMENT) + 0.5) / _REFINEMENT - 0.5
    weights = np.maximum(masses @ np.sinc(places - np.arange(nodes)[:, None]), 0)
    weights *= (
        masses.sum(axis=-1, keepdims=True) / masses.sum() / (weights.sum(axis=-1, keepdims=True) + 1e-300)
    )
    step = (mu[:, -1:] - mu[:, :1]) / (nodes - 1)
    means = mu[:, :1] + step * places
    sds = np.broadcast_to(np.maximum(tau, _LEAST_SD_IN_STEPS * step / _REFINEMENT), means.shape)
    kept = weights > _NEGLIGIBLE_WEIGHT
    return Predictive(weights[kept] / weights[kept].sum(), means[kept], sds[kept])
