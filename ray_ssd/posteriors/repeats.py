"""Counts repeat, within a batch and from one to the next, so their posteriors need be computed only once."""

from collections.abc import Callable

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.jit import inline, kernel

# 2⁶⁴ over the golden ratio, whose multiples spread evenly.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# A table of distinct rows starts with 2 to this power of slots, which stay in the processor's cache.
_FIRST_DIGITS = 16


def distinct(*columns: Floats) -> tuple[list[Floats], Ints]:
    """The distinct rows of these columns, in the order of their first places, and each row's among them."""
    table = np.array(columns, float)
    roomy = int(np.log2(table.shape[1] + 1)) + 2
    for digits in sorted({min(_FIRST_DIGITS, roomy), roomy}):
        rows, index = _distinct(table.view(np.uint64), digits)
        if index.size == table.shape[1]:
            break
    return list(rows.view(float).T.copy()), index


class Memory:
    """The latest values of a pure function of a few numbers. A new one takes the slot of an older one."""

    def __init__(self, arguments: int, digits: int) -> None:
        self._digits = digits
        # Zeros cost nothing until they are touched, and are no valid arguments.
        self._keys = np.zeros((1 << digits, arguments), np.uint64)
        self._values = np.zeros(1 << digits)

    def recall(self, arguments: Floats, compute: Callable[[Ints], Floats]) -> Floats:
        """A value for each column of `arguments`. `compute` gives those of the columns that are not known."""
        bits = np.ascontiguousarray(arguments).view(np.uint64)
        values = _look_up(bits, self._keys, self._values, self._digits)
        if (new := np.flatnonzero(np.isnan(values))).size:
            values[new] = compute(new)
            _store(bits, new, values, self._keys, self._values, self._digits)
        return values


@inline
def _slot(bits: np.ndarray, row: int, digits: int) -> np.uint64:
    code = np.uint64(0)
    for column in range(len(bits)):
        code = (code ^ (code >> np.uint64(32)) ^ bits[column, row]) * _GOLDEN
    return ((code ^ (code >> np.uint64(32))) * _GOLDEN) >> np.uint64(64 - digits)


@inline
def _matches(keys: np.ndarray, place: np.integer, bits: np.ndarray, row: int) -> bool:
    differences = np.uint64(0)
    for column in range(len(bits)):
        differences |= keys[place, column] ^ bits[column, row]
    return not differences


@kernel
def _distinct(bits: np.ndarray, digits: int) -> tuple[np.ndarray, Ints]:
    """By a hash table, where a slot that is taken sends a row on to the next. It gives up when half full."""
    slots = np.zeros(1 << digits, np.uint32)
    mask = np.uint64((1 << digits) - 1)
    # Places count from 1 here, so that 0 is an empty slot.
    rows = np.empty(((1 << digits - 1) + 1, len(bits)), np.uint64)
    found = 0
    index = np.empty(bits.shape[1], np.int64)
    for row in range(bits.shape[1]):
        slot = _slot(bits, row, digits)
        while slots[slot] and not _matches(rows, slots[slot], bits, row):
            slot = (slot + np.uint64(1)) & mask
        if not slots[slot]:
            found += 1
            if found == len(rows):
                return rows, index[:0]
            slots[slot] = found
            for column in range(len(bits)):
                rows[found, column] = bits[column, row]
        index[row] = np.int64(slots[slot]) - 1
    return rows[1 : found + 1], index


@kernel
def _look_up(bits: np.ndarray, keys: np.ndarray, values: Floats, digits: int) -> Floats:
    found = np.empty(bits.shape[1])
    for row in range(found.size):
        slot = _slot(bits, row, digits)
        found[row] = values[slot] if _matches(keys, slot, bits, row) else np.nan
    return found


@kernel
def _store(
    bits: np.ndarray, rows: Ints, found: Floats, keys: np.ndarray, values: Floats, digits: int
) -> None:
    for row in rows:
        slot = _slot(bits, row, digits)
        keys[slot], values[slot] = bits[:, row], found[row]
