import numpy as np
import pytest

from ray_ssd.posteriors.repeats import Memory, distinct


@pytest.mark.parametrize(("count", "values"), [(0, 3), (1, 3), (5_000, 7), (60_000, 400)])
def test_distinct_rows_are_those_that_numpy_finds(count, values):
    table = np.random.default_rng(1).integers(0, values, (2, count)) + 0.5
    columns, index = distinct(*table)
    assert np.array_equal(np.array(columns)[:, index], table)
    assert columns[0].size == np.unique(table, axis=1).shape[1]


def test_a_memory_too_small_for_its_values_still_gives_the_right_ones():
    memory, rng, computed = Memory(arguments=2, digits=5), np.random.default_rng(2), []
    for _ in range(50):
        x = rng.integers(1, 9, (2, 20)) + 0.0
        found = memory.recall(x, lambda new, x=x: computed.extend(new) or x[0, new] ** x[1, new])
        assert np.array_equal(found, x[0] ** x[1])
    assert len(computed) < 800
