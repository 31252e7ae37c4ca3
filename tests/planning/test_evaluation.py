"""Operating characteristics against closed forms, plain sums and plain simulations."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats

import ray_ssd
from ray_ssd.planning.evaluation import evaluate
from ray_ssd.planning.evaluation.estimates import Estimator, Sums, terms_of
from tests.designs import T_TEST, changed, problem, starter

Z = stats.norm.ppf(0.975)
POWER = {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8}
MEAN = {
    "model": {"family": "normal", "known_sigma": True},
    "design": {"mean": 0.4, "sigma": 1},
    "criterion": POWER,
}
RATES = {"model": {"family": "binomial"}, "design": {"control": 0.3, "treated": 0.5}, "criterion": POWER}


def rows(design, n=None, scenarios=(), **options):
    found = ray_ssd.evaluate(design | {"scenarios": list(scenarios)}, n, **options).attrs["evaluation"].rows
    return json.loads(json.dumps(found, allow_nan=False))


def assert_near(record, **expected):
    for key, value in expected.items():
        error = record["se" if key == "probability" else f"{key}_se"]
        assert abs(record[key] - value) <= 4 * error + 1e-6, key


def test_a_shrunken_mean_has_its_closed_forms_and_their_errors():
    """The prior is worth 4 patients at 0, so the estimate is w times the sample mean."""
    n, draws, w = 20, 40_000, 20 / 24
    design = MEAN | {"prior": {"mean": 0, "variance": 0.25}}
    found = rows(design, n, [{"mean": {"each": [0, 1, -2]}}], draws=draws)
    assert [row["theta"] for row in found] == [0.4, 0, 1, -2]
    for row in found:
        bias, sd, half = (w - 1) * row["theta"], w / math.sqrt(n), Z / math.sqrt(n + 4)
        rmse, error = math.hypot(bias, sd), stats.norm(bias, sd)
        coverage = error.cdf(half) - error.cdf(-half)
        assert_near(row, probability=error.sf(half - row["theta"]), bias=bias, rmse=rmse, coverage=coverage)
        assert row["length"] == pytest.approx(2 * half)
        of_squares = math.sqrt(2 * sd**4 + 4 * bias**2 * sd**2)
        spreads = [sd, of_squares / (2 * rmse), math.sqrt(coverage * (1 - coverage))]
        errors = [row[f"{key}_se"] * math.sqrt(draws) for key in ("bias", "rmse", "coverage")]
        assert errors == pytest.approx(spreads, rel=0.05)
        assert (row["type_i_error"] == row["probability"]) == (row["theta"] <= 0)


def test_a_precision_rule_sets_the_level_and_a_t_interval_has_its_mean_length():
    design = changed(T_TEST, criterion=None) | {
        "criterion": {"type": "precision", "length": 1, "level": 0.8, "target": 0.8}
    }
    [row] = rows(design, 6, draws=20_000)
    mean_sd = stats.chi(10).mean() / math.sqrt(10)
    assert_near(row, coverage=0.8, length=2 * stats.t.ppf(0.9, 10) * mean_sd * math.sqrt(2 / 6))


def test_a_design_prior_gives_the_share_of_successes_in_which_h1_is_true():
    [row] = rows(changed(MEAN, design={"mean": {"normal": [-0.1, 0.2]}}), 10)
    total = math.sqrt(0.04 + 0.1)
    success = stats.norm.sf(Z / math.sqrt(10), -0.1, total)
    both = stats.multivariate_normal([0.1, 0.1], [[0.04, 0.04], [0.04, total**2]]).cdf(
        [0, -Z / math.sqrt(10)]
    )
    assert_near(row, probability=success, h1_given_success=both / success, bias=0, coverage=0.95)
    assert (row["theta"], row["h1"]) == (None, pytest.approx(stats.norm.sf(0.5), abs=1e-3))


def test_a_large_type_i_error_is_still_measured_finely():
    design = MEAN | {"prior": {"mean": 0.8, "variance": 0.25}, "null": {"mean": 0}}
    null = rows(changed(design, model={"known_sigma": 0.5}), 10)[1]
    expected = stats.norm.sf((Z * 0.5 * math.sqrt(14) - 3.2) / math.sqrt(10))
    assert 0.2 < expected < 0.5
    assert null["se"] <= 0.0005
    assert_near(null, type_i_error=expected)


def test_estimates_are_taken_where_the_trial_stops():
    """At the first of two looks, those that stop for efficacy are a truncated normal sample."""
    looks = {"at": [0.5], "efficacy": 0.99, "futility": 0.5}
    [row] = rows(MEAN | {"looks": looks}, 50)
    high, low = stats.norm.ppf(0.99) - 2, -2
    up, down = stats.norm.sf(high), stats.norm.cdf(low)
    assert_near(row["looks"][0], efficacy=up, futility=down)
    assert_near(row, expected_n=50 - 25 * (up + down))
    assert_near(row["early_success"], probability=up, bias=stats.norm.pdf(high) / up / 5, length=2 * Z / 5)
    assert_near(row["early_success"], coverage=1 - 0.025 / up)
    gain = stats.norm.pdf(high) - stats.norm.pdf(low)
    assert_near(row["early"], probability=up + down, bias=gain / (up + down) / 5)
    # Those that go on carry half of the opposite error to the end.
    assert_near(row, bias=gain / 5 / 2)
    assert row["probability"] == pytest.approx(sum(look["efficacy"] for look in row["looks"]))


@pytest.mark.parametrize("binding", [False, True])
def test_the_size_threshold_and_type_i_error_are_those_of_solve(binding):
    looks = {"at": [0.5], "efficacy": "spend-pocock", "futility": 0.7, "binding": binding}
    design = changed(
        MEAN, criterion={"threshold": None, "type_i_error": 0.025}, looks=looks, null={"mean": 0}
    )
    answer = ray_ssd.solve(design)
    details = ray_ssd.evaluate(design, answer.n).attrs["evaluation"]
    null = details.rows[1]
    assert details.threshold == answer.threshold
    assert (
        null["type_i_error"] == answer.type_i_error == null["probability" if binding else "futility_ignored"]
    )
    assert null["probability"] == answer.nulls[0]["futility_obeyed"] < null["futility_ignored"]
    assert null["expected_n"] == pytest.approx(answer.nulls[0]["expected_n"])
    assert binding or rows(design) == details.rows


def test_one_rate_is_summed():
    design = {"model": {"family": "binomial"}, "design": {"rate": 0.35}, "criterion": POWER | {"lower": 0.2}}
    [row] = rows(design, 40)
    y = np.arange(41)
    mass, posterior = stats.binom.pmf(y, 40, 0.35), stats.beta(y + 0.5, 40.5 - y)
    error, (low, high) = posterior.median() - 0.35, posterior.interval(0.95)
    assert [row[key] for key in ("se", "bias_se", "coverage_se", "draws")] == [0, 0, 0, 0]
    assert_near(
        row, probability=mass @ (posterior.sf(0.2) >= 0.975), bias=mass @ error, length=mass @ (high - low)
    )
    assert_near(row, rmse=math.sqrt(mass @ error**2), coverage=mass @ ((low <= 0.35) & (high >= 0.35)))


def test_counts_are_estimated_at_the_look_where_they_stop():
    """With a uniform prior the trial stops at 10 patients if 6 or more respond, and otherwise goes to 20."""
    design = changed(
        RATES, criterion={"lower": 0.3}, prior={"rate": [1, 1]}, looks={"at": [0.5], "efficacy": 0.95}
    )
    row = rows(design | {"design": {"rate": 0.5}}, 20, draws=20_000)[0]
    first, second = np.indices((11, 11))
    mass, stops = stats.binom.pmf(first, 10, 0.5) * stats.binom.pmf(second, 10, 0.5), first >= 6
    y, n = np.where(stops, first, first + second), np.where(stops, 10, 20)
    error = stats.beta.median(1 + y, 1 + n - y) - 0.5
    assert row["se"] == row["expected_n_se"] == 0
    assert_near(row, bias=np.sum(mass * error), expected_n=np.sum(mass * n))
    assert_near(row["early"], bias=np.average(error[stops], weights=mass[stops]))


def test_rows_with_other_exposures_share_no_estimates():
    """With unequal priors the posterior at given counts depends on the exposure."""
    prior = {"control": [2, 1], "treated": [1, 0]}
    design = {
        "model": {"family": "poisson"},
        "design": {"control": 1, "effect": 1, "exposure": 1},
        "prior": prior,
    }
    found = rows(design | {"criterion": POWER | {"lower": 1}}, 3, [{"exposure": 2}])
    for row in found[:2]:
        y0, y1, time = *np.indices((50, 50)), 3 * row["design"]["exposure"]
        median = stats.betaprime.median(y1 + 1, y0 + 2) * (time + 1) / time
        assert_near(row, bias=np.sum(stats.poisson.pmf(y0, time) * stats.poisson.pmf(y1, time) * median) - 1)


def test_a_ratio_of_counts_is_summed_to_what_f_quantiles_give():
    design = {
        "model": {"family": "poisson"},
        "design": {"control": 1, "treated": 0.6, "exposure": 1},
        "prior": {"control": [0.5, 0], "treated": [0.5, 0]},
        "criterion": changed({"c": POWER}, c={"lower": None, "upper": 1})["c"],
    }
    [row] = rows(design, 60)
    y0, y1 = np.meshgrid(np.arange(1, 130), np.arange(100))
    mass = stats.poisson.pmf(y0, 60) * stats.poisson.pmf(y1, 36)
    x = special.betaincinv(y1 + 0.5, y0 + 0.5, np.reshape([0.5, 0.025, 0.975], (3, 1, 1)))
    median, low, high = x / (1 - x)
    means = {
        "bias": median - 0.6,
        "length": high - low,
        "coverage": (low <= 0.6) & (high >= 0.6),
        "probability": high <= 1,
    }
    assert_near(row, **{key: np.sum(mass * value) for key, value in means.items()})


@pytest.mark.parametrize(
    ("contrast", "control", "prior"),
    [
        ("difference", 0.3, None),
        ("ratio", 0.08, None),
        ("odds-ratio", 0.9, None),
        ("difference", 0.4, {"control": [[0.8, 20, 80], [0.2, 1, 1]]}),
    ],
)
def test_interpolated_outcomes_sum_to_what_all_of_them_do(contrast, control, prior):
    ratio = contrast != "difference"
    design = changed(
        RATES, model={"contrast": contrast}, design={"control": control}, criterion={"lower": int(ratio)}
    )
    judged = problem(design | {"prior": prior})
    model, estimator = judged.model, Estimator(0.95, False)
    counts, theta = model.every_outcome(60), model.thetas(model.middle_words(1))
    y0, y1 = np.indices((61, 61), float).reshape(2, -1)
    mass = stats.binom.pmf(y0, 60, control) * stats.binom.pmf(y1, 60, 0.5)
    kept = mass > 1e-12
    estimates = estimator(counts.posteriors(np.full(kept.sum(), 60.0), y0[kept], y1[kept]))
    plain = Sums.of(terms_of(estimates, theta, ratio), mass[kept]).measures(exact=True)
    found = evaluate(judged, (), (), 60, seed=1, unasked=False).rows[0]
    assert {key: found[key] for key in plain} == pytest.approx(plain, rel=1e-5, abs=2e-6)


def test_ratios_with_no_events_are_flagged_and_what_is_not_finite_is_left_out():
    design = changed(RATES, model={"contrast": "ratio"}, criterion={"lower": 1})
    usual, rare, never = rows(design, 60, [{"control": {"each": [0.02, 0]}}])
    assert (never["theta"], never["bias"], never["probability"]) == (None, None, pytest.approx(1))
    assert usual["message"] is None
    assert "no events" in rare["message"]
    [vague] = rows(changed(design, design={"control": 0.02}, prior={"control": [0.001, 0.001]}), 60)
    assert (vague["rmse"], vague["length"]) == (None, None)
    assert "left out" in vague["message"]


@pytest.mark.parametrize("name", ["linear", "logistic", "poisson", "survival", "dual", "predictive"])
def test_each_starter_succeeds_as_its_curve_says(name):
    design = starter(name)
    row = rows(design, 120, draws=1000)[0]
    point = ray_ssd.curve(design, 120, draws=1000).iloc[0]
    assert abs(row["probability"] - point.probability) <= 4 * math.hypot(row["se"], point.se) + 1e-9
    assert row["coverage"] > 0.85


def simulate(n, rng, Mean, fails=0):
    if rng.random() < fails:
        raise ArithmeticError("no fit")
    return rng.normal(Mean, n**-0.5) + stats.norm.ppf(np.arange(0.5, 400) / 400) * n**-0.5


def test_a_model_that_fails_loses_one_row_and_an_unknown_theta_is_not_made_up():
    design = {
        "model": {"family": "custom", "simulate": simulate},
        "design": {"Mean": 0.4, "fails": 0},
        "criterion": POWER,
    }
    first, rarely, often, always = rows(design, 25, [{"fails": {"each": [0.01, 0.2, 1]}}], draws=400)
    assert [first[key] for key in ("bias", "rmse", "coverage", "theta")] == [None] * 4
    assert first["length"] == pytest.approx(2 * Z / 5, rel=0.02)
    assert_near(rarely, probability=stats.norm.sf(Z - 2))
    assert f"failed in {rarely['failed_trials']} trials" in rarely["message"]
    for row in (often, always):
        assert (row["status"], row["probability"]) == ("failed", None)
        assert "ArithmeticError: no fit" in row["message"]


@pytest.mark.parametrize("family", ["custom", "logistic"])
def test_a_drawn_theta_is_each_trials_own(family):
    """Against another trial's θ, the error would be several times as large."""
    design = {"model": {"family": family}, "design": {"effect": {"normal": [0, 0.5]}}, "criterion": POWER}
    if family == "custom":
        design["model"] |= {"simulate": simulate, "theta": "Mean"}
        design["design"] = {"Mean": {"normal": [0, 1]}, "fails": 0.005}
    [row] = rows(design, 400, draws=300)
    assert abs(row["coverage"] - 0.95) < 4 * math.sqrt(0.95 * 0.05 / 300)


def test_a_row_depends_on_its_own_values_and_the_seed_alone():
    grid = rows(T_TEST, 30, [{"effect": {"each": [0, 0.2]}, "sigma": {"each": [1, -1, 2]}}], draws=500)
    assert [row["status"] for row in grid] == ["ok"] + ["ok", "impossible", "ok"] * 2
    assert grid[2]["message"] == "design.sigma must be greater than 0, not -1."
    assert [grid[5]["design"][key] for key in ("effect", "sigma")] == [0.2, -1]
    alone = [{"effect": 0.2, "sigma": 2}]
    assert rows(T_TEST, 30, alone, draws=500)[1] == grid[6] != rows(T_TEST, 30, alone, draws=500, seed=2)[1]


@pytest.mark.parametrize(
    ("control", "errors"),
    [
        ([4, 16], [0.07, 1.65, 6.06, 13.35, 26.10, 44.88]),
        ([[0.8, 4, 16], [0.2, 1, 1]], [0.07, 1.64, 5.40, 9.45, 9.79, 7.28]),
    ],
)
def test_borrowing_has_the_type_i_errors_of_schmidlis_design(control, errors):
    """Schmidli et al. (2014), summed independently."""
    design = changed(RATES, model={"allocation": 2}, prior={"control": control, "treated": [1, 1]})
    grid = {"label": "mine", "effect": 0, "control": {"each": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}}
    found = [100 * row["type_i_error"] for row in rows(design, 20, [grid]) if row["scenario"] == "mine"]
    assert found == pytest.approx(errors, abs=0.006)


def test_borrowing_adds_drift_and_a_weak_prior_under_the_same_threshold():
    design = changed(
        RATES,
        prior={"control": [12, 28]},
        criterion={"threshold": None, "type_i_error": 0.025},
        null={"effect": 0},
    )
    details = ray_ssd.evaluate(design, 30).attrs["evaluation"]
    borrowing, weak = ([row for row in details.rows if row["prior"] == prior] for prior in ("design", "weak"))
    assert [row["design"] for row in borrowing] == [row["design"] for row in weak]
    assert {row["theta"] for row in borrowing if row["kind"] == "drift"} == {0, 0.2}
    errors = [row["type_i_error"] for row in borrowing if row["scenario"] == "null with drift"]
    assert errors[0] < borrowing[1]["type_i_error"] <= 0.025 < errors[-1]
    [plain] = rows(changed(RATES, criterion={"threshold": details.threshold}), 30)
    assert (weak[0]["probability"], weak[0]["rmse"]) == (plain["probability"], plain["rmse"])
