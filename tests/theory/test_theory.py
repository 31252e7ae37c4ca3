import json
import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.methods.bisection import Bisection
from ray_ssd.methods.incremental import Incremental
from ray_ssd.methods.linear.method import LinearProxies
from ray_ssd.methods.robbins_monro.method import RobbinsMonro
from ray_ssd.theory import predict
from ray_ssd.theory.inverse import draws_needed
from ray_ssd.theory.reference import Reference
from tests.designs import POWER, PRECISION, ROOT, T_TEST, T_TEST_ROOT, changed, problem, t_power

SCENARIOS = {
    "power, conditional": POWER,
    "power, predictive": changed(POWER, design={"effect": {"uniform": [6, 8]}}),
    "precision, conditional": changed(PRECISION, design={"sigma": 10.07}),
    "precision, predictive": PRECISION,
    "t test": T_TEST,
}


@cache
def reference(scenario):
    return Reference(problem(SCENARIOS[scenario]))


def roots(method, scenario, count):
    return method.run(method.sampler(reference(scenario).problem, 1, range(count))).root


def test_the_reference_has_the_t_tests_root_slope_and_curve():
    found, n = reference("t test"), T_TEST_ROOT
    slope, error, bend = found.derivatives
    assert abs(found.root - n) < 4 * found.root_error < 0.01
    assert abs(slope - (t_power(n + 0.01) - t_power(n - 0.01)) / 0.02) < 4 * error < 0.02 * slope
    assert bend == pytest.approx(t_power(n + 1) - 2 * t_power(n) + t_power(n - 1), rel=0.1)
    sizes = np.arange(5, 200, 3)
    errors = [found.probability(size) - t_power(size) for size in sizes]
    assert np.abs(errors).max() < 4 * max(node.error for node in found.nodes.values())


@pytest.mark.parametrize("scenario", list(SCENARIOS)[:4])
@pytest.mark.parametrize(
    "method",
    [LinearProxies(n0=150, n1=260), LinearProxies(n0=230, n1=450), RobbinsMonro(c=1000, b=0.7, n0=250)],
    ids=["linear, low", "linear, high", "chain"],
)
def test_normal_theories_match_simulation(method, scenario):
    prediction, simulated = predict(method, reference(scenario)), roots(method, scenario, 1500)
    assert prediction.sd == pytest.approx(simulated.std(), rel=0.1)
    assert prediction.mean == pytest.approx(simulated.mean(), abs=simulated.std() / 3)


def test_the_bend_of_the_curve_explains_a_chains_bias():
    method, found = RobbinsMonro(c=3000, b=2 / 3, n0=250), reference("power, conditional")
    simulated = roots(method, "power, conditional", 3000)
    error = simulated.std() / math.sqrt(3000)
    assert simulated.mean() - found.root > 20 * error
    assert predict(method, found).mean == pytest.approx(simulated.mean(), abs=4 * error)


@pytest.mark.parametrize("scenario", list(SCENARIOS)[:4])
@pytest.mark.parametrize(
    "method", [Bisection(upper=600, draws=300), Incremental(draws=300)], ids=lambda m: m.name
)
def test_path_distributions_sum_to_one_and_fit_simulation(method, scenario):
    prediction, simulated = predict(method, reference(scenario)), roots(method, scenario, 4000)
    assert sum(prediction.probabilities.values()) + prediction.failure == pytest.approx(1, abs=1e-9)
    common = {n: 4000 * p for n, p in prediction.probabilities.items() if 4000 * p >= 10}
    observed = [np.count_nonzero(simulated == n) for n in common]
    expected = list(common.values())
    assert stats.chisquare([*observed, 4000 - sum(observed)], [*expected, 4000 - sum(expected)]).pvalue > 1e-4


def test_a_bound_near_the_root_has_its_chance_of_failure():
    method = Bisection(upper=66)
    failed = np.isnan(roots(method, "t test", 3000)).sum()
    assert stats.binomtest(failed, 3000, predict(method, reference("t test")).failure).pvalue > 1e-4


def test_the_normal_approximation_lacks_only_the_continuity_correction():
    method, exact = Bisection(upper=500), reference("power, conditional")
    rough = predict(method, Reference(exact.problem, normal_approximation=True))
    shift = 0.5 / 1000 / exact.derivatives[0]
    assert rough.mean - predict(method, exact).mean == pytest.approx(shift, rel=0.3)


@pytest.mark.parametrize(
    ("method", "note"),
    [
        (RobbinsMonro(variant="bolstered", c=1000, b=2 / 3, n0=250), "stalls"),
        (RobbinsMonro(c=100, b=5 / 6, n0=100), "too small"),
        (RobbinsMonro(c=1, b=5 / 6, n0=313), "too small"),
        (RobbinsMonro(c=1e6, b=0.6, n0=313), "too large"),
        (LinearProxies(n0=100), "n1 is random"),
        (Bisection(upper=200), "outside the search's range"),
    ],
)
def test_where_theory_does_not_apply_there_is_no_number(method, note):
    prediction = predict(method, reference("power, conditional"))
    assert (prediction.mean, prediction.sd) == (None, None)
    assert note in prediction.note


@pytest.mark.parametrize(
    "method",
    [LinearProxies(n0=50, n1=80), RobbinsMonro(c=200, b=0.7, n0=50), Bisection(upper=200)],
    ids=lambda m: m.name,
)
def test_the_draws_needed_give_the_sd_asked_for(method):
    sized = method.model_copy(update={"draws": draws_needed(method, reference("t test"), 1.2)})
    assert roots(sized, "t test", 1000).std() == pytest.approx(1.2, rel=4 / math.sqrt(2000))


def test_the_command_prints_a_row_for_each_setting(cli, tmp_path):
    text = (ROOT / "ray_ssd/examples/study.toml").read_text() + '[[study.methods]]\nname = "auto"'
    (tmp_path / "a.toml").write_text(text)
    first, *_, last = json.loads(cli("theory", tmp_path / "a.toml", "--json")[1])
    assert (first["setting"], first["bias"]) == ("two sizes", pytest.approx(first["mean"] - 63.766, abs=0.01))
    assert (last["mean"], last["bias"], last["sd"]) == (None, None, None)
    assert "Draws needed" in cli("theory", tmp_path / "a.toml", "--sd", "0.5")[1]


def test_a_design_with_no_root_has_no_theory():
    with pytest.raises(ray_ssd.RunError, match="not-in-hypothesis"):
        ray_ssd.predict_mcsd(changed(T_TEST, design={"effect": 0}))
