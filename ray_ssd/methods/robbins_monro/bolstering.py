"""The memory of bolstered Robbins-Monro: for each chain, the outcomes seen so far at each n."""

from typing import Any

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import inline, kernel

_SIZE, _TRIALS, _SUCCESSES, _USED = range(4)


class History:
    """Each chain's tally at its current n, and a hash table of its tallies at the sizes it has left.

    A size's slot is its last bits, so the small moves of a chain stay within a cache line.
    """

    def __init__(self, chains: int) -> None:
        self._current = np.zeros((4, chains), np.int32)
        self._tables = np.zeros((chains, 64, 3), np.int32)

    def responses(self, rows: Ints, n: Floats, scores: Floats) -> Floats:
        """Record one trial for each chain, and give the share of successes among all its trials at that n."""
        out = np.empty(rows.size)
        most_used = _record(rows, n, scores, self._current, self._tables, out)
        chains, slots, _ = self._tables.shape
        if 4 * most_used > 3 * slots:
            self._tables, old = np.zeros((chains, 2 * slots, 3), np.int32), self._tables
            _move(old, self._tables)
        return out


@inline
def _slot(tables: np.ndarray, row: Any, size: Any) -> int:
    """Where `size` is or belongs. A table's length is a power of two, and size 0 marks an empty slot."""
    slot, stride = size & (tables.shape[1] - 1), 0
    while tables[row, slot, _SIZE] != size and tables[row, slot, _SIZE] != 0:
        stride += 1
        slot = (slot + stride) & (tables.shape[1] - 1)
    return slot


@kernel
def _move(old: np.ndarray, new: np.ndarray) -> None:
    for row in range(old.shape[0]):
        for entry in range(old.shape[1]):
            if old[row, entry, _SIZE]:
                slot = _slot(new, row, old[row, entry, _SIZE])
                for column in range(3):
                    new[row, slot, column] = old[row, entry, column]


@kernel
def _record(
    rows: Ints, n: Floats, scores: Floats, current: np.ndarray, tables: np.ndarray, out: Floats
) -> int:
    """Returns the most slots in use by a chain that moved."""
    most_used = 0
    for i in range(rows.size):
        row, size = np.uint64(rows[i]), np.int64(n[i])
        if size != current[_SIZE, row]:
            slot = _slot(tables, row, np.int64(current[_SIZE, row]))
            current[_USED, row] += tables[row, slot, _SIZE] == 0
            most_used = max(most_used, current[_USED, row])
            for column in range(3):
                tables[row, slot, column] = current[column, row]
            slot = _slot(tables, row, size)
            for column in range(3):
                current[column, row] = tables[row, slot, column]
            current[_SIZE, row] = size
        current[_TRIALS, row] += 1
        current[_SUCCESSES, row] += scores[i] >= 0
        out[i] = current[_SUCCESSES, row] / current[_TRIALS, row]
    return most_used
