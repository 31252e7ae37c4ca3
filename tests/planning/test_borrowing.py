"""Published designs that borrow."""

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from tests.designs import changed, problem, starter
from tests.looks import endings

ROBUST = {
    "model": {"family": "binomial", "allocation": 4},
    "design": {"control": 0.25, "treated": 0.6},
    "prior": {"control": [[0.8, 11, 32], [0.2, 1, 1]], "treated": [0.5, 1]},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.95, "target": 0.8},
}


def test_a_robust_prior_needs_more_patients_than_its_informative_part():
    whole = [
        {"weight": w, "control": pair, "treated": [0.5, 1]} for w, pair in ((0.8, [11, 32]), (0.2, [1, 1]))
    ]
    for design in (ROBUST, ROBUST | {"prior": whole}):
        result = ray_ssd.solve(design)
        assert (result.groups, result.draws, round(result.probability, 3)) == ((7, 28), 0, 0.839)
    assert ray_ssd.curve(ROBUST, [4, 6])["probability"].round(3).tolist() == [0.643, 0.788]
    assert ray_ssd.solve(changed(ROBUST, prior={"control": [11, 32]})).groups == (4, 16)


@pytest.mark.parametrize(
    ("control", "errors"),
    [
        ([4, 16], [0.07, 1.65, 6.06, 13.35, 26.10, 44.88]),
        ([[0.8, 4, 16], [0.2, 1, 1]], [0.07, 1.64, 5.40, 9.45, 9.79, 7.28]),
    ],
)
def test_the_type_i_error_as_the_control_rate_drifts(control, errors):
    design = changed(ROBUST, model={"allocation": 2}, criterion={"threshold": 0.975})
    design["prior"] = {"control": control, "treated": [1, 1]}
    each = (changed(design, design={"control": p, "treated": p}) for p in np.arange(1, 7) / 10)
    assert [100 * ray_ssd.curve(one, 20)["probability"][0] for one in each] == pytest.approx(
        errors, abs=0.005
    )


def test_effective_sample_sizes():
    assert problem(
        changed(starter("predictive"), prior={"rate": [[0.2, 1, 1], [0.8, 10, 2]]})
    ).model.prior_size == (pytest.approx(7.65152, abs=1e-4),)
    parts = [{"weight": 0.5, "mean": mean, "variance": (sd / 10) ** 2} for mean, sd in ((0, 2), (3, 4))]
    design = changed(starter("normal"), model={"known_sigma": True}, design={"mean": 3, "sigma": 10})
    assert ray_ssd.solve(design | {"prior": parts}).prior_size == (pytest.approx(10.82796, abs=1e-4),)


@pytest.mark.parametrize(("effect", "success", "total"), [(0, 0.0127, 41.0), (60, 0.819, 39.1)])
def test_gsbdesigns_rules_with_a_prior_on_the_control_mean(effect, success, total):
    also = [{"lower": 50, "threshold": 0.5}]
    design = {
        "model": {"family": "linear", "known_sigma": True, "allocation": 2},
        "design": {"intercept": 50, "effect": effect, "sigma": 88},
        "history": {"control": [[49, 88, 20]], "discount": 1},
        "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8, "also": also},
        "looks": {"sizes": [10], "efficacy": 0.975, "futility": {"upper": 40, "threshold": 0.9}},
    }
    found = endings(design, 20, 2**20)
    # The references are from a million trials, and are rounded.
    assert found.efficacy.sum() == pytest.approx(
        success, abs=4 * (success * (1 - success) / 1e6) ** 0.5 + 5e-5
    )
    assert found.expected(np.array([30, 60])) == pytest.approx(total, abs=0.11)


def test_a_power_prior_is_the_discounted_history_added_to_the_prior():
    history = {"control": [[23, 107], [12, 44]], "discount": 0.3}
    borrowed = ray_ssd.solve(changed(starter("binomial"), history=history))
    plain = ray_ssd.solve(changed(starter("binomial"), prior={"control": [1 + 0.3 * 35, 1 + 0.3 * 116]}))
    assert (borrowed.n, borrowed.probability) == (plain.n, pytest.approx(plain.probability))
    assert borrowed.prior_size == pytest.approx((2 + 0.3 * 151, 2))


def test_history_with_an_unknown_sigma_pools_the_earlier_controls_mean_and_not_their_spread():
    design = {
        "model": {"family": "linear"},
        "design": {"intercept": 50, "effect": 9, "sigma": 10},
        "history": {"control": [[50, 10, 40]], "discount": 0.5},
        "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
    }
    rng, n, count = np.random.default_rng(1), 6, 100_000
    control, treated = rng.normal([[[50]], [[59]]], 10, (2, count, n))
    mean = (20 * 50 + control.sum(axis=1)) / (20 + n)
    squares = ((control - mean[:, None]) ** 2).sum(axis=1) + 20 * (50 - mean) ** 2 + n * treated.var(axis=1)
    t = (treated.mean(axis=1) - mean) / np.sqrt(squares / (2 * n - 1) * (1 / n + 1 / (20 + n)))
    plain = np.mean(t >= stats.t.ppf(0.975, 2 * n - 1))
    assert ray_ssd.curve(design, n)["probability"][0] == pytest.approx(plain, abs=4 * (0.5 / count) ** 0.5)


def test_a_design_that_conflicts_with_its_history_or_gives_an_unused_prior_is_told_so():
    history = {"control": [[23, 107], [12, 44], [19, 91]], "heterogeneity": 0.1}
    result = ray_ssd.solve(
        changed(starter("binomial"), design={"control": 0.5, "treated": 0.8}, history=history)
    )
    assert "outside the central 95%" in result.message
    assert "is not used" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_search_skips_no_size_that_matters_under_a_robust_prior(seed):
    rng = np.random.default_rng(seed)
    control, size = rng.uniform(0.15, 0.5), rng.choice([30, 200])
    prior = {"control": [[0.9, 0.3 * size, 0.7 * size], [0.1, 1, 1]]}
    design = changed(
        ROBUST, model={"allocation": 1}, design={"control": control, "treated": control + 0.25}, prior=prior
    )
    result = ray_ssd.solve(design)
    curve = ray_ssd.curve(design, range(1, 2 * result.n_stable)).set_index("n")["probability"]
    later = curve[curve.index > (result.met_early or (0, 0))[1]]
    assert (result.n, result.n_stable) == (
        later[later >= 0.8].index.min(),
        curve[curve < 0.8].index.max() + 1,
    )
