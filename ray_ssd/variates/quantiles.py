"""Uniform, normal and χ² variates from words, by inversion, so that Sobol' points keep their balance.

A word w stands for the probability (w + ½) / 2³², so a normal variate reaches ±6.34.
"""

from functools import cache

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Singles, Words
from ray_ssd.jit import bits_to_single, fma, inline, kernel, polynomial, single_to_bits
from ray_ssd.variates.few_degrees import FewDegrees

NORMAL_ERROR = 1e-6
# A normal quantile is interpolated between nodes that halve their spacing with each halving of the tail.
# Those are the float32 numbers whose last bits are zero, so a number's leading bits index its piece.
_DROPPED_BITS = 15
_FIRST_NODE = int(np.float32(0.5).view(np.int32)) >> _DROPPED_BITS
_TILE = 256

# From here up, the Cornish-Fisher χ² variate of z has a probability within the bound of Φ(z), before its
# rounding to a float32. Below, it is SciPy's quantile, or for whole df a table of that.
SERIES_MIN_DF = 30.0
CHI_SQUARE_PROBABILITY_ERROR = 1e-7


@kernel
def uniforms(words: Words, low: float, high: float) -> Floats:
    """Variates on the open interval (low, high), from a row of words."""
    out, step = np.empty(words.size), (high - low) * 2.0**-32
    for i in range(words.size):
        out[i] = fma(words[i] + 0.5, step, low)
    return out


def normals(words: Words) -> Singles:
    """Standard normal variates, within NORMAL_ERROR of the exact quantiles."""
    out = np.empty(words.shape, np.float32)
    fill_normals(words.reshape(-1), normal_pieces(), out.reshape(-1))
    return out


def chi_squares(z: Singles, df: Floats) -> Singles:
    """χ² variates from the normal variates `z` (rows, trials); row j has df − j degrees of freedom.

    A variate that has none is 0.
    """
    out = np.empty(z.shape, np.float32)
    if _fill_chi_squares(z, df, out):
        own_df = (df - np.arange(len(z))[:, None]).reshape(-1)
        few = np.flatnonzero(own_df < SERIES_MIN_DF)
        out.put(few, _small_chi_squares(z.take(few).astype(np.float64), own_df[few]))
    return out


def _small_chi_squares(z: Floats, df: Floats) -> Floats:
    found = np.exp(_LOG_CHI_SQUARES(df, z))
    found[df <= 0] = 0
    if (left := np.isnan(found)).any():
        found[left] = _exact_chi_squares(df[left], z[left])
    return found


def _exact_chi_squares(df: Floats, z: Floats) -> Floats:
    """Each from its smaller tail, which keeps its digits."""
    half_df, z = np.broadcast_arrays(df / 2, z)
    half, tail, upper = np.empty(z.shape), special.ndtr(-np.abs(z)), z > 0
    half[upper] = special.gammainccinv(half_df[upper], tail[upper])
    half[~upper] = special.gammaincinv(half_df[~upper], tail[~upper])
    return 2 * half


_LOG_CHI_SQUARES = FewDegrees(lambda df, z: np.log(_exact_chi_squares(df, z)), SERIES_MIN_DF, -7, 7)


@cache
def normal_pieces() -> np.ndarray:
    """For each piece, its intercept and slope in the rank as two float32, packed to be fetched as one."""
    codes = np.arange(_FIRST_NODE, _FIRST_NODE + (32 << 23 - _DROPPED_BITS) + 2, dtype=np.int32)
    ranks = (codes << _DROPPED_BITS).view(np.float32).astype(np.float64)
    z = special.ndtri(ranks * 2.0**-32)
    slopes = np.diff(z) / np.diff(ranks)
    # A chord lies to one side of the curve; this shift gives each piece's error a mean of zero.
    sag = special.ndtri((ranks[:-1] + ranks[1:]) * 2.0**-33) - (z[:-1] + z[1:]) / 2
    pieces = np.column_stack([z[:-1] - slopes * ranks[:-1] + 2 / 3 * sag, slopes])
    return pieces.astype(np.float32).view(np.int64).reshape(-1)


@inline
def _rank(word: np.uint32) -> np.float32:
    """A word's distance from the nearer end of its range: a float32 then holds both tails equally well."""
    return np.float32(np.int32(np.int32(word) ^ np.int32(np.int32(word) >> np.int32(31)))) + np.float32(0.5)


@kernel
def fill_normals(words: Words, pieces: np.ndarray, out: Singles) -> None:
    # The look-up cannot vectorise, so it has a loop to itself between two that do.
    index, fetched = np.empty(_TILE, np.uint32), np.empty(_TILE, np.int64)
    pairs = fetched.view(np.float32)
    for start in range(0, words.size, _TILE):
        first, count = np.uint64(start), np.uint64(min(_TILE, words.size - start))
        for i in range(count):
            index[i] = (single_to_bits(_rank(words[first + i])) >> _DROPPED_BITS) - _FIRST_NODE
        for i in range(count):
            fetched[i] = pieces[index[i]]
        for i in range(count):
            word = words[first + i]
            lower = fma(_rank(word), pairs[i + i + np.uint64(1)], pairs[i + i])
            out[first + i] = bits_to_single(np.int32(single_to_bits(lower) ^ (word & 0x80000000)))


@inline
def _chi_square(z: np.float32, df: np.float32) -> np.float32:
    """The Cornish-Fisher series in powers of 1/√(2·df)."""
    root = np.sqrt(df + df)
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
def _fill_chi_squares(z: Singles, df: Floats, out: Singles) -> int:
    """Returns how many trials lie outside the series' range."""
    outside = 0
    for row in range(z.shape[0]):
        # With no double in it, the second loop takes twice as many trials an instruction.
        for i in range(df.size):
            out[row, i] = df[i] - row
            outside += df[i] - row < SERIES_MIN_DF
        for i in range(df.size):
            out[row, i] = _chi_square(z[row, i], out[row, i])
    return outside
