"""`numpy.random.default_rng(seed)` for a batch of seeds, at a fraction of its cost.

Nearly all of that cost is the hash by which `SeedSequence` turns a seed into a generator's state. NumPy
promises never to change it, so a kernel computes it here for the whole batch.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence

from ray_ssd.arrays import Words
from ray_ssd.jit import inline, kernel

_WORD = 0xFFFFFFFF
# The words of SeedSequence's pool, and the 64-bit words that PCG64 asks of it.
_POOL, _STATE = 4, 4


def generators(high: Words, low: Words) -> Iterator[tuple[int, Generator]]:
    """Each seed, from its two halves, with a generator of its own."""
    states = np.empty((high.size, 2 * _STATE), np.uint32)
    _hash(high, low, states)
    seeds = (high.astype(np.uint64) << np.uint64(32) | low).tolist()
    for seed, state in zip(seeds, states.view(np.uint64), strict=True):
        yield seed, Generator(PCG64(_Hashed(seed, state)))


class _Hashed(ISpawnableSeedSequence):
    """It knows a generator's first state. All else is asked of a real SeedSequence, made when needed."""

    def __init__(self, seed: int, state: np.ndarray) -> None:
        self._seed = seed
        self._state = state

    @cached_property
    def _real(self) -> SeedSequence:
        return SeedSequence(self._seed)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == _STATE and dtype is np.uint64:
            return self._state.copy()
        return self._real.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _itself, (self._real,)


def _itself(sequence: SeedSequence) -> SeedSequence:
    return sequence


@inline
def _scrambled(value: int, constant: int, multiplier: int) -> tuple[int, int]:
    """With the constant for the next value."""
    following = constant * multiplier & _WORD
    value = (value ^ constant) * following & _WORD
    return value ^ value >> 16, following


@kernel
def _hash(high: Words, low: Words, states: Words) -> None:
    pool = np.empty(_POOL, np.int64)
    for trial in range(high.size):
        pool[:] = 0
        pool[0], pool[1] = low[trial], high[trial]
        constant = 0x43B0D7E5
        for i in range(_POOL):
            pool[i], constant = _scrambled(pool[i], constant, 0x931E8875)
        for source in range(_POOL):
            for i in range(_POOL):
                if i != source:
                    value, constant = _scrambled(pool[source], constant, 0x931E8875)
                    mixed = (0xCA01F9DD * pool[i] - 0x4973F715 * value) & _WORD
                    pool[i] = mixed ^ mixed >> 16
        constant = 0x8B51F9DD
        for i in range(2 * _STATE):
            states[trial, i], constant = _scrambled(pool[i % _POOL], constant, 0x58F38DED)
