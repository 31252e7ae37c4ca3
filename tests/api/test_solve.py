import json
import math

import pytest
from scipy import optimize, stats

import ray_ssd
from ray_ssd.api.preparation import prepared
from tests.designs import POWER, PRECISION, ROOT, T_TEST, assert_share, changed


@pytest.mark.parametrize(("design", "n"), [(POWER, 314), (PRECISION, 222), (T_TEST, 64)])
def test_the_default_gives_one_answer_whatever_the_seed(design, n):
    results = [ray_ssd.solve(design, seed=seed) for seed in range(25)]
    assert {(result.n, result.n_total, result.message) for result in results} == {(n, 2 * n, None)}


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"design": {"effect": {"normal": [0.3, 0.5]}}}, "above-ceiling", f"{stats.norm.cdf(0.6):.3f}"),
        ({"design": {"effect": 0}}, "not-in-hypothesis", "θ is 0, on or beyond the boundary of H1 (θ > 0)"),
        ({"design": {"effect": -0.5}}, "not-in-hypothesis", "Check the sign"),
        ({"design": {"effect": 0.1 + 0.2}, "criterion": {"lower": 0.3}}, "not-in-hypothesis", "boundary"),
        ({"design": {"effect": 0}, "criterion": {"upper": 0, "region": "outside"}},
         "not-in-hypothesis", "θ ≠ 0"),
        ({"design": {"effect": 30}}, "met-at-minimum", "n = 2"),
        ({"design": {"effect": 1e-4}}, "beyond-limit", "about n = 1,600,000,000"),
        ({"design": {"effect": 1e-9}}, "beyond-limit", "over 1,000 times"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("method", ["auto", "guided"])
def test_a_design_with_no_answer_gets_a_diagnosis(changes, status, words, method):
    result = ray_ssd.solve(changed(T_TEST, **changes), method)
    assert (result.status, result.n, result.root, result.interval) == (status, None, None, None)
    assert words in result.message


def test_a_target_above_the_ceiling_exits_with_3_and_the_ceiling(cli, tmp_path):
    text = (ROOT / "ray_ssd/examples/linear.toml").read_text()
    (tmp_path / "a.toml").write_text(text.replace("effect = 7 ", "effect = { uniform = [4, 8] }"))
    code, output, errors = cli("solve", tmp_path / "a.toml", "--json")
    assert (code, json.loads(output)["ceiling"]) == (3, pytest.approx(0.75, abs=1e-4))
    assert "0.750" in errors


def test_a_root_too_near_a_whole_number_to_settle_says_so():
    power_at_64 = stats.nct.sf(stats.t.ppf(0.975, 126), 126, math.sqrt(8))
    result = ray_ssd.solve(changed(T_TEST, criterion={"target": power_at_64}))
    assert result.n in (64, 65)
    assert "another seed may give another n" in result.message


def test_dropout_gives_the_number_to_enrol():
    result = ray_ssd.solve(changed(T_TEST, model={"allocation": 2, "dropout": "20%"}))
    assert (result.groups, result.enrol, result.enrol_total) == ((48, 96), (60, 120), 180)
    assert "enrol 60 in the control group and 120 in the treated group, 180 in total" in str(result)


def test_the_type_i_error_of_the_reference_prior_is_the_t_tests():
    result = ray_ssd.solve(changed(T_TEST, null={"effect": 0}))
    assert_share(result.type_i_error, 0.025, 10**6)


CALIBRATED = {"threshold": None, "type_i_error": 0.05}


def test_calibration_gives_the_published_size_and_threshold():
    design = changed(
        POWER,
        model={"allocation": 2},
        design={"effect": {"uniform": [9, 12]}, "sigma": math.sqrt(10.7**2 - 0.25**2 * 14.5**2)},
    )
    assert ray_ssd.solve(design).n == 33
    result = ray_ssd.solve(changed(design, criterion=CALIBRATED, null={"effect": 5}))
    # The published (35, 0.956) is itself simulated: a quantile of about 10,000 trials has an error of 0.002.
    assert result.threshold == pytest.approx(0.956, abs=3 * 0.002)
    assert ray_ssd.solve(changed(design, criterion={"threshold": 0.956})).n == 35
    # 500,000 patient-level trials at each size give 0.9535, and a power of 0.793 at 33 and 0.805 at 34.
    assert (result.n, result.threshold) == (34, pytest.approx(0.9535, abs=3 * 0.0003))
    assert_share(result.type_i_error, 0.05, 10**6)


@pytest.mark.parametrize("mean", [-0.3, 0.4])
def test_calibration_undoes_a_prior_on_the_effect(mean):
    """With σ all but known, any calibrated one-sided test is the z test."""
    prior = {"mean": [0, mean], "variance": [1e9, 0.02], "shape": 1e9, "scale": 1e9}
    result = ray_ssd.solve(changed(T_TEST, prior=prior, criterion=CALIBRATED, null={"effect": 0}))
    root = optimize.brentq(lambda n: stats.norm.cdf(math.sqrt(n / 8) - stats.norm.ppf(0.95)) - 0.8, 2, 99)
    assert result.n == math.ceil(root)
    assert result.root == pytest.approx(root, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"criterion": CALIBRATED}, r"\[null\] is missing"),
        ({"criterion": {"type_i_error": 0.05}, "null": {"effect": 0}}, "Remove one"),
        ({"null": {"efect": 0}}, r"\[null\].*Did you mean effect"),
        ({"null": {"sigma": 2}}, "puts θ in H1"),
    ],
)
def test_a_faulty_null_is_refused(changes, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(changed(T_TEST, **changes))


def test_a_model_that_draws_its_patients_gets_the_trials_that_its_size_allows():
    small = ray_ssd.load(ROOT / "ray_ssd" / "examples" / "logistic.toml")
    low, high = ray_ssd.solve(small).interval
    assert (high - low) / 2 < 0.005 * low
    large = ray_ssd.load(changed(small.to_dict(), design={"effect": 0.15}))
    assert prepared(large).problem.budget.search == 20_000 < prepared(small).problem.budget.search
