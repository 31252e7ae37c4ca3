"""Keyed random streams from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

Philox is a cipher, not a sequence: a trial's words are a function of the key and of the counter
(position, replicate, block, 0). No state exists that a worker, a block size or a retry could disturb.
"""

import hashlib
import json

import numpy as np

from ray_ssd.arrays import Words
from ray_ssd.jit import inline, kernel

Key = tuple[int, int]


def derive_key(seed: int, content: object) -> Key:
    """The key of a seed and of anything that JSON can hold, such as a setting's parameters."""
    digest = hashlib.sha256(json.dumps([seed, content], sort_keys=True).encode()).digest()
    return int.from_bytes(digest[:4], "little"), int.from_bytes(digest[4:8], "little")


def stream_words(key: Key, replicates: Words, positions: Words, dimension: int, run: int = 1) -> Words:
    """`dimension` words for `run` trials of each replicate, from its position on: (dimension, trials)."""
    words = np.empty((-(-dimension // 4) * 4, positions.size * run), np.uint32)
    if run == 1:
        _fill(key[0], key[1], replicates, positions, words)
    else:
        _fill_runs(key[0], key[1], replicates, positions, run, words)
    return words[:dimension]


def words_of(key: Key, trials: range, dimension: int) -> Words:
    """Those of consecutive trials, where there is only one replicate."""
    replicate, position = np.zeros(1, np.uint32), np.array([trials.start], np.uint32)
    return stream_words(key, replicate, position, dimension, len(trials))


@inline
def _round(state: tuple, k0: np.uint32, k1: np.uint32) -> tuple:
    left = np.uint64(state[0]) * np.uint64(0xD2511F53)
    right = np.uint64(state[2]) * np.uint64(0xCD9E8D57)
    return (
        np.uint32(np.uint32(right >> np.uint64(32)) ^ state[1] ^ k0),
        np.uint32(right),
        np.uint32(np.uint32(left >> np.uint64(32)) ^ state[3] ^ k1),
        np.uint32(left),
    )


@inline
def philox(counter: tuple, key0: int, key1: int) -> tuple:
    """Four random words from a counter of four uint32."""
    for step in range(10):
        counter = _round(counter, np.uint32(key0 + step * 0x9E3779B9), np.uint32(key1 + step * 0xBB67AE85))
    return counter


@kernel
def _fill(key0: int, key1: int, replicates: Words, positions: Words, out: Words) -> None:
    for block in range(out.shape[0] // 4):
        a, b, c, d = out[4 * block], out[4 * block + 1], out[4 * block + 2], out[4 * block + 3]
        for i in range(positions.size):
            counter = (positions[i], replicates[i], np.uint32(block), np.uint32(0))
            a[i], b[i], c[i], d[i] = philox(counter, key0, key1)


@kernel
def _fill_runs(key0: int, key1: int, replicates: Words, positions: Words, run: int, out: Words) -> None:
    """The vector loop goes along a run, where the first rounds are the same for every trial."""
    for block in range(out.shape[0] // 4):
        a, b, c, d = out[4 * block], out[4 * block + 1], out[4 * block + 2], out[4 * block + 3]
        for row in range(positions.size):
            first, position, replicate = np.uint64(row * run), positions[row], replicates[row]
            for i in range(np.uint64(run)):
                counter = (np.uint32(position + i), replicate, np.uint32(block), np.uint32(0))
                a[first + i], b[first + i], c[first + i], d[first + i] = philox(counter, key0, key1)
