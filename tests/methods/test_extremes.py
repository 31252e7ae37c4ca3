"""Curves that are steps, roots of hundreds of millions, and a floor under the search."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import ray_ssd
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.guided import Guided
from tests.designs import T_TEST, T_TEST_ROOT, changed, problem, replicate

Z = stats.norm.ppf(0.975)


def precision(root, known_sigma=True, sigma=1, target=0.8):
    """With σ known to be 1, every interval has the allowed length at this root."""
    return {
        "model": {"family": "normal", "known_sigma": known_sigma},
        "design": {"mean": 0, "sigma": sigma},
        "criterion": {"type": "precision", "length": 2 * Z / math.sqrt(root), "target": target},
    }


@pytest.mark.parametrize("name", ["auto", "guided"])
@pytest.mark.parametrize("root", [2.5, 96.04, 99.999, 2_999_999.3, 876_543_210.4])
def test_a_deterministic_curve_settles_at_once(name, root):
    outcomes, sampler = replicate(precision(root), 2, name)
    assert (set(outcomes.n), set(outcomes.flag)) == ({math.ceil(root)}, {None})
    assert outcomes.root == pytest.approx(root, abs=1e-3)
    assert sampler.draws.max() < 1000


@pytest.mark.parametrize("name", ["auto", "guided"])
def test_a_step_that_too_few_draws_cannot_confirm_is_flagged(name):
    outcomes, sampler = replicate(precision(5000.5, target=0.99), 2, name, draws=200)
    assert (set(outcomes.n), set(outcomes.flag)) == ({5001}, {"budget-spent"})
    assert sampler.draws.max() <= 200


@pytest.mark.parametrize("log_sd", [1e-7, 1e-5, 1e-4, 1e-3])
def test_a_nearly_deterministic_curve_settles(log_sd):
    root = 1000.5 * math.exp(2 * log_sd * stats.norm.ppf(0.8))
    outcomes, _ = replicate(precision(1000.5, sigma={"lognormal": [0, log_sd]}), 5, "auto")
    assert (set(outcomes.n), set(outcomes.flag)) == ({math.ceil(root)}, {None})


def test_a_steep_curve_at_a_huge_root_is_not_settled_beyond_the_kernels_precision():
    def excess(n):
        return stats.chi2.ppf(0.8, n - 1) / (n - 1) * stats.t.ppf(0.975, n - 1) ** 2 / n - Z**2 / 3e7

    root = optimize.brentq(excess, 2e7, 4e7)
    outcomes, _ = replicate(precision(3e7, known_sigma=False), 3, "auto", draws=200_000)
    assert np.all((outcomes.lower < root) & (root < outcomes.upper))
    assert outcomes.root == pytest.approx(root, abs=10)


@pytest.mark.parametrize("allocation", [1, 0.37])
@pytest.mark.parametrize(
    "setting",
    [
        {"name": "auto", "draws": 2000},
        {"name": "guided", "draws": 2000},
        {"name": "linear", "n0": 300_000_000, "draws": 2000},
        {"name": "bisection", "upper": 1_000_000_000, "draws": 2000},
        {"name": "incremental", "steps": [100_000_000, 5_000_000], "draws": 4000},
        {"name": "robbins-monro", "c": 2e9, "b": 0.7, "n0": 500_000_000, "draws": 4000},
        {
            "name": "robbins-monro",
            "variant": "bolstered",
            "c": 2e9,
            "b": 0.7,
            "n0": 500_000_000,
            "draws": 4000,
        },
    ],
    ids=lambda setting: setting.get("variant", setting["name"]),
)
def test_every_method_finds_a_root_of_600_million(setting, allocation):
    effect = (Z + stats.norm.ppf(0.8)) * math.sqrt((1 + 1 / allocation) / 6e8)
    design = changed(T_TEST, model={"allocation": allocation}, design={"effect": effect})
    outcomes, _ = replicate(design, 10, **setting)
    # 2,000 plain trials give log n a standard error of 0.023, and the mean of ten one of 0.007.
    assert outcomes.root.mean() == pytest.approx(6e8, rel=4 * 0.007)


def test_the_linear_proxies_follow_lines_from_small_sizes_no_further_than_ten_million():
    outcomes, _ = replicate(changed(T_TEST, design={"effect": 1e-4}), 200, "linear", n0=10, draws=20)
    assert np.nanmax(outcomes.upper) == 10_000_000


@pytest.mark.parametrize(
    "method", [Auto(draws=3000), Auto(draws=3000, variates="random"), Guided(draws=3000)]
)
@pytest.mark.parametrize("floor", [40, 63, 64, 200])
def test_no_size_below_the_floor_is_simulated_or_answered(method, floor):
    sampler = method.sampler(replace(problem(T_TEST), floor=floor), 1, range(10))
    sampler.path = []
    outcomes = method.run(sampler)
    assert min(visit.n for visit in sampler.path) >= floor
    assert not np.any(outcomes.root <= floor)
    assert set(outcomes.status) <= {"ok", "met-at-minimum"}
    if floor == 40:
        assert outcomes.root.mean() == pytest.approx(T_TEST_ROOT, abs=4 * outcomes.root.std() / 3)
    if floor == 200:
        assert set(outcomes.status) == {"met-at-minimum"}


@pytest.mark.parametrize("target", [0.875, 0.9375])
def test_plain_trials_that_all_succeed_still_give_an_answer(target):
    criterion = {"type": "precision", "length": 7.389, "level": 0.5, "target": target}
    design = {"model": {"family": "normal"}, "design": {"mean": 1, "sigma": 1}, "criterion": criterion}
    # At n = 2 the interval is √2·s long, and s is below 5.2 all but always.
    assert ray_ssd.solve(design, draws=300, variates="random").status == "met-at-minimum"
