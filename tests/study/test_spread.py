import os
from dataclasses import replace

import numpy as np
import pytest

from ray_ssd.files.study import read_method
from ray_ssd.study.spread import spread
from tests.designs import POWER, PRECISION, problem, words

pytestmark = pytest.mark.usefixtures("local_ray")


@pytest.mark.parametrize("design", [POWER, PRECISION], ids=["shared strata", "varying strata"])
@pytest.mark.parametrize("count", [1, 3, 1001])
def test_a_spread_batch_is_exactly_the_local_one(design, count):
    local = problem(design)
    batch = np.arange(count) + 50.0, words(local.model.dimension, count), True
    with spread(local, 2, None) as remote:
        found, expected = remote.score(*batch), local.score(*batch)
    np.testing.assert_equal(tuple(found), tuple(expected))
    assert list(map(type, found)) == list(map(type, expected))


def test_a_method_finds_the_same_root():
    local = problem(PRECISION)
    method = read_method({"name": "linear", "n0": 150, "draws": 500}, local.model)
    with spread(local, None, None) as remote:
        found = method.run(method.sampler(remote, 1, range(1)))
    assert found.root == method.run(method.sampler(local, 1, range(1))).root


def test_a_null_is_spread_as_itself_and_not_as_its_design():
    local = problem(POWER)
    null, batch = local.model.with_theta(0), (np.full(9, 50.0), words(local.model.dimension, 9))
    with spread(local, 2, None) as remote:
        found = replace(remote, model=null).score(*batch)
    assert (found.scores == replace(local, model=null).score(*batch).scores).all()


def test_one_trial_is_run_here_and_several_on_ray():
    here = os.getpid()

    def simulate(n, rng):
        return rng.normal(9 if os.getpid() == here else -9, 1, 1000)

    local = problem({"model": {"family": "custom", "simulate": simulate}, "criterion": POWER["criterion"]})
    with spread(local, 2, None) as remote:
        one, two = (remote.score(np.full(k, 50.0), words(local.model.dimension, k)).scores for k in (1, 2))
    assert one[0] > 0 > two.max()
