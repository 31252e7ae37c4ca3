"""The memory of bolstered Robbins-Monro: for each chain, the outcomes seen so far at each n."""

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import kernel

_KEY, _TRIALS, _SUCCESSES = range(3)


class History:
    """Each chain's tally at its current n, and one hash table for the tallies at the sizes it has left."""

    def __init__(self, chains: int) -> None:
        self._current = np.zeros((chains, 3), np.int64)
        self._table = np.zeros((1024, 3), np.int64)
        self._used = 0

    def responses(self, rows: Ints, n: Floats, scores: Floats) -> Floats:
        """Record one trial for each chain, and give the share of successes among all its trials at that n."""
        while 2 * (self._used + rows.size) > len(self._table):
            grown = np.zeros((2 * len(self._table), 3), np.int64)
            _move(self._table, grown)
            self._table = grown
        out = np.empty(rows.size)
        self._used += _record(rows, n, scores, self._current, self._table, out)
        return out


@kernel
def _slot(table: Ints, key: int) -> int:
    """Where `key` is or belongs. The table's length is a power of two, and key 0 marks an empty slot."""
    slot = (key * 0x2545F4914F6CDD1D >> 32) & (len(table) - 1)
    while table[slot, _KEY] != key and table[slot, _KEY] != 0:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _move(old: Ints, new: Ints) -> None:
    for entry in range(len(old)):
        if old[entry, _KEY]:
            slot = _slot(new, old[entry, _KEY])
            for column in range(3):
                new[slot, column] = old[entry, column]


@kernel
def _record(rows: Ints, n: Floats, scores: Floats, current: Ints, table: Ints, out: Floats) -> int:
    """Returns the number of slots newly used."""
    added = 0
    for i in range(rows.size):
        row = np.uint64(rows[i])
        key = rows[i] << 32 | np.int64(n[i])
        if key != current[row, _KEY]:
            if current[row, _KEY]:
                slot = _slot(table, current[row, _KEY])
                added += table[slot, _KEY] == 0
                for column in range(3):
                    table[slot, column] = current[row, column]
            slot = _slot(table, key)
            current[row, _KEY] = key
            current[row, _TRIALS], current[row, _SUCCESSES] = table[slot, _TRIALS], table[slot, _SUCCESSES]
        current[row, _TRIALS] += 1
        current[row, _SUCCESSES] += scores[i] >= 0
        out[i] = current[row, _SUCCESSES] / current[row, _TRIALS]
    return added
