"""Type I errors and calibration, against closed forms and exact sums."""

import math

import pytest
from scipy import stats

import ray_ssd
from tests.designs import T_TEST, changed, starter, words

Z = stats.norm.ppf
KNOWN = {
    "model": {"family": "normal", "known_sigma": True},
    "design": {"mean": 0.1, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "type_i_error": 0.025, "target": 0.8},
    "null": {"mean": 0},
}


def assert_near(value, error, expected):
    assert abs(value - expected) <= 4.5 * error + 1e-9


@pytest.mark.parametrize(("mean", "prior_mean"), [(0.1, 0.3), (0.3, 0.5), (0.3, -0.9)])
def test_with_sigma_known_a_calibrated_rule_is_the_z_test_whatever_the_prior(mean, prior_mean):
    result = ray_ssd.solve(
        changed(KNOWN, design={"mean": mean}, prior={"mean": prior_mean, "variance": 0.01})
    )
    n = math.ceil(((Z(0.975) + Z(0.8)) / mean) ** 2)
    assert (result.n, result.message) == (n, None)
    assert Z(result.threshold) == pytest.approx(
        (Z(0.975) * n**0.5 + 100 * prior_mean) / (n + 100) ** 0.5, abs=1e-3
    )


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("auto", {"draws": 1_000_000}),
        ("auto", {"variates": "random", "draws": 5000}),
        ("linear", {"n0": 20}),
        ("bisection", {"upper": 100}),
    ],
)
def test_n_and_the_threshold_hold_together_under_any_method(method, keys):
    rule = {"type": "power", "lower": 0.2, "type_i_error": 0.05, "target": 0.8}
    design = {
        "model": {"family": "binomial"},
        "design": {"rate": 0.4},
        "null": {"rate": 0.2},
        "criterion": rule,
    }
    result = ray_ssd.solve(design, method, **keys)
    n = result.n
    least = next(y for y in range(n) if stats.beta.sf(0.2, y + 0.5, n - y + 0.5) >= result.threshold)
    assert stats.binom.sf(least - 1, n, [0.2, 0.4]) == pytest.approx(
        [result.type_i_error, result.probability]
    )
    assert result.type_i_error <= 0.05 < 0.8 <= result.probability
    assert n == 35 or not result.settled
    assert keys.get("draws") != 1_000_000 or (n, result.message) == (35, None)


def test_equivalence_is_held_on_both_boundaries():
    rule = {"lower": -0.2, "upper": 0.2, "type_i_error": 0.05}
    design = changed(
        KNOWN, design={"mean": 0}, prior={"mean": 0.1, "variance": 0.02}, criterion=rule, null={"mean": 0.2}
    )
    result = ray_ssd.solve(design)
    assert (result.n, [null["design"]["mean"] for null in result.nulls]) == (271, [0.2, -0.2])
    assert result.type_i_error == result.nulls[1]["probability"] == pytest.approx(0.05, abs=1e-4)
    fixed = ray_ssd.solve(changed(design, criterion={"type_i_error": None, "threshold": 0.96277}))
    assert (fixed.n, fixed.boundary, fixed.type_i_error) == (175, -0.2, pytest.approx(0.187, abs=1e-3))


def test_every_null_is_calibrated_on():
    """The analysis assumes σ = 1, so the null with σ = 2 sets the threshold."""
    design = {
        **changed(KNOWN, model={"known_sigma": 1}, design={"mean": 0.5}),
        "null": [{"mean": 0}, {"mean": 0, "sigma": 2}],
    }
    result = ray_ssd.solve(design)
    assert result.n == math.ceil(((2 * Z(0.975) + Z(0.8)) / 0.5) ** 2)
    assert [null["label"] for null in result.nulls] == ["mean = 0", "mean = 0, sigma = 2"]
    assert [null["probability"] for null in result.nulls] == pytest.approx(
        [stats.norm.sf(2 * Z(0.975)), 0.025], abs=1e-4
    )
    assert ray_ssd.load(ray_ssd.load(design).to_dict()) == ray_ssd.load(design)


def test_a_null_off_the_boundary_is_named_and_cautioned():
    rule = {"lower": 5, "threshold": None, "type_i_error": 0.05}
    result = ray_ssd.solve(
        changed(T_TEST, design={"effect": 7, "sigma": 10}, criterion=rule, null={"effect": 0})
    )
    assert result.n == 26
    # On the boundary, the posterior probability of H1 is uniform.
    assert_near(result.boundary_error, result.boundary_error_se, 1 - result.threshold)
    assert "null effect = 0" in str(result)
    assert "at 5, the trial succeeds with probability 56." in result.message


def test_a_null_with_mass_in_the_hypothesis_is_refused_with_the_fix():
    rate = {"gamma": [24, 20]}
    design = changed(starter("poisson"), design={"control": rate, "treated": 0.6}, prior=None)
    with pytest.raises(ray_ssd.InputError, match=r"in 50.0% of its trials.*write effect = 1"):
        ray_ssd.load(changed(design, null={"treated": rate}))
    result = ray_ssd.solve(changed(design, null={"effect": 1}))
    assert result.n == 53
    assert result.type_i_error == pytest.approx(0.0253, abs=5e-5 + 4 * result.type_i_error_se)


@pytest.mark.parametrize("family", ["linear", "normal", "binomial", "poisson", "survival", "logistic"])
def test_theta_can_be_set_in_every_family_with_the_rest_drawn_from_the_prior_or_not(family):
    tables = starter(family)
    priors = {
        "normal": {"mean": 1, "variance": 1, "shape": 3, "scale": 2},
        "survival": {"control": [9, 90], "treated": [5, 90]},
    }
    rest = {"accrual": 1, "follow_up": 1} if family == "survival" else {}
    rest |= {"covariates": [{"sd": 1}]} if "covariates" in tables["design"] else {}
    drawn = {
        **tables,
        "prior": priors.get(family, tables.get("prior")),
        "design": {"from_prior": True, **rest},
    }
    theta = 1 if family in ("poisson", "survival") else 0
    for design in (tables, drawn):
        model = ray_ssd.load(design).problem.model.with_theta(theta)
        block = words(model.dimension, 100)
        assert model.thetas(block) == pytest.approx(theta)
        low, high = model.simulate(block[0] * 0 + 3000.0, block).posteriors.interval(0.9, False)
        assert ((low <= theta) & (theta <= high)).mean() == pytest.approx(0.9, abs=4 * 0.3 / 100**0.5)


def optimistic(n, rng, effect):
    return rng.normal((n * effect + n**0.5 * rng.normal() + 25) / (n + 50), (n + 50) ** -0.5, 100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"criterion": {"type_i_error": 0.1}},
            "type_i_error of 0.1 needs a threshold within 0.005 of 1.*more draws",
        ),
        ({"criterion": {"type_i_error": None, "threshold": 0.999}}, "threshold is within 0.005 of 1"),
        ({"criterion": {"type_i_error": 1e-5}}, "too small to calibrate"),
    ],
)
def test_a_threshold_that_the_draws_cannot_resolve_is_refused(changes, message):
    model = {"family": "custom", "simulate": optimistic}
    design = {**KNOWN, "model": model, "design": {"effect": 0.5}, "null": {"effect": 0}}
    with pytest.raises(ray_ssd.InputError, match=f"^design: criterion.*{message}"):
        ray_ssd.solve(changed(design, **changes))


def test_a_threshold_that_no_float_can_hold_is_refused():
    with pytest.raises(ray_ssd.InputError, match=r"cannot resolve\. Use a weaker prior"):
        ray_ssd.solve(changed(KNOWN, design={"mean": 0.3}, prior={"mean": 2, "variance": 0.01}))


def test_the_ceiling_of_a_calibrated_design_is_set_by_its_null():
    design = changed(KNOWN, design={"mean": {"normal": [0.3, 0.2]}}, criterion={"lower": 0.2})
    # The rule is the z test against 0, whose assurance first reaches 0.8 at 252.
    result = ray_ssd.solve(design)
    assert (result.n, "on the boundary of H1" in result.message) == (252, True)
    assert ray_ssd.solve(changed(design, null={"mean": 0.2})).status == "above-ceiling"


def test_a_given_threshold_beyond_an_integrals_error_is_solved_with_a_caution():
    result = ray_ssd.solve(changed(starter("binomial"), criterion={"threshold": 0.9999999}))
    assert (result.status, "nearer to 1" in result.message) == ("ok", True)
