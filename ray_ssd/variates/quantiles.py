"""Uniform, normal and χ² variates from words, by inversion, so that Sobol' points keep their balance.

A word w stands for the probability (w + ½) / 2³², so a normal variate reaches ±6.34.
"""

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Singles, Words
from ray_ssd.jit import fma, inline, kernel, log_single, polynomial

# With x = 2u − 1, Φ⁻¹(u)/x is this polynomial in √(2 − log(1 − x²)) − 3.25: a weighted least-squares
# fit over the whole range of a word, so the loop has no branch for the tails.
_NORMAL = (
    3.90193154, 1.57095792, -0.0366345439, 0.00140876168, 0.00912382316, -0.00936999438, 0.00632288112,
    -0.00221116177, -0.00137951027, 0.00153801175, 8.69688878e-06, -0.000321393965, 1.68895123e-05,
    2.66707299e-05,
)  # fmt: skip
NORMAL_RELATIVE_ERROR = 2e-6
_TILE = 2048

# From here up, the Cornish-Fisher χ² variate of z has a probability within the bound of Φ(z).
SERIES_MIN_DF = 30.0
CHI_SQUARE_PROBABILITY_ERROR = 1e-7


def uniforms(words: Words) -> Floats:
    """Variates on the open interval (0, 1)."""
    return (words.astype(np.float64) + 0.5) * 2.0**-32


def normals(words: Words) -> Singles:
    """Standard normal variates, within NORMAL_RELATIVE_ERROR of the exact quantiles."""
    out = np.empty(words.shape, np.float32)
    _fill_normals(words.reshape(-1), out.reshape(-1))
    return out


def chi_squares(z: Singles, df: Floats) -> Floats:
    """χ² variates from the normal variates `z` (rows, trials); row j has df − j degrees of freedom."""
    out = np.empty(z.shape)
    if _fill_chi_squares(z, df, out):
        rows, trials = np.nonzero(df - np.arange(len(z))[:, None] < SERIES_MIN_DF)
        tail = special.ndtr(z[rows, trials].astype(np.float64))
        out[rows, trials] = 2 * special.gammaincinv((df[trials] - rows) / 2, tail)
    return out


@inline
def _rank(word: np.uint32) -> np.int32:
    """A word's distance from the nearer end of its range: a float32 then holds both tails equally well."""
    return np.int32(np.int32(word) ^ np.int32(np.int32(word) >> np.int32(31)))


@kernel
def _fill_normals(words: Words, out: Singles) -> None:
    # Two short loops overlap better in the processor than one long one.
    for start in range(0, words.size, _TILE):
        first, stop = np.uint64(start), np.uint64(min(start + _TILE, words.size))
        for i in range(first, stop):
            tail = fma(np.float32(_rank(words[i])), 2.0**-31, 2.0**-32)
            out[i] = log_single(tail * (np.float32(2) - tail))
        for i in range(first, stop):
            x = fma(np.float32(np.int32(np.int32(0x7FFFFFFF) - _rank(words[i]))), 2.0**-31, 2.0**-32)
            size = x * polynomial(np.sqrt(np.float32(2) - out[i]) - np.float32(3.25), _NORMAL)
            out[i] = size if np.int32(words[i]) < np.int32(0) else -size


@inline
def _chi_square(z: np.float32, df: float) -> float:
    """The Cornish-Fisher series in powers of 1/√(2·df)."""
    root = np.sqrt(np.float32(2 * df))
    y = z * z
    terms = (
        polynomial(y, (-2 / 3, 2 / 3)),
        z * polynomial(y, (-7 / 9, 1 / 9)),
        polynomial(y, (64 / 405, -28 / 405, -12 / 405)),
        z * polynomial(y, (-433 / 2430, 256 / 2430, 9 / 2430)),
        polynomial(y, (5888 / 25515, -3692 / 25515, -972 / 25515, 48 / 25515)),
        z * polynomial(y, (289717 / 2296350, 289517 / 2296350, -4353 / 2296350, -3753 / 2296350)),
    )
    return df + fma(z, root, polynomial(np.float32(1) / root, terms))


@kernel
def _fill_chi_squares(z: Singles, df: Floats, out: Floats) -> int:
    """Returns how many trials lie outside the series' range."""
    outside = 0
    for row in range(z.shape[0]):
        for i in range(z.shape[1]):
            out[row, i] = _chi_square(z[row, i], df[i] - row)
    for i in range(df.size):
        outside += df[i] - (z.shape[0] - 1) < SERIES_MIN_DF
    return outside
