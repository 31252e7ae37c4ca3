"""The memory of bolstered Robbins-Monro: for each chain, the outcomes seen so far at each n."""

from typing import Any

import numpy as np

from ray_ssd.arrays import Bools, Floats
from ray_ssd.jit import inline, kernel

# An entry of a table has the first three. A chain also has its entry's slot, and the slots that it has used.
_SIZE, _TRIALS, _SUCCESSES, _SLOT, _USED = range(5)
_TILE = 256


class History:
    """Each chain's tally at its current n, and a hash table of its tallies at every size that it has met.

    The tables are (slot, chain, entry), and a size's slot is its last bits. Chains gather around the root,
    so together they use a few stretches of memory.
    """

    def __init__(self, chains: int) -> None:
        self._current = np.zeros((5, chains), np.int32)
        self._tables = np.zeros((64, chains, 3), np.int32)

    def responses(self, n: Floats, scores: Floats) -> Floats:
        """Record one trial for each chain, and give the share of successes among all its trials at that n."""
        out = np.empty(n.size)
        most_used, _ = _follow(n, self._current, self._tables)
        _tally(scores, self._current[_TRIALS], self._current[_SUCCESSES], out)
        slots = len(self._tables)
        if 4 * most_used > 3 * slots:
            self._tables, old = np.zeros((2 * slots, n.size, 3), np.int32), self._tables
            _rehash(old, self._tables, self._current)
        return out

    def keep(self, chains: Bools) -> None:
        self._current = self._current.compress(chains, axis=1)
        self._tables = self._tables.compress(chains, axis=1)


@inline
def _slot(tables: np.ndarray, chain: Any, size: Any) -> np.uint64:
    """Where `size` is or belongs. A table's length is a power of two, and size 0 marks an empty slot."""
    mask = np.uint64(len(tables) - 1)
    slot, stride = np.uint64(size) & mask, np.uint64(0)
    while tables[slot, chain, _SIZE] != size and tables[slot, chain, _SIZE] != 0:
        stride += np.uint64(1)
        slot = (slot + stride) & mask
    return slot


@kernel
def _rehash(old: np.ndarray, new: np.ndarray, current: np.ndarray) -> None:
    for entry in range(len(old)):
        for chain in range(old.shape[1]):
            if old[entry, chain, _SIZE]:
                slot = _slot(new, chain, old[entry, chain, _SIZE])
                for column in range(3):
                    new[slot, chain, column] = old[entry, chain, column]
    for chain in range(old.shape[1]):
        current[_SLOT, chain] = _slot(new, chain, current[_SIZE, chain])


@kernel
def _follow(n: Floats, current: np.ndarray, tables: np.ndarray) -> tuple[int, int]:
    """Changes the tallies of the chains that moved. Returns the most slots that one of them uses.

    The second value means nothing: it keeps the compiler from dropping the early reads.
    """
    movers, mask = np.empty(_TILE, np.uint64), len(tables) - 1
    most_used = touched = 0
    for start in range(0, n.size, _TILE):
        first, stop = np.uint64(start), np.uint64(min(start + _TILE, n.size))
        # Most chains soon stall, and this loop, unlike the next, is a vector loop.
        moved = False
        for chain in range(first, stop):
            moved |= np.int32(n[chain]) != current[_SIZE, chain]
        count = np.uint64(0)
        for chain in range(first, stop if moved else first):
            movers[count] = chain
            count += np.uint64(np.int32(n[chain]) != current[_SIZE, chain])
        # With no branch among them, these reads wait for memory together, and leave it in the cache.
        for i in range(count):
            chain = movers[i]
            left = np.uint32(current[_SLOT, chain])
            tables[left, chain, _TRIALS] = current[_TRIALS, chain]
            tables[left, chain, _SUCCESSES] = current[_SUCCESSES, chain]
            touched += tables[np.uint64(np.int32(n[chain]) & mask), chain, _SIZE]
        for i in range(count):
            chain = movers[i]
            size = np.int32(n[chain])
            slot = _slot(tables, chain, size)
            current[_USED, chain] += tables[slot, chain, _SIZE] == 0
            most_used = max(most_used, current[_USED, chain])
            tables[slot, chain, _SIZE] = current[_SIZE, chain] = size
            current[_TRIALS, chain] = tables[slot, chain, _TRIALS]
            current[_SUCCESSES, chain] = tables[slot, chain, _SUCCESSES]
            current[_SLOT, chain] = slot
    return most_used, touched


@kernel
def _tally(scores: Floats, trials: np.ndarray, successes: np.ndarray, out: Floats) -> None:
    for i in range(scores.size):
        trials[i] += 1
        successes[i] += scores[i] >= 0
        out[i] = successes[i] / trials[i]
