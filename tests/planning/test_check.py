"""The check of an answer, against closed forms and exact sums."""

import math

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.methods.auto.method import Auto
from tests.designs import T_TEST, T_TEST_ROOT, changed, starter, t_power


@pytest.mark.parametrize(
    ("method", "keys"), [("auto", {}), ("guided", {}), ("linear", {"n0": 30}), ("bisection", {"upper": 200})]
)
@pytest.mark.parametrize("seed", range(2))
def test_every_method_is_measured_and_only_the_right_n_goes_without_a_caution(method, keys, seed):
    result = ray_ssd.solve(T_TEST, method, seed=seed, **keys)
    assert abs(result.probability - t_power(result.n)) < 4.5 * result.probability_se < 0.001
    assert abs(result.boundary_error - 0.025) < 4.5 * result.boundary_error_se
    assert result.settled == (result.message is None) == (result.n == 64)
    assert result.settled or ("short of" if result.n < 64 else "a smaller trial") in result.message


def test_the_checks_standard_errors_are_honest():
    results = [ray_ssd.solve(T_TEST, "bisection", upper=200, draws=10, seed=seed) for seed in range(25)]
    z = np.array([(r.probability - t_power(r.n)) / r.probability_se for r in results])
    assert stats.kstest(z, "t", (31,)).pvalue > 1e-3


@pytest.mark.parametrize("bias", [0.9, 0.995, 1.02])
def test_auto_goes_on_until_the_check_agrees(monkeypatch, bias):
    run = Auto.run

    def biased(self, sampler):
        outcomes = run(self, sampler)
        for values in (outcomes.root, outcomes.lower, outcomes.upper):
            values *= bias
        return outcomes

    monkeypatch.setattr(Auto, "run", biased)
    result = ray_ssd.solve(T_TEST)
    assert (result.n, result.settled, result.message) == (64, True, None)
    assert result.interval[0] - 0.02 < T_TEST_ROOT < result.interval[1] + 0.02
    assert ray_ssd.solve(T_TEST, tolerance=0.1).n == 64
    capped = ray_ssd.solve(T_TEST, draws=20_000)
    assert capped.draws <= 20_000
    assert capped.settled == (capped.n == 64) != ("contradicts" in str(capped))


def test_survival_with_few_events():
    """A million patient-level trials give 0.7916 at 33."""
    design = {"control_median": 20, "hazard_ratio": 0.05, "accrual": 0, "follow_up": 6, "dropout_hazard": 0}
    result = ray_ssd.solve(changed(starter("survival"), design=design))
    assert (result.n, result.settled) == (34, True)
    assert result.events == pytest.approx(34 * (2 - 0.5 ** (6 / 20) - 0.5 ** (0.05 * 6 / 20)))


def test_expected_events_average_over_a_design_prior():
    design = changed(starter("poisson"), design={"control": {"gamma": [24, 20]}, "exposure": 2})
    result = ray_ssd.solve(changed(design, model={"allocation": 2}, design={"treated": 0.4}))
    assert result.events == pytest.approx(result.n * 2 * (1.2 + 2 * 0.4), rel=1e-4)


def test_a_deterministic_curve_settles():
    rule = {"type": "precision", "length": 0.2, "target": 0.8}
    model = {"family": "normal", "known_sigma": True}
    result = ray_ssd.solve({"model": model, "design": {"mean": 0, "sigma": 1}, "criterion": rule})
    assert (result.n, result.probability, result.message) == (math.ceil((1.959964 / 0.1) ** 2), 1, None)


def test_teeth_that_were_not_summed_are_never_called_settled():
    design = {**starter("binomial"), "design": {"rate": 0.4}, "prior": {"rate": [1, 1]}}
    result = ray_ssd.solve(changed(design, criterion={"lower": 0.2}), variates="random", draws=20_000)
    assert (result.settled, "saw-toothed" in result.message, result.probability_se) == (False, True, 0)


def test_a_size_in_the_millions():
    design = changed(T_TEST, design={"effect": 0.001})
    low, high = ray_ssd.solve(design).interval
    root = 2 * (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) ** 2 / 0.001**2
    assert abs((low + high) / 2 - root) < high - low < 1e-4 * root


@pytest.mark.parametrize("n", [3_088_000, 20_000_000])
def test_rounding_is_in_the_error_of_a_short_interval_among_millions(n):
    df = 1.5 * n - 2
    length = 2 * stats.t.ppf(0.995, df) * math.sqrt(3 / n * stats.chi2.ppf(0.7, df) / df)
    rule = {"type": "precision", "length": length, "level": 0.99, "target": 0.7}
    result = ray_ssd.solve({**changed(T_TEST, model={"allocation": 0.5}), "criterion": rule})
    df = result.n + result.groups[1] - 2
    largest = (length / 2 / stats.t.ppf(0.995, df)) ** 2 / sum(1 / size for size in result.groups)
    assert abs(result.probability - stats.chi2.cdf(df * largest, df)) < 4 * result.probability_se
    assert result.interval[0] <= n <= result.interval[1]


def test_the_interval_holds_the_root_between_the_corners_of_a_rounded_group():
    def power(n):
        treated = np.interp(n, range(20), np.ceil(np.arange(20) / 2))
        df = n + treated - 2
        return stats.nct.sf(stats.t.ppf(0.975, df), df, effect / math.sqrt(1 / n + 1 / treated))

    for effect in (2.0, 2.2, 2.4, 2.6, 2.9):
        low, high = ray_ssd.solve(
            changed(T_TEST, model={"allocation": 0.5}, design={"effect": effect})
        ).interval
        assert power(low) <= 0.8 <= power(high)
