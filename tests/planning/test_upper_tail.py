import numpy as np
import pytest

from ray_ssd.planning.upper_tail import above_all_but


@pytest.mark.parametrize("allowed", [0, 3, 500, 9000, 19_999])
@pytest.mark.parametrize("shape", ["random", "tied", "falling", "rising"])
def test_the_threshold_is_that_of_a_full_sort(allowed, shape):
    scores = np.random.default_rng(1).normal([[0], [0.05]], 1, (2, 20_000))
    scores = {
        "random": scores,
        "tied": scores.round(),
        "falling": -np.sort(scores),
        "rising": np.sort(scores),
    }[shape]
    failing = np.sort(scores)[:, -1 - allowed].max()
    higher = scores[scores > failing + 1e-9]
    assert above_all_but(scores, allowed, 1e-9) == (failing, higher.min() if higher.size else None)
