"""Mixture design priors, against closed forms and plain sums."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import ray_ssd
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.priors.design import read_if_prior, write_value
from ray_ssd.trials.exact import exact_sum
from tests.designs import assert_share, changed, problem, simulate

Z = stats.norm.ppf(0.975)
EVEN = (np.arange(2**16, dtype=np.uint32) << 16) + 2**15


def mixture(*parts):
    return {"mixture": [{"weight": w, **(v if isinstance(v, dict) else {"value": v})} for w, v in parts]}


SPIKE = mixture((0.3, 0), (0.7, {"normal": [0.5, 0.2]}))
Z_TEST = {
    "model": {"family": "normal", "known_sigma": True},
    "design": {"mean": SPIKE, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.6},
}
RATES = {
    "model": {"family": "binomial"},
    "design": {"control": 0.3, "treated": 0.5},
    "prior": {"control": [1, 1], "treated": [1, 1]},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.95, "target": 0.6},
}
ONE_RATE = {
    "model": {"family": "binomial"},
    "design": {"rate": 0.4},
    "criterion": {"type": "power", "lower": 0.2, "threshold": 0.95, "target": 0.6},
}
COUNTS = {
    "model": {"family": "poisson"},
    "design": {"control": 2, "effect": 0.6},
    "criterion": {"type": "power", "upper": 1, "threshold": 0.95, "target": 0.6},
}


def assurance(n):
    return 0.3 * 0.025 + 0.7 * stats.norm.cdf((0.5 * n**0.5 - Z) / (1 + 0.04 * n) ** 0.5)


def test_draws_and_quantiles_follow_the_mixture():
    prior, x = read_if_prior(SPIKE), np.array([-0.1, -1e-9, 0, 0.3, 0.9])
    expected = 0.3 * (x >= 0) + 0.7 * stats.norm.cdf(x, 0.5, 0.2)
    assert np.mean(prior.draw(EVEN)[:, None] <= x, axis=0) == pytest.approx(expected, abs=1e-4)
    assert prior.cdf(x) == pytest.approx(expected)
    assert prior.quantile(np.array([0.2, *expected[3:]])) == pytest.approx([0, 0.3, 0.9])
    assert prior.draw(np.array([2**31], np.uint32)) == pytest.approx(0.5, abs=1e-6)


def test_a_cut_reweights_the_parts_and_keeps_a_point_on_its_end():
    prior = read_if_prior(mixture((0.2, 0.93), (0.3, 0.99), (0.5, {"uniform": [0, 1]})))
    cut = replace(prior, low=0.0, high=1 - 0.07)
    assert cut.kept == pytest.approx((0, 0.2 + 0.5 * 0.93))
    assert np.mean(cut.draw(EVEN) == 0.93) == pytest.approx(0.2 / 0.665, abs=1e-4)
    assert cut.draw(EVEN).max() == 0.93


def test_n_is_that_of_the_closed_form():
    result = ray_ssd.solve(Z_TEST)
    root = optimize.brentq(lambda n: assurance(n) - 0.6, 2, 1000)
    assert result.n == math.ceil(root)
    assert abs(result.probability - assurance(result.n)) < 4 * result.probability_se


def test_a_custom_model_draws_from_a_mixture():
    def model(n, rng, shift):
        return stats.norm(shift, 1e-6)

    design = {**Z_TEST, "model": {"family": "custom", "simulate": model}, "design": {"shift": SPIKE}}
    means = simulate(design, 10, 400).posteriors.interval(0.01, False)[0]
    assert_share(np.mean(abs(means) < 1e-5), 0.3, 400)


def test_two_rates_against_a_plain_sum():
    n, y = 25, np.arange(26)
    treated = 0.3 * stats.binom.pmf(y, n, 0.3) + 0.7 * stats.betabinom.pmf(y, n, 12, 8)
    succeeds = stats.hypergeom.cdf(y, 2 * n + 2, y[:, None] + y + 1, n + 1) >= 0.95
    design = changed(RATES, design={"treated": mixture((0.3, 0.3), (0.7, {"beta": [12, 8]}))})
    expected = stats.binom.pmf(y, n, 0.3) @ succeeds @ treated
    assert exact_sum(problem(design), n).probability == pytest.approx(expected, abs=1e-9)


UNIFORM, BETA = {"uniform": [0.2, 0.5]}, {"beta": [30, 70]}
WITH_EFFECT = changed(RATES, design={"treated": None, "effect": 0.1})


@pytest.mark.parametrize("n", [30, 700])
@pytest.mark.parametrize(
    ("base", "key", "first", "second"),
    [
        (ONE_RATE, "rate", 0.2, UNIFORM),
        (ONE_RATE, "rate", 1, BETA),
        (changed(ONE_RATE, looks={"at": [0.5], "efficacy": 0.99, "futility": 0.3}), "rate", 0.2, BETA),
        (RATES, "control", 0.95, UNIFORM),
        (WITH_EFFECT, "effect", 0, {"normal": [0.1, 0.03]}),
        (WITH_EFFECT, "control", 0.05, BETA),
        (changed(WITH_EFFECT, design={"control": BETA}), "effect", 0, 0.1),
        (changed(WITH_EFFECT, design={"effect": UNIFORM}), "control", 0.1, 0.4),
        (COUNTS, "effect", 1, {"lognormal": [-0.2, 0.1]}),
        (COUNTS, "control", 0.1, {"gamma": [40, 40]}),
    ],
)
def test_a_sum_is_the_weighted_sum_of_the_parts(base, key, first, second, n):
    def power(value):
        return exact_sum(problem(changed(base, design={key: value})), n).probability

    expected = 0.3 * power(first) + 0.7 * power(second)
    assert power(mixture((0.3, first), (0.7, second))) == pytest.approx(expected, abs=1e-9)


def test_the_exact_search_finds_the_first_and_the_stable_size():
    n = np.arange(1, 800)
    fails = [stats.beta.sf(0.2, 0.5 + np.arange(m + 1), 0.5 + m - np.arange(m + 1)) < 0.95 for m in n]
    needed = np.array(list(map(np.sum, fails)))
    parts = [(0.3, 0.2), (0.5, 0.27), (0.2, 0.9)]
    meets = sum(weight * stats.binom.sf(needed - 1, n, rate) for weight, rate in parts) >= 0.6
    result = ray_ssd.solve(changed(ONE_RATE, design={"rate": mixture(*parts)}))
    assert (result.n, result.n_stable) == (n[meets][0], n[~meets][-1] + 1)


TWO_POINTS = changed(Z_TEST, design={"mean": mixture((0.4, 0), (0.6, 1))}, criterion={"target": 0.9})
CALIBRATED = changed(TWO_POINTS, criterion={"threshold": None, "type_i_error": 0.1}, null={"mean": 0})


@pytest.mark.parametrize(
    ("design", "ceiling"),
    [
        (TWO_POINTS, 0.6 + 0.4 * 0.025),
        (changed(TWO_POINTS, criterion={"upper": 0, "region": "outside"}), 0.6 + 0.4 * 0.05),
        (changed(TWO_POINTS, criterion={"upper": 1}), 0.025),
        (changed(TWO_POINTS, criterion={"also": [{"lower": 1, "threshold": 0.7}]}), 0.6 * 0.3),
        (changed(TWO_POINTS, criterion={"also": [{"lower": 0, "threshold": 0.99}]}), 0.6 + 0.4 * 0.01),
        (changed(TWO_POINTS, criterion={"also": [{"upper": 1, "threshold": 0.8}]}), 0.01 + 0.6 * 0.2),
        (CALIBRATED, 0.6 + 0.4 * 0.1),
        (changed(CALIBRATED, criterion={"upper": 0, "region": "outside"}), 0.6 + 0.4 * 0.1),
        (changed(CALIBRATED, criterion={"lower": 0.1}), 0.6 + 0.4 * 0.1),
        (changed(CALIBRATED, criterion={"also": [{"lower": 0.5, "threshold": 0.5}]}), 0.6),
    ],
)
def test_a_point_mass_on_a_boundary_adds_to_the_ceiling(design, ceiling):
    loaded = ray_ssd.load(design)
    assert find_obstacle(loaded.problem, loaded.nulls).ceiling == pytest.approx(ceiling, abs=1e-4)
    [large] = ray_ssd.curve(design, 10_000, draws=20_000).itertuples()
    assert abs(large.probability - ceiling) < 4 * large.se


def test_a_target_between_the_mass_of_h1_and_the_ceiling_is_met():
    result = ray_ssd.solve(changed(TWO_POINTS, criterion={"target": 0.605}))
    assert result.n == math.ceil((Z + stats.norm.ppf(0.595 / 0.6)) ** 2)


def test_a_target_that_equals_the_ceiling_is_not_below_it():
    design = changed(Z_TEST, design={"mean": mixture((0.2, -1), (0.8, 1))}, criterion={"target": 0.8})
    assert ray_ssd.solve(design).status == "above-ceiling"


def test_with_looks_the_ceiling_is_measured():
    both_fail = stats.multivariate_normal.cdf([Z, Z], cov=[[1, 0.5**0.5], [0.5**0.5, 1]])
    result = ray_ssd.solve(changed(TWO_POINTS, looks={"at": [0.5], "efficacy": 0.975}))
    assert result.status == "above-ceiling"
    assert result.ceiling == pytest.approx(1 - 0.4 * both_fail, abs=0.002)


def test_a_null_may_mix_values_outside_h1_only():
    result = ray_ssd.solve(changed(Z_TEST, null={"mean": mixture((0.5, 0), (0.5, -9))}))
    assert abs(result.type_i_error - 0.0125) < 4 * result.type_i_error_se
    with pytest.raises(ray_ssd.InputError, match=r"puts θ in H1 .* in 10\.0%"):
        ray_ssd.load(changed(Z_TEST, null={"mean": mixture((0.9, 0), (0.1, 1))}))


@pytest.mark.parametrize(
    ("base", "key", "none", "mean", "moved"),
    [
        (Z_TEST, "mean", 0, 0.5, 0.6),
        (COUNTS, "effect", 1, 0.5, 0.5**1.2),
        (RATES, "treated", 0.3, 0.5, 0.54),
        (ONE_RATE, "rate", 0.2, 0.5, 0.6),
    ],
)
def test_sensitivity_leaves_a_point_mass_at_no_effect(base, key, none, mean, moved):
    model = problem(changed(base, design={key: mixture((0.3, none), (0.7, {"normal": [mean, 0.05]}))})).model
    varied = model.variations()[0].values(1.2, {"rate": [0.2]})[key]
    assert write_value(varied) == mixture((0.3, none), (0.7, {"normal": pytest.approx([moved, 0.05])}))


def test_it_is_written_and_said_as_it_is_read():
    thirds = mixture((0.33, 0), ("33%", 1), (0.33, {"gamma": [4, 2]}))
    written = ray_ssd.load(changed(Z_TEST, design={"mean": thirds})).to_dict()
    assert [part["weight"] for part in written["design"]["mean"]["mixture"]] == pytest.approx([1 / 3] * 3)
    assert ray_ssd.load(copy.deepcopy(written)).to_dict() == written
    assert problem(Z_TEST).model.assumptions()["mean"] == (
        "the mean is 0 with probability 0.3 and drawn from normal(mean 0.5, sd 0.2) with probability 0.7"
    )


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (mixture((0.3, 1), (0.6, 2)), "weights that sum to 0.9"),
        (mixture((30, 1), (70, 2)), "part 1 has a weight that must be a probability"),
        (mixture((0.5, 1), (0.5, 0)), "part 2 has a value that must be greater than 0"),
        (mixture((0.5, 1), (0.5, {"normal": [1, 1]})), "part 2 must lie between 0"),
        (mixture((0.5, 1), (0.5, {"normall": [9, 1]})), "Did you mean normal"),
        (mixture((0.5, 1), (0.5, SPIKE)), "unknown key 'mixture'"),
        (mixture(*[(0.01, 1)] * 100), "has 100 parts"),
        ({"mixture": []}, "has 0 parts"),
        ({"mixture": [[0.5, 1], [0.5, 2]]}, "part 1 needs a weight"),
        ({"mixture": {"weight": 1, "value": 1}}, "needs a list of parts"),
    ],
)
def test_a_bad_mixture_gets_its_cause(value, cause):
    with pytest.raises(ray_ssd.InputError, match=f"design.sigma .*{cause}"):
        ray_ssd.load(changed(Z_TEST, design={"sigma": value}))
