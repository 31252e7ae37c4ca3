"""Sobol' points under Owen's nested uniform scrambling, keyed like the pseudo-random streams.

SciPy's own scrambling is linear. That has the same variance, but its errors have heavy tails, which would
break an interval built from a few independent scramblings.
"""

from functools import lru_cache

import numpy as np

from ray_ssd.arrays import Words
from ray_ssd.jit import kernel
from ray_ssd.variates.streams import stream_words


@lru_cache(maxsize=32)
def _cells(dimension: int, count: int) -> Words:
    """For each of the first `count` points, the cell of width 1/count that it occupies on each axis."""
    from scipy.stats import qmc  # Late: it takes as long to load as all the rest.

    points = qmc.Sobol(dimension, scramble=False).random(count)
    return np.ascontiguousarray(points.T * count, np.uint32)


def scramble(words: Words, nets: int = 1) -> Words:
    """Scrambled nets side by side, from random words (dimension, points). Each has a power of two of them."""
    out, count = np.empty_like(words), words.shape[1] // nets
    _scramble(_cells(len(words), count), words, out)
    return out


def even_words(dimension: int, count: int) -> Words:
    """A fixed net, over which a function of the words is averaged."""
    positions = np.arange(count, dtype=np.uint32)
    return scramble(stream_words((0, 0), positions * 0, positions, dimension))


@kernel
def _scramble(cells: Words, words: Words, out: Words) -> None:
    """Word i's lowest bit flips the digit at node i of the tree of cells; its top bits place point i."""
    count = cells.shape[1]
    digits = round(np.log2(count))
    images = np.zeros(2 * count, np.uint32)
    for axis in range(cells.shape[0]):
        for first in range(0, words.shape[1], count):
            own, placed = words[axis, first : first + count], out[axis, first : first + count]
            for node in range(np.uint64(1), np.uint64(count)):
                flipped = np.uint32(2) * images[node] + (own[node] & np.uint32(1))
                images[node + node], images[node + node + np.uint64(1)] = flipped, flipped ^ np.uint32(1)
            leaves = images[count:]
            for i in range(count):
                placed[i] = (leaves[cells[axis, i]] << (32 - digits)) | (own[i] >> digits)
