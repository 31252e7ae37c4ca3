"""Exact sums and thresholds, against plain sums over every outcome."""

import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.trials.exact import exact_sum, exact_threshold
from tests.counts import Plain, problem_and_nulls, random_design
from tests.designs import changed, problem

TWO_RATES = {
    "model": {"family": "binomial"},
    "design": {"control": 0.3, "treated": 0.5},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
}
ONE_RATE = changed(TWO_RATES, design={"control": None, "treated": None, "rate": 0.5})
COUNTS = changed(TWO_RATES, model={"family": "poisson"}, criterion={"lower": 1})
CALIBRATED = {"threshold": None, "type_i_error": 0.05}
PRECISION = {"type": "precision", "lower": None, "threshold": None}


@pytest.mark.parametrize("seed", range(30))
def test_a_walk_sums_what_every_outcome_would(seed):
    design, _ = random_design(np.random.default_rng(seed))
    for n in (1, 4, 17, 60):
        assert exact_sum(problem(design), n).probability == pytest.approx(Plain(design).power(n), abs=1e-9)


@pytest.mark.parametrize("seed", range(100, 120))
def test_a_threshold_lies_midway_above_the_highest_score_that_must_fail(seed):
    design, values = random_design(np.random.default_rng(seed), calibrated=True)
    nulls = [Plain(design, null) for null in values]
    for n in (2, 13, 50):
        failing = max(null.highest_to_fail(n) for null in nulls)
        outcomes = [null.outcomes(n) for null in nulls]
        higher = np.concatenate([p[(mass > 1e-11) & (p > failing + 3e-7)] for mass, p in outcomes])
        z = special.ndtri([failing, higher.min()]).mean() if higher.size else special.ndtri(failing) + 0.01
        mass, p = Plain(design).outcomes(n)
        if (passed_over := p[(mass > 1e-11) & (p > failing + 3e-7) & (p < special.ndtr(z))]).size:
            z = special.ndtri([failing, passed_over.min()]).mean()
        gamma = exact_threshold(*problem_and_nulls(design, values), n)
        assert gamma == pytest.approx(special.ndtr(z), abs=1e-7)
        assert max(null.power(n, gamma) for null in nulls) <= design["criterion"]["type_i_error"] + 1e-9


def test_a_threshold_never_parts_an_outcome_from_its_mirror_image():
    design = changed(TWO_RATES, criterion={"upper": 0, "region": "outside", **CALIBRATED})
    null = {"control": 0.3, "treated": 0.3}
    plain = Plain(design, null)
    for n in range(30, 42):
        gamma = exact_threshold(*problem_and_nulls(design, [null]), n)
        y0, y1 = np.indices((n + 1, n + 1)).reshape(2, -1)
        above = plain.above(n, y0, y1, 0).reshape(n + 1, n + 1)
        assert np.array_equal(above >= gamma, (1 - above >= gamma).T)


def test_equal_counts_reach_a_threshold_of_one_half():
    masses = Plain(TWO_RATES).masses(40)
    found = exact_sum(problem(changed(TWO_RATES, criterion={"threshold": 0.5})), 40)
    assert found.probability == pytest.approx(np.triu(masses).sum(), abs=1e-10)


@pytest.mark.parametrize(
    ("base", "values"),
    [
        (TWO_RATES, {"control": {"beta": [30, 70]}, "treated": {"normal": [0.5, 0.05]}}),
        (TWO_RATES, {"control": {"beta": [30, 70]}, "treated": None, "effect": 0.2}),
        (TWO_RATES, {"treated": None, "effect": {"uniform": [-0.1, 0.4]}}),
        (COUNTS, {"control": {"gamma": [24, 20]}, "treated": {"lognormal": [0.5, 0.2]}, "exposure": 0.5}),
        (COUNTS, {"control": {"gamma": [24, 20]}, "treated": None, "effect": 1.5}),
        (COUNTS, {"treated": None, "effect": {"gamma": [40, 20]}}),
        (ONE_RATE, {"rate": {"beta": [6, 3]}}),
        (ONE_RATE, {"rate": {"uniform": [0.4, 0.9]}}),
    ],
)
def test_design_priors_are_integrated(base, values):
    design = changed(base, design=values, criterion={"lower": 0.45} if "rate" in values else {})
    for n in (3, 70):
        assert exact_sum(problem(design), n).probability == pytest.approx(Plain(design).power(n), abs=1e-9)


@pytest.mark.parametrize("n", [10**4, 10**7, 10**9])
def test_one_rate_is_summed_at_any_size(n):
    rate = 0.3 + 1.2 / n**0.5
    design = changed(ONE_RATE, design={"rate": rate}, criterion={"lower": 0.3})
    near = np.arange(-20, 20) + int(stats.binom.ppf(0.975, n, 0.3))
    least = near[np.argmax(stats.beta.sf(0.3, near + 0.5, n - near + 0.5) >= 0.975)]
    assert exact_sum(problem(design), n).probability == pytest.approx(stats.binom.sf(least - 1, n, rate))
    # Under a uniform prior every count is as likely as any other.
    flat = changed(design, design={"rate": {"uniform": [0, 1]}})
    assert exact_sum(problem(flat), n).probability == pytest.approx(1 - least / (n + 1), abs=1e-12)


def test_two_rates_are_summed_to_a_hundred_thousand_a_group():
    design = changed(TWO_RATES, design={"treated": 0.305})
    effect_size = 2 * (np.arcsin(0.305**0.5) - np.arcsin(0.3**0.5))
    nearly = stats.norm.sf(stats.norm.ppf(0.975) - effect_size * 50_000**0.5)
    assert exact_sum(problem(design), 100_000).probability == pytest.approx(nearly, abs=1e-4)
    vague = changed(design, design={"control": {"uniform": [0, 1]}, "treated": {"beta": [1, 1]}})
    # By symmetry half of the trials favour the treated group; those within 1.96 SEs, π/4·√(2/n) wide, fail.
    lost = 1.96 * np.pi / 8 * (2 / 100_000) ** 0.5
    assert exact_sum(problem(vague), 100_000).probability == pytest.approx(0.5 - lost, abs=2e-5)


def test_intervals_are_summed_outcome_by_outcome():
    design = changed(ONE_RATE, design={"rate": 0.2}, criterion={**PRECISION, "length": 0.15})
    y = np.arange(111)
    low, high = stats.beta.interval(0.95, y + 0.5, 110 - y + 0.5)
    expected = stats.binom.pmf(y, 110, 0.2) @ (high - low <= 0.15)
    assert 0.2 < expected < 0.8
    assert exact_sum(problem(design), 110).probability == pytest.approx(expected)


@pytest.mark.parametrize(
    ("design", "n"),
    [
        (TWO_RATES, 10**7),
        (changed(TWO_RATES, criterion={**PRECISION, "length": 0.1}), 1000),
        (changed(COUNTS, design={"exposure": {"uniform": [1, 2]}}), 10),
        (
            changed(
                COUNTS, design={"control": {"gamma": [9, 9]}, "treated": None, "effect": {"gamma": [9, 6]}}
            ),
            10,
        ),
    ],
)
def test_what_is_dear_is_left_to_simulation(design, n):
    assert exact_sum(problem(design), n) is None
