"""Sobol' points under Owen's nested uniform scrambling, keyed like the pseudo-random streams.

SciPy's own scrambling is linear. That has the same variance, but its errors have heavy tails, which would
break an interval built from a few independent scramblings.
"""

from functools import lru_cache

import numpy as np

from ray_ssd.arrays import Words
from ray_ssd.jit import kernel
from ray_ssd.variates.streams import words_of

# Sobol' points visit cells at strides of a power of two, which crowd into a few sets of the processor's
# cache. So a table of cells has a gap of one cache line after each page.
_PAGE, _GAP = 1024, 16


@lru_cache(maxsize=32)
def _entries(dimension: int, count: int) -> Words:
    """For each of the first `count` points and each axis, the entry there of its cell of width 1/count."""
    from scipy.stats import qmc  # Late: it takes as long to load as all the rest.

    points = qmc.Sobol(dimension, scramble=False).random(count)
    cells = np.ascontiguousarray(points.T * count, np.uint32)
    return cells + cells // _PAGE * _GAP


def scramble(words: Words, nets: int = 1) -> Words:
    """Turns random words (dimension, points) into scrambled nets side by side, in place.

    Each net has a power of two of points.
    """
    _scramble(_entries(len(words), words.shape[1] // nets), words)
    return words


def even_words(dimension: int, count: int) -> Words:
    """A fixed net, over which a function of the words is averaged."""
    return scramble(words_of((0, 0), range(count), dimension))


@kernel
def _scramble(entries: Words, words: Words) -> None:
    """Word i's lowest bit flips the digit at node i of the tree of cells; its top bits place point i."""
    count = entries.shape[1]
    digits = round(np.log2(count))
    # Where each node's cell goes, as the top bits of a word. A node's two children are written as one.
    images, table = np.zeros(2 * count, np.uint32), np.empty(count + count // _PAGE * _GAP, np.uint32)
    children = images.view(np.uint64)
    for axis in range(entries.shape[0]):
        for first in range(0, words.shape[1], count):
            own = words[axis, first : first + count]
            for level in range(digits):
                digit = np.uint32(1 << 31 - level)
                for node in range(np.uint64(1 << level), np.uint64(2 << level)):
                    lower = np.uint64(images[node] | np.uint32((own[node] & np.uint32(1)) * digit))
                    children[node] = lower | (lower ^ digit) << np.uint64(32)
            for cell in range(0, count, _PAGE):
                leaf, entry = np.uint64(count + cell), np.uint64(cell + cell // _PAGE * _GAP)
                for i in range(np.uint64(min(_PAGE, count))):
                    table[entry + i] = images[leaf + i]
            for i in range(count):
                own[i] = table[entries[axis, i]] | np.uint32(own[i] >> np.uint32(digits))
