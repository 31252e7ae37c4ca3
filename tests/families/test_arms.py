"""Several arms, against Dunnett's integral and against trials simulated patient by patient."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import ray_ssd
from experiments.accuracy.audit.families.arms import TRIALS, Arms
from ray_ssd.report.error_sentences import null_conditions
from ray_ssd.report.paragraph import paragraphs


def design_of(values, family="linear", model=None, rule=None, **tables):
    criterion = {"type": "power", "lower": int(family == "poisson"), "threshold": 0.975, "target": 0.8}
    return {
        "model": {"family": family, **(model or {})},
        "design": values,
        "criterion": criterion | (rule or {}),
        **tables,
    }


def known(effect, rule=None, **tables):
    return design_of({"effect": effect, "sigma": 1}, model={"known_sigma": True}, rule=rule, **tables)


def all_between(effects, n, low=-np.inf, high=np.inf):
    """The chance that every arm's z lies there. Given the control's mean, the arms are independent."""

    def given(control):
        centres = np.multiply(effects, np.sqrt(n)) - control
        inside = stats.norm.cdf(np.sqrt(2) * high - centres) - stats.norm.cdf(np.sqrt(2) * low - centres)
        return stats.norm.pdf(control) * inside.prod()

    return integrate.quad(given, -9, 9)[0]


Z = stats.norm.ppf(0.975)
CALIBRATED = {"threshold": None, "type_i_error": 0.05}


def test_three_arms_and_a_control_as_multiarm_gives_them():
    result = ray_ssd.solve(known([1, 1, 1], CALIBRATED | {"target": 0.95}, null={"effect": 0}))
    assert (result.n, result.groups) == (17, (17,) * 4)
    assert result.threshold == pytest.approx(0.9804, abs=1e-4)
    assert result.root == pytest.approx(16.86, abs=0.03)
    z = stats.norm.ppf(result.threshold)
    assert all_between([1] * 3, 16.86, low=z) == pytest.approx(0.611, abs=1e-3)
    assert abs(result.probability_all - all_between([1] * 3, 17, low=z)) < 4 * result.probability_all_se
    assert all(
        abs(arm["probability"] - stats.norm.sf(z - np.sqrt(8.5))) < 4 * arm["se"] for arm in result.arms
    )


def test_all_arms_set_n_and_the_error_is_still_that_of_any():
    tables = known([0.5, 0.7], {"require": "all"}, null={"effect": [0, 0.7]})
    result = ray_ssd.solve(tables)
    root = optimize.brentq(lambda n: all_between([0.5, 0.7], n, low=Z) - 0.8, 10, 200)
    assert result.n == np.ceil(root)
    assert abs(result.type_i_error - 0.025) < 4 * result.type_i_error_se
    assert abs(result.boundary_error - (1 - all_between([0, 0], 1, high=Z))) < 4 * result.boundary_error_se
    design = ray_ssd.load(tables)
    text = " ".join(paragraphs(design, result, "1"))
    assert all(words in text for words in ("every arm meets", "0.7 in arm 2", "family-wise type I error"))
    assert ray_ssd.load(design.to_dict()).to_dict() == design.to_dict()


@pytest.mark.parametrize(
    ("arms", "tables", "partial", "said"),
    [
        (2, {"looks": {"at": [0.25], "futility": 0.8, "binding": True}}, [0, 3], "Futility binds"),
        (3, {"prior": {"mean": [0, 0], "variance": [1e6, 0.04]}}, [0, -0.5, -0.5], "up to 29% of the weight"),
        (2, {"looks": {"at": [0.25], "futility": 0.8}}, [0, 3], None),
        (3, {"prior": {"mean": [0, 0], "variance": [1e6, 4]}}, [0, -0.5, -0.5], None),
    ],
)
def test_a_caution_says_where_a_partial_null_errs_most(arms, tables, partial, said):
    rule = {"require": "all", "threshold": 0.95}
    design = known([0.5] * arms, rule, null=[{"effect": 0}, {"effect": partial}], **tables)
    details = ray_ssd.evaluate(design, 70, draws=50_000).attrs["evaluation"]
    every, some = details.rows[1:3]
    assert (some["type_i_error"] > every["type_i_error"] + 4 * some["type_i_error_se"]) == bool(said)
    assert said in details.caution if said else details.caution is None


def test_a_partial_null_is_described_in_every_arm():
    design = ray_ssd.load(known([0.5, 0.4, 0], null={"effect": [0.5, 0, 0]}))
    (condition,) = null_conditions(design)
    assert all(part in condition for part in ("0.5 in arm 1", "0 in arm 2", "0 in arm 3"))


def test_further_rules_hold_in_the_same_arm():
    rule = {"also": {"upper": 1, "threshold": 0.9}}
    frame = ray_ssd.evaluate(known([0.1, 1.2], rule), 50, draws=20_000, progress=False)
    high = np.sqrt(25) - stats.norm.ppf(0.9)
    each = sum(all_between([effect], 50, Z, high) for effect in (0.1, 1.2))
    assert abs(frame["probability"][0] - (each - all_between([0.1, 1.2], 50, Z, high))) < 4 * frame["se"][0]


NIG = {"shape": 2, "scale": 3}
MIXTURE = [
    {"weight": 0.6, "mean": [0.4, 0.6], "variance": [0.1, 0.1], **NIG},
    {"weight": 0.4, "mean": [0, 0], "variance": [4, 2], **NIG},
]
LOOKS = {"at": [0.5], "efficacy": [0.98], "futility": 0.6, "binding": True}
PLAIN = {
    "a few patients": design_of({"effect": [0, 2, 3], "sigma": 1.5}),
    "all, with looks": design_of(
        {"effect": [0, {"normal": [1, 0.2]}], "sigma": 1},
        model={"allocation": 0.6},
        rule={"require": "all"},
        looks=LOOKS,
    ),
    "binomial": design_of({"effect": [0, 0.3, 0.4], "control": {"beta": [9, 27]}}, "binomial", looks=LOOKS),
    "poisson": design_of(
        {"effect": [1, {"uniform": [1.5, 2.5]}], "control": {"uniform": [0.5, 2]}}, "poisson", looks=LOOKS
    ),
}


@pytest.mark.parametrize("name", PLAIN)
def test_an_evaluation_agrees_with_patients_simulated_one_by_one(name):
    tables = PLAIN[name]
    plan = ([8, 16], [0.98, 0.975]) if "looks" in tables else ([3], [0.975])
    [row] = ray_ssd.evaluate(tables, plan[0][-1], draws=TRIALS, progress=False).attrs["evaluation"].rows[:1]
    plain = Arms(tables).run({}, *plan, True, 1)
    pairs = [
        (row["probability"], plain.success),
        (row["probability_any"], plain.declared.any(axis=0)),
        (row["probability_all"], plain.together),
        (row["type_i_error"], plain.error),
        (row["expected_n"], plain.size),
        *zip((arm["probability"] for arm in row["arms"]), plain.declared, strict=True),
    ]
    for found, trials in pairs:
        assert abs(found - trials.mean()) <= 4 * trials.std() * np.sqrt(2 / TRIALS)


def test_a_mixture_is_weighed_by_the_data_of_all_arms():
    tables = design_of({"effect": [0, 0.9], "sigma": {"uniform": [1, 2]}}, prior=MIXTURE, looks=LOOKS)
    plain = Arms(tables).run({}, [8, 16], [0.98, 0.975], True, 1).success
    found = ray_ssd.curve(tables, 16, draws=TRIALS)["probability"][0]
    assert abs(found - plain.mean()) < 4 * plain.std() * np.sqrt(2 / TRIALS)


def test_with_flat_effects_and_a_known_sigma_an_arm_borrows_as_it_would_alone():
    def design(effect):
        values, history = {"effect": effect, "sigma": 2, "intercept": 5}, [[5.5, 2, 40]]
        return design_of(values, model={"known_sigma": True}, history={"control": history, "discount": 0.5})

    alone = ray_ssd.curve(design(1), 30)
    # The second arm never succeeds.
    beside = ray_ssd.curve(design([1, -50]), 30)
    assert abs(alone["probability"][0] - beside["probability"][0]) < 4 * np.sqrt(2) * alone["se"][0]


@pytest.mark.parametrize("looks", [None, LOOKS])
@pytest.mark.parametrize("more", [{}, {"exposure": {"uniform": [1, 2]}, "dropout_hazard": 0.5}])
def test_arms_of_counts_share_one_control_group(more, looks):
    values = {"control": {"uniform": [1, 2]}, "effect": [1, {"uniform": [1, 2]}, 1], **more}
    problem = ray_ssd.load(design_of(values, "poisson", looks=looks)).problem
    words = np.random.default_rng(1).integers(2**32, size=(problem.dimension, 50), dtype=np.uint32)
    first, second, third = (arm.posteriors for arm in problem.simulate(np.full(50, 40.0), words).arms)
    assert np.array_equal(first.b, second.b)
    assert np.array_equal(first.b, third.b)
    assert not np.array_equal(first.a, third.a)


def test_a_spending_shape_spends_the_family_wise_error():
    looks = {"at": [0.5], "efficacy": "spend-pocock"}
    tables = known([1, 1, 1], CALIBRATED | {"require": "all"}, null={"effect": 0}, looks=looks)
    first = ray_ssd.solve(tables).looks[0]
    assert 1 - all_between([0] * 3, 1, high=first["z"]) == pytest.approx(
        0.05 * np.log1p((np.e - 1) / 2), rel=0.04
    )


def test_each_arm_has_its_own_bias_and_coverage():
    tables = known([0, 1], prior={"mean": [0, 0], "variance": [1e-9, 0.1]}, scenarios={"effect": 0.5})
    rows = ray_ssd.evaluate(tables, 10, draws=5000, progress=False).attrs["evaluation"].rows
    # The control mean is all but known, and the prior is worth as much as an arm.
    for row, thetas in zip(rows[:2], ([0, 1], [0.5, 0.5]), strict=True):
        for arm, theta in zip(row["arms"], thetas, strict=True):
            assert abs(arm["bias"] + theta / 2) < 4 * arm["bias_se"]


@pytest.mark.parametrize(("require", "ceiling"), [("any", 0.75), ("all", 0.25)])
def test_the_ceiling_follows_the_requirement(require, ceiling):
    result = ray_ssd.solve(known([{"normal": [0, 1]}] * 2, {"require": require}))
    assert (result.status, result.ceiling) == ("above-ceiling", pytest.approx(ceiling, abs=2e-3))


def test_all_arms_cannot_succeed_if_one_has_no_effect():
    assert ray_ssd.solve(known([0, 1], {"require": "all"})).status == "not-in-hypothesis"


def test_one_value_stands_for_every_arm():
    root = optimize.brentq(lambda x: all_between([x, x], 30, high=Z) - 0.2, 0, 2)
    assert ray_ssd.detectable(known([0.3, 0.9]), 30).effect == pytest.approx(root, rel=3e-3)
    varied = ray_ssd.vary(known([0.3, 0.9]), {"design.effect": [root * 1.005]})
    assert (varied["n"][0], varied["n_total"][0]) == (30, 90)


def test_equivalence_is_also_held_with_arms_on_both_bounds():
    tables = known([0, 0], {"lower": -1, "upper": 1}, null={"effect": 1})
    rows = ray_ssd.evaluate(tables, 100, draws=100, progress=False).attrs["evaluation"].rows
    assert [row["design"]["effect"] for row in rows[1:]] == [[1, 1], [-1, -1], [-1, 1]]


def test_precision_for_all_arms_pools_their_variance():
    criterion = {"type": "precision", "length": 1.5, "target": 0.8, "require": "all"}
    result = ray_ssd.solve(design_of({"effect": [0, 1, 2], "sigma": 1}) | {"criterion": criterion})

    def chance(n):
        df = 4 * (n - 1)
        return stats.chi2.cdf(df * n / 2 * (0.75 / stats.t.ppf(0.975, df)) ** 2, df)

    assert chance(result.n - 1) < 0.8 < chance(result.n)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (known(1, {"require": "all"}), "criterion.require says which of several arms"),
        (known([1, 1], {"require": "most"}), "criterion.require cannot be 'most'"),
        (known([1]), "design.effect is a list, which needs two arms"),
        (known([1] * 11), "has 11 arms; the limit is 10"),
        (known([1, "a"]), r"design.effect \(entry 2\) must be a number"),
        (known([1, 1], null={"effect": [0, 0, 0]}), "effect lists 3 where the design has 2 arms"),
        (known([1, 1], null={"effect": 1}), "puts every arm's θ in H1"),
        (
            known([1, 1], looks={"at": [0.5], "predictive_futility": 0.1}),
            "predictive_futility is not available",
        ),
        (design_of({"effect": [1, 1], "sigma": 1, "covariates": [{"sd": 1}]}), "covariates is not available"),
        (design_of({"effect": [1, 1], "from_prior": True}), "from_prior is not available"),
        (design_of({"effect": [0.1, 0.8], "control": 0.3}, "binomial"), "treated rate outside 0 to 1"),
        (design_of({"effect": [1, 1], "sigma": 1, "treated_sigma": 2}), "treated_sigma is not available"),
        (design_of({"effect": [2, 2], "control": 1, "dispersion": 1}, "poisson"), "dispersion is not avail"),
        (design_of({"mean": [1, 1], "sigma": 1}, "normal"), "A list gives several arms"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(tables, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(tables)
