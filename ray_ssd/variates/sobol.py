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
    # Where each cell of one level of the tree goes, as the top bits of a word.
    images, halves = np.empty(count, np.uint32), np.empty(count, np.uint32)
    for axis in range(cells.shape[0]):
        for first in range(0, words.shape[1], count):
            own, placed = words[axis, first : first + count], out[axis, first : first + count]
            images[0] = 0
            for level in range(digits):
                nodes, digit = own[1 << level : 2 << level], np.uint32(1 << 31 - level)
                for i in range(nodes.size):
                    lower = np.uint32(images[i] | digit if nodes[i] & 1 else images[i])
                    halves[2 * i], halves[2 * i + 1] = lower, lower ^ digit
                images, halves = halves, images
            # The look-up cannot vectorise, so it has a loop to itself.
            for i in range(count):
                placed[i] = images[cells[axis, i]]
            for i in range(count):
                placed[i] |= np.uint32(own[i] >> np.uint32(digits))
