"""Binomial and Poisson variates from words, by inversion: a close guess, then exact steps along the CDF."""

import math

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Words
from ray_ssd.jit import kernel
from ray_ssd.variates.quantiles import normals, uniforms

# Above this mean, the guess is the quantile to within rounding, and the steps would lose their accuracy.
_EXACT_UP_TO = 1e9


def binomials(words: Words, n: Floats, rate: Floats | float) -> Floats:
    p = np.clip(np.broadcast_to(rate, n.shape), 1e-300, 1 - 1e-16)
    k = np.minimum(_guess(words, n * p, n * p * (1 - p), 1 - 2 * p), n)
    cdf = np.where(k < n, special.betainc(np.maximum(n - k, 1), k + 1, 1 - p), 1.0)
    log_mass = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    log_mass += k * np.log(p) + (n - k) * np.log1p(-p)
    return _walk(uniforms(words, 0.0, 1.0), k, cdf, log_mass, n * p / (1 - p), p / (1 - p))


def poissons(words: Words, mean: Floats) -> Floats:
    mean = np.maximum(mean, 1e-300)
    k = _guess(words, mean, mean, 1.0)
    log_mass = np.where(mean < _EXACT_UP_TO, k * np.log(mean) - mean - special.gammaln(k + 1), -np.inf)
    return _walk(uniforms(words, 0.0, 1.0), k, special.pdtr(k, mean), log_mass, mean, 0 * mean)


def _guess(words: Words, mean: Floats, variance: Floats, skew: Floats | float) -> Floats:
    z = normals(words).astype(np.float64)
    return np.maximum(np.rint(mean + np.sqrt(variance) * z + (variance > 3) * skew * (z * z - 1) / 6), 0)


@kernel
def _walk(u: Floats, k: Floats, cdf: Floats, log_mass: Floats, top: Floats, fall: Floats) -> Floats:
    """The mass at k + 1 is that at k times (top − fall·k) / (k + 1)."""
    for i in range(k.size):
        total, mass = cdf[i], math.exp(log_mass[i])
        while total < u[i] and mass > 0 and top[i] > fall[i] * (k[i] + 0.5):
            mass *= (top[i] - fall[i] * k[i]) / (k[i] + 1)
            total += mass
            k[i] += 1
        while k[i] > 0 and total - mass >= u[i] and mass > 0:
            total -= mass
            k[i] -= 1
            mass *= (k[i] + 1) / (top[i] - fall[i] * k[i])
    return k
