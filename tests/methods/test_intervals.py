"""The methods with an interval, against roots that quadrature gives exactly."""

import math
from functools import cache

import pytest

from experiments.accuracy import exact
from experiments.replicates import measure
from tests.designs import (
    POWER,
    POWER_ROOT,
    PRECISION,
    PRECISION_ROOT,
    T_TEST,
    T_TEST_ROOT,
    changed,
    replicate,
)


@cache
def root(title):
    return exact.root(exact.DESIGNS[title])


def assert_covers(coverage, count):
    assert coverage > 0.95 - 3 * math.sqrt(0.95 * 0.05 / count)


def test_the_quadrature_agrees_with_the_noncentral_t():
    tables = changed(T_TEST, model={"allocation": 1})
    assert exact.root(tables) == pytest.approx(T_TEST_ROOT, abs=1e-6)


@pytest.mark.parametrize(
    "setting",
    [
        lambda _: {"name": "auto", "draws": 10_000},
        lambda _: {"name": "auto", "draws": 3000, "variates": "random"},
        lambda _: {"name": "guided", "draws": 3000},
        lambda root: {"name": "linear", "n0": round(root / 2), "draws": 2000},
        lambda root: {"name": "auto", "tolerance": root / 12, "variates": "random"},
        lambda root: {"name": "guided", "tolerance": root / 10},
    ],
    ids=["sobol", "random", "guided", "linear", "auto, stopping", "guided, stopping"],
)
def test_intervals_cover_the_exact_root_across_designs(setting):
    coverages = [
        measure(design, root(title), 30, **setting(root(title))).coverage
        for title, design in exact.DESIGNS.items()
    ]
    assert_covers(sum(coverages) / len(coverages), 30 * len(coverages))
    assert_covers(min(coverages) + 0.05, 30)


@pytest.mark.parametrize(
    ("design", "true_n", "sizes"), [(POWER, POWER_ROOT, (100, 200)), (PRECISION, PRECISION_ROOT, (100, 600))]
)
def test_the_linear_interval_allows_for_the_bias_of_badly_placed_sizes(design, true_n, sizes):
    scores = measure(design, true_n, 300, "linear", n0=sizes[0], n1=sizes[1])
    assert_covers(scores.coverage, 300)
    assert scores.width < 1.5


@pytest.mark.parametrize(
    ("design", "true_n", "setting", "limit", "count"),
    [
        (POWER, POWER_ROOT, {"name": "auto", "n0": 20}, 0.15, 100),
        (PRECISION, PRECISION_ROOT, {"name": "auto", "n0": 3000}, 0.04, 100),
        (POWER, POWER_ROOT, {"name": "auto", "n0": 3000, "variates": "random"}, 3.4, 200),
        (POWER, POWER_ROOT, {"name": "guided", "n0": 20}, 3.9, 400),
        (PRECISION, PRECISION_ROOT, {"name": "guided", "n0": 3000}, 0.55, 200),
    ],
)
def test_the_papers_best_is_beaten_or_matched_from_any_start(design, true_n, setting, limit, count):
    scores = measure(design, true_n, count, draws=10_000, **setting)
    assert scores.rmse < limit * (1 + 2 / math.sqrt(2 * count))
    assert scores.width < 1.5


def test_smoothing_leaves_no_bias_where_sobol_points_are_most_exact():
    outcomes, _ = replicate(exact.DESIGNS["large sample"], 4, "auto", draws=1_000_000)
    assert outcomes.root == pytest.approx(root("large sample"), abs=0.1)


@pytest.mark.parametrize("draws", [200, 777, 10_000, 33_333])
@pytest.mark.parametrize(
    "setting", [{"name": "auto"}, {"name": "auto", "variates": "random"}, {"name": "guided"}]
)
def test_draws_is_a_hard_cap_that_counts_every_trial(setting, draws):
    outcomes, sampler = replicate(POWER, 3, draws=draws, n0=3000, **setting)
    assert set(outcomes.status) == {"ok"}
    assert 0.85 * draws < sampler.draws.min() <= sampler.draws.max() <= draws


@pytest.mark.parametrize("name", ["auto", "guided"])
def test_a_tolerance_is_met_or_the_run_says_that_it_was_not(name):
    met, sampler = replicate(POWER, 20, name, tolerance=15)
    assert (met.upper - met.lower).max() / 2 <= 15
    assert (sampler.draws.mean() < 10_000, set(met.flag)) == (True, {None})
    assert set(replicate(POWER, 3, name, tolerance=0.001, draws=3000)[0].flag) == {"budget-spent"}
