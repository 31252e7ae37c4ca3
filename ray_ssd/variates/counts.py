"""Binomial and Poisson variates from words, by exact inversion.

The quantile of a count is the whole part of a continuous one, for which Giles (2016) gives a series in the
normal variate. That decides nearly every word. Small counts are summed from 0 instead. Whatever is left in
doubt starts from a close guess, and takes exact steps along the CDF.
"""

import math

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Singles, Words, flat
from ray_ssd.jit import inline, kernel
from ray_ssd.variates.quantiles import NORMAL_ERROR, normals, uniforms

# Above this mean, the guess is the quantile to within rounding, and the steps would lose their accuracy.
_EXACT_UP_TO = 1e9
# Below this variance a count is summed from 0, and the series serves only within this many SDs of the mean.
_SERIES_MIN_VARIANCE, _SERIES_MAX_Z = 10.0, 3.0
_IN_DOUBT = -1.0


def binomials(words: Words, n: Floats, rate: Floats | float) -> Floats:
    """A count for each word. The three may have any shapes that broadcast to that of `words`."""
    shape, words = words.shape, words.reshape(-1)
    n, p = flat(n, shape), flat(np.clip(rate, 1e-300, 1 - 1e-16), shape)
    counts = _by_series(normals(words), n * p, p)
    if (left := np.flatnonzero(counts == _IN_DOUBT)).size:
        counts[left] = _binomials_from_0(uniforms(words[left], 0.0, 1.0), n[left], p[left])
        if (left := left[counts[left] == _IN_DOUBT]).size:
            counts[left] = stepped_binomials(words[left], n[left], p[left])
    return counts.reshape(shape)


def poissons(words: Words, mean: Floats) -> Floats:
    shape, words = words.shape, words.reshape(-1)
    mean = flat(np.maximum(mean, 1e-300), shape)
    counts = _by_series(normals(words), mean, np.zeros(words.size))
    if (left := np.flatnonzero(counts == _IN_DOUBT)).size:
        counts[left] = _poissons_from_0(uniforms(words[left], 0.0, 1.0), mean[left])
        if (left := left[counts[left] == _IN_DOUBT]).size:
            counts[left] = stepped_poissons(words[left], mean[left])
    return counts.reshape(shape)


@inline
def binomial_at(z: float, n: float, p: float) -> float:
    """One count inside a kernel, from a normal variate.

    The series stands even where it is in doubt. That moves the CDF by less than 1e-4.
    """
    if n * p * (1 - p) < _SERIES_MIN_VARIANCE:
        return _binomial_from_0(math.erfc(-z * math.sqrt(0.5)) / 2, n, p)
    return min(max(np.floor(_series(z, n * p, p)), 0.0), n)


@inline
def _series(w: float, mean: float, p: float) -> float:
    """The continuous quantile. A Poisson count is the limit with p = 0."""
    q = 1 - p
    sd = np.sqrt(mean * q)
    skew_term = (2 + 2 * p + (q - p) * w * w) / 6
    next_term = w * (14 * p * q - 2 - (1 + 2 * p * q) * w * w) / (72 * sd)
    return mean + sd * w + skew_term + next_term


@kernel
def _by_series(z: Singles, mean: Floats, p: Floats) -> Floats:
    counts = np.empty(z.size)
    for i in range(z.size):
        w, variance = np.float64(z[i]), mean[i] * (1 - p[i])
        quantile = _series(w, mean[i], p[i])
        error = (4 + 2 * w * w + w * w * w * w) / (80 * variance) + 2 * NORMAL_ERROR * np.sqrt(variance)
        count = np.floor(quantile + error)
        usable = (variance >= _SERIES_MIN_VARIANCE) & (abs(w) < _SERIES_MAX_Z) & (mean[i] < _EXACT_UP_TO)
        counts[i] = count if usable & (count <= quantile - error) else _IN_DOUBT
    return counts


@inline
def _binomial_from_0(u: float, n: float, p: float) -> float:
    """It counts the rarer outcome."""
    common = p > 0.5
    rare, level = (1 - p, 1 - u) if common else (p, u)
    if level < 1 - n * rare:  # The chance of none is at least this.
        return n if common else 0.0
    odds, k = rare / (1 - rare), 0.0
    total = mass = math.exp(n * math.log1p(-rare))
    while total < level and k < n and mass > 0:
        mass *= odds * (n - k) / (k + 1)
        total += mass
        k += 1
    return n - k if common else k


@kernel
def _binomials_from_0(u: Floats, n: Floats, p: Floats) -> Floats:
    counts = np.full(u.size, _IN_DOUBT)
    for i in range(u.size):
        if n[i] * p[i] * (1 - p[i]) < _SERIES_MIN_VARIANCE:
            counts[i] = _binomial_from_0(u[i], n[i], p[i])
    return counts


@kernel
def _poissons_from_0(u: Floats, mean: Floats) -> Floats:
    counts = np.full(u.size, _IN_DOUBT)
    for i in range(u.size):
        if mean[i] < _SERIES_MIN_VARIANCE:
            k = 0.0
            total = mass = math.exp(-mean[i])
            while total < u[i]:
                k += 1
                mass *= mean[i] / k
                total += mass
            counts[i] = k
    return counts


def stepped_binomials(words: Words, n: Floats, p: Floats) -> Floats:
    k = np.minimum(_guess(words, n * p, n * p * (1 - p), 1 - 2 * p), n)
    cdf = np.where(k < n, special.betainc(np.maximum(n - k, 1), k + 1, 1 - p), 1.0)
    log_mass = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    log_mass += k * np.log(p) + (n - k) * np.log1p(-p)
    return _walk(uniforms(words, 0.0, 1.0), k, cdf, log_mass, n * p / (1 - p), p / (1 - p))


def stepped_poissons(words: Words, mean: Floats) -> Floats:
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
