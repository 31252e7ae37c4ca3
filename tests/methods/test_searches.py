import numpy as np
import pytest

from ray_ssd.methods.bisection import Bisection
from ray_ssd.methods.incremental import Incremental
from tests.designs import T_TEST, problem, replicate


def search(method, first_to_meet):
    """The result, and the sizes tried, when every estimate is exact."""
    sampler, tried = method.sampler(problem(T_TEST), 1, range(1)), []

    def successes(rows, n, count):
        tried.append(int(n[0]))
        return np.where(n >= first_to_meet, 800, 799)

    sampler.successes = successes
    return method.run(sampler), tried


@pytest.mark.parametrize(
    ("method", "path"),
    [
        (Bisection(upper=500), [250, 375, 313, 344, 329, 321, 317, 315, 314]),
        (Incremental(), [100, 200, 300, 400, 310, 320, 311, 312, 313, 314]),
    ],
)
def test_the_path_of_a_search(method, path):
    outcomes, tried = search(method, 314)
    assert (outcomes.root[0], tried) == (314, path)


@pytest.mark.parametrize("method", [Bisection(upper=130), Incremental()])
def test_an_exact_search_finds_every_size(method):
    assert [search(method, n)[0].root[0] for n in range(3, 130)] == list(range(3, 130))


def test_bisection_never_returns_its_bound():
    assert set(replicate(T_TEST, 5, "bisection", upper=40)[0].status) == {"not-bracketed"}
