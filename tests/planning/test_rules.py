"""Several rules, their ceilings, and looks under every method and kind of calibration."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import ray_ssd
from experiments.accuracy import group_sequential as quadrature
from tests.designs import T_TEST, changed
from tests.looks import KNOWN_SIGMA, z_of

Z_TEST = changed(T_TEST, model={"known_sigma": True})


def with_rule(design=Z_TEST, **rule):
    return changed(design, criterion={"also": [rule]})


def test_significance_with_relevance():
    # The estimate must exceed both 1.96 standard errors and 0.4.
    root = 2 * (stats.norm.ppf(0.8) / 0.1) ** 2
    assert ray_ssd.solve(with_rule(lower=0.4, threshold=0.5)).n == math.ceil(root)


@pytest.mark.parametrize("precision_leads", [False, True])
def test_power_with_precision(precision_leads):
    def both(n):
        df, se = 2 * n - 2, math.sqrt(2 / n)
        s = np.sqrt(stats.chi2.ppf((np.arange(200_000) + 0.5) / 200_000, df) / df)
        t = stats.t.ppf(0.975, df)
        return np.mean(stats.norm.sf(t * s - 0.5 / se) * (2 * t * s * se <= 0.68))

    design = with_rule(T_TEST, length=0.68)
    if precision_leads:
        also = [{"lower": 0, "threshold": 0.975}]
        design["criterion"] = {"type": "precision", "length": 0.68, "target": 0.8, "also": also}
    result = ray_ssd.solve(design)
    assert both(result.n - 1) < 0.8 <= both(result.n)
    assert result.settled


def test_precision_that_needs_no_luck_makes_a_step():
    assert ray_ssd.solve(with_rule(length=0.3)).n == math.ceil(2 * (2 * stats.norm.ppf(0.975) / 0.3) ** 2)


def test_power_at_the_relevant_value_has_a_ceiling_of_one_half():
    design = with_rule(lower=0.5, threshold=0.5)
    result = ray_ssd.solve(design)
    assert (result.status, result.ceiling) == ("above-ceiling", 0.5)
    lower = ray_ssd.solve(changed(design, criterion={"target": 0.4}))
    assert lower.n == math.ceil(2 * ((stats.norm.ppf(0.975) + stats.norm.ppf(0.4)) / 0.5) ** 2)
    # One of two correlated estimates exceeds its mean with the probability 5/8.
    result = ray_ssd.solve(changed(design, looks={"at": [0.5], "efficacy": 0.975}))
    assert (result.status, result.ceiling) == ("above-ceiling", pytest.approx(5 / 8, abs=0.003))


def test_other_ceilings():
    uncertain = changed(with_rule(lower=0.45, threshold=0.5), design={"effect": {"normal": [0.5, 0.1]}})
    assert ray_ssd.solve(uncertain).ceiling == pytest.approx(stats.norm.cdf(0.5), abs=1e-3)
    assert ray_ssd.solve(with_rule(lower=0.6, threshold=0.5)).status == "not-in-hypothesis"
    result = ray_ssd.solve(changed(Z_TEST, looks={"sizes": [8], "futility": 0.8}))
    assert result.ceiling == pytest.approx(stats.norm.cdf(1 - stats.norm.ppf(0.8)), abs=0.003)
    assert "futility look of fixed size" in result.message


def test_a_tiny_effect_with_looks_is_beyond_the_limit_and_under_no_ceiling():
    design = changed(Z_TEST, design={"effect": 1e-8}, looks={"at": [0.5], "futility": 0.5})
    assert ray_ssd.solve(design).status == "beyond-limit"


def test_a_rule_that_holds_alpha_by_itself_leaves_the_threshold_at_one_half():
    result = ray_ssd.solve(with_rule(KNOWN_SIGMA, lower=0.25, threshold=0.5))
    assert result.threshold == 0.5
    assert abs(result.root - 2 * (stats.norm.ppf(0.9) / 0.05) ** 2) < 1
    assert "lowest value" in result.message


def test_given_interim_thresholds_leave_the_rest_of_alpha_to_the_last_look():
    result = ray_ssd.solve(changed(KNOWN_SIGMA, looks={"at": [0.5], "efficacy": 0.99}))
    sizes, first = [look["n"] for look in result.looks], stats.norm.ppf(0.99)
    exact = optimize.brentq(
        lambda z: quadrature.endings(sizes, 0, [first, z], [-np.inf])[0].sum() - 0.025, 1, 4
    )
    assert z_of(result) == pytest.approx([first, exact], abs=0.006)
    with pytest.raises(ray_ssd.InputError, match=r"looks\.efficacy alone gives a type I error of 2\.[45]"):
        ray_ssd.solve(changed(KNOWN_SIGMA, looks={"at": [0.5], "efficacy": 0.975}))


def test_predictive_rules_and_the_threshold_that_they_foresee_are_calibrated_together():
    looks = {"at": [0.5], "predictive_efficacy": 0.9, "predictive_futility": 0.2, "binding": True}
    result = ray_ssd.solve(changed(KNOWN_SIGMA, looks=looks))
    sizes, last = [look["n"] for look in result.looks], special.ndtri(result.threshold)
    t = sizes[0] / sizes[1]
    high, low = last * t**0.5 + stats.norm.ppf([0.9, 0.2]) * (1 - t) ** 0.5
    assert quadrature.endings(sizes, 0, [high, last], [low])[0].sum() == pytest.approx(0.025, abs=4e-4)
    assert quadrature.endings(sizes, 0.3, [high, last], [low])[0].sum() == pytest.approx(0.9, abs=0.002)
    assert result.looks[0]["boundary"] == pytest.approx(high * (2 / sizes[0]) ** 0.5, abs=2e-5)


def test_spending_holds_under_an_optimistic_prior():
    prior = {"mean": [0, 0.3], "variance": [1e6, 0.02]}
    result = ray_ssd.solve(changed(KNOWN_SIGMA, prior=prior, looks={"at": [0.5], "efficacy": "spend-pocock"}))
    first = result.looks[0]
    spent = stats.norm.sf(first["boundary"] / (2 / first["n"]) ** 0.5)
    assert spent == pytest.approx(0.025 * math.log1p((math.e - 1) / 2), abs=5e-4)


def test_looks_that_cannot_be_held_at_a_small_n_are_skipped_and_named():
    design = changed(T_TEST, design={"effect": 2.5}, looks={"at": [0.1, 0.5, 0.55, 0.9], "futility": 0.3})
    result = ray_ssd.solve(design)
    assert [look["n"] for look in result.looks] == [2, 3, 4]
    assert "1 (too small for a proper posterior" in result.message
    assert "4 (not before the last look)" in result.message
    assert "same size" in ray_ssd.solve(changed(design, looks={"at": [0.55, 0.6]})).message


ONE_MEAN = {
    "model": {"family": "normal", "known_sigma": True},
    "design": {"mean": 0.2, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "type_i_error": 0.025, "target": 0.8},
    "null": {"mean": 0},
}


def exact_errors(result, mean):
    """One group of n has the information of two groups of 2n."""
    sizes = [2 * look["n"] for look in result.looks]
    z, none = [look["z"] for look in result.looks], [-np.inf] * (len(sizes) - 1)
    return [quadrature.endings(sizes, effect, z, none)[0].sum() for effect in (0, mean)]


@pytest.mark.parametrize(("at", "seed"), [(np.arange(1, 10) / 10, 1), ([0.5, 0.9], 3)])
def test_spending_that_leaves_little_to_the_last_look(at, seed):
    result = ray_ssd.solve(changed(ONE_MEAN, looks={"at": at, "efficacy": "spend-pocock"}), seed=seed)
    alpha, power = exact_errors(result, 0.2)
    assert alpha == pytest.approx(0.025, abs=4 * (0.025 / 2**19) ** 0.5)
    assert power == pytest.approx(0.8, abs=0.004)


def test_a_sceptical_prior_lets_a_lax_interim_threshold_hold_alpha_at_the_size_that_matters():
    design = changed(ONE_MEAN, design={"mean": 0.5}, prior={"mean": 0, "variance": 0.05})
    assert ray_ssd.solve(changed(design, looks={"at": [0.5], "efficacy": 0.97})).n == 32


def test_the_answer_stands_when_the_interim_rules_lose_the_target_in_a_far_larger_trial():
    design = changed(ONE_MEAN, design={"mean": 0.3}, looks={"sizes": [40], "predictive_efficacy": 0.95})
    assert ray_ssd.solve(design).n in (89, 90)
    looks = {"at": [0.5], "futility": {"upper": 0.25, "threshold": 0.9}}
    given = {"type_i_error": None, "threshold": 0.975}
    result = ray_ssd.solve(
        changed(ONE_MEAN, design={"mean": {"normal": [0.3, 0.1]}}, criterion=given, looks=looks)
    )
    assert (result.n, result.met_early) == (122, None)
    assert "miss the target again" in result.message


def test_interim_looks_that_overspend_are_named_as_the_cause():
    design = changed(ONE_MEAN, design={"mean": 0.3}, looks={"at": [0.5], "efficacy": 0.99})
    result = ray_ssd.solve(changed(design, prior={"mean": 0.5, "variance": 0.05}))
    assert "The interim looks alone" in result.message
    assert "smaller trial would do" not in result.message
    assert not result.settled
    with pytest.raises(ray_ssd.InputError, match=r"looks\.predictive_efficacy alone"):
        ray_ssd.solve(design | {"looks": {"sizes": [10, 20, 30], "predictive_efficacy": 0.8}})
    with pytest.raises(ray_ssd.InputError, match=r"At n = 50, looks\.efficacy alone"):
        ray_ssd.curve(changed(design, looks={"efficacy": 0.9}), 50)
    with pytest.raises(ray_ssd.InputError, match="not below the efficacy threshold"):
        ray_ssd.solve(changed(design, looks={"efficacy": "pocock", "futility": 0.99}))


@pytest.mark.parametrize(
    ("rate", "lower", "prior", "alpha", "at", "efficacy", "n"),
    [
        (0.4, 0.2, [1, 1], 0.025, [0.5], 0.98, 49),
        (0.5, 0.2, [1, 4], 0.05, [0.5], 0.95, 17),
        (0.4, 0.2, [0.5, 0.5], 0.025, [0.25, 0.5, 0.75], 0.99, 51),
        (0.8, 0.6, [1, 1], 0.025, [0.5], 0.975, 47),
    ],
)
def test_one_rate_takes_the_first_size_that_holds_alpha_and_meets_the_target(
    rate, lower, prior, alpha, at, efficacy, n
):
    """The sizes are from a binomial recursion written apart. Larger ones that cannot hold α lie scattered."""
    design = {
        "model": {"family": "binomial"},
        "design": {"rate": rate},
        "prior": {"rate": prior},
        "criterion": {"type": "power", "lower": lower, "type_i_error": alpha, "target": 0.8},
        "looks": {"at": at, "efficacy": efficacy},
        "null": {"rate": lower},
    }
    result = ray_ssd.solve(design)
    assert (result.n, result.n_stable, result.met_early) == (n, None, None)
    assert result.type_i_error <= alpha
    assert result.message


def test_a_rare_success_with_looks_has_no_more_than_a_binomial_error():
    design = changed(ONE_MEAN, criterion={"type_i_error": None, "threshold": 0.975}, null={"mean": -0.13})
    [null] = ray_ssd.solve(changed(design, looks={"at": [0.5], "efficacy": 0.9999999})).nulls
    assert 0 < null["se"] < 1.5 * (null["probability"] / 2**18) ** 0.5
