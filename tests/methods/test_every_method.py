import numpy as np
import pytest

from ray_ssd.files.study import read_method
from tests.designs import POWER, PRECISION, T_TEST, T_TEST_ROOT, changed, problem, replicate
from tests.looks import BENCHMARK

SETTINGS = {
    "sobol": {"name": "auto", "draws": 2000},
    "random": {"name": "auto", "draws": 2000, "variates": "random", "n0": 900},
    "guided": {"name": "guided", "draws": 1500, "n0": 7},
    "fixed": {"name": "linear", "n0": 50, "n1": 80, "draws": 2000},
    "selected": {"name": "linear", "n0": 40, "draws": 2000},
    "continuous": {"name": "robbins-monro", "c": 200, "b": 0.7, "n0": 50, "draws": 1500, "burn_in": 300},
    "early": {"name": "robbins-monro", "c": 200, "b": 0.7, "n0": 50, "burn_in": 300, "tolerance": 5},
    "bolstered": {
        "name": "robbins-monro",
        "variant": "bolstered",
        "c": 300,
        "b": 0.6,
        "n0": 50,
        "draws": 1500,
    },
    "bisection": {"name": "bisection", "upper": 600, "draws": 2000},
    "incremental": {"name": "incremental", "draws": 2000},
    "probabilistic": {"name": "probabilistic-bisection", "upper": 600, "draws": 2000},
    "surrogate": {"name": "surrogate", "upper": 600, "draws": 2000},
}
every_setting = pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)


@every_setting
@pytest.mark.parametrize("design", [POWER, PRECISION], ids=["power", "precision"])
def test_a_replicate_is_the_same_alone_as_in_a_block(setting, design):
    block, sampler = replicate(design, 21, **setting)
    for index in (0, 20):
        alone, own = replicate(design, 1, first=index, **setting)
        np.testing.assert_array_equal(
            [alone.root[0], alone.lower[0]], [block.root[index], block.lower[index]]
        )
        assert (alone.status[0], own.draws[0]) == (block.status[index], sampler.draws[index])


@every_setting
def test_recommendations_centre_on_the_t_tests_root(setting):
    outcomes, _ = replicate(T_TEST, 100, **setting)
    assert set(outcomes.status) == {"ok"}
    # The methods have biases of their own, which the paper finds to be within one SD when well tuned.
    assert abs(outcomes.root.mean() - T_TEST_ROOT) < outcomes.root.std() < 0.12 * T_TEST_ROOT


@every_setting
@pytest.mark.parametrize("effect", [-0.5, 1e-4])
def test_a_target_out_of_reach_gives_no_root(setting, effect):
    outcomes, _ = replicate(changed(T_TEST, design={"effect": effect}), 3, **setting)
    assert "ok" not in outcomes.status
    assert np.isnan(outcomes.root).all()


@every_setting
def test_only_the_continuous_chain_simulates_at_a_real_n(setting):
    task = problem(POWER)
    method = read_method(dict(setting), task.model)
    sampler = method.sampler(task, 1, range(2))
    sampler.path = []
    method.run(sampler)
    assert sum(visit.trials for visit in sampler.path) == sampler.draws.sum()
    assert all(visit.n.is_integer() for visit in sampler.path) == (
        method.group != "robbins-monro, continuous"
    )


@every_setting
def test_a_target_met_at_the_smallest_size_gives_no_root(setting):
    outcomes, _ = replicate(changed(T_TEST, design={"effect": 50}), 3, **setting)
    assert set(outcomes.status) == {"met-at-minimum"}
    assert np.isnan(outcomes.root).all()


@every_setting
def test_a_design_with_looks_is_solved_alike_in_any_block(setting):
    # With this effect, the benchmark's root of 250 becomes 64.
    design = changed(BENCHMARK, design={"effect": 0.3 * (250 / 64) ** 0.5})
    together, _ = replicate(design, 4, **setting)
    assert np.median(together.root) == pytest.approx(64, rel=0.15)
    assert replicate(design, 1, first=2, **setting)[0].root[0] == together.root[2]
