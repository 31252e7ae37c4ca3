import numpy as np
import pytest
from scipy import stats

from ray_ssd.variates.streams import derive_key, philox, stream_words, words_of
from tests.designs import words


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        # The known-answer vectors of Random123 for Philox4x32-10.
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_published_answers(counter, key, expected):
    assert list(philox(tuple(np.uint32(counter)), *key)) == expected


def test_the_vector_loop_gives_the_cipher_of_each_counter():
    replicates, positions = np.arange(37, dtype=np.uint32) * 7, np.arange(37, dtype=np.uint32) + 2**31
    block = stream_words((5, 2**32 - 1), replicates, positions, 7)
    for i in range(37):
        counters = [tuple(np.uint32([positions[i], replicates[i], part, 0])) for part in (0, 1)]
        assert list(block[:, i]) == [word for c in counters for word in philox(c, 5, 2**32 - 1)][:7]


@pytest.mark.parametrize("run", [2, 37, 300])
def test_a_run_has_the_words_of_its_trials_one_by_one(run):
    replicates, firsts = np.uint32([9, 0, 4]), np.uint32([0, 2**32 - 20, 5])
    positions = np.add.outer(firsts, np.arange(run, dtype=np.uint32)).reshape(-1)
    alone = stream_words((5, 6), replicates.repeat(run), positions, 7)
    assert np.array_equal(stream_words((5, 6), replicates, firsts, 7, run), alone)


@pytest.mark.parametrize("trials", [range(1), range(40, 77)])
def test_consecutive_trials_are_those_of_the_first_replicate(trials):
    positions = np.array(trials, np.uint32)
    assert np.array_equal(words_of((5, 6), trials, 7), stream_words((5, 6), 0 * positions, positions, 7))


def test_a_key_follows_content_and_not_order():
    assert derive_key(1, {"a": 1, "b": 2}) == derive_key(1, {"b": 2, "a": 1})
    assert len({derive_key(1, {"a": 1}), derive_key(2, {"a": 1}), derive_key(1, {"a": 2})}) == 3


COUNT = 2**22


def neighbours(kind):
    base, positions = words(8, COUNT), np.arange(COUNT, dtype=np.uint32)
    return {
        "word": lambda: (base[0], base[1]),
        "block": lambda: (base[0], base[4]),
        "position": lambda: (base[0, ::2], base[0, 1::2]),
        "replicate": lambda: (base[0], stream_words((1, 2), np.ones_like(positions), positions, 1)[0]),
        "key": lambda: (base[0], words(1, COUNT, key=(2, 2))[0]),
    }[kind]()


@pytest.mark.parametrize("kind", ["word", "block", "position", "replicate", "key"])
def test_neighbours_are_uniform_and_independent_into_the_tails(kind):
    tail = np.array([0, 2e-3, 0.01, 0.1, 0.3])
    edges = np.concatenate([tail, [0.5], 1 - tail[::-1]])
    first, second = neighbours(kind)
    counts = np.histogram2d(first / 2**32, second / 2**32, [edges, edges])[0]
    expected = np.outer(np.diff(edges), np.diff(edges)) * first.size
    assert stats.chisquare(counts.ravel(), expected.ravel()).pvalue > 1e-4
