"""Each family against published answers and a plain patient-level simulation, and under every method."""

import math

import emcee
import numpy as np
import pytest
from scipy import special, stats

import ray_ssd
from tests.designs import POWER, assert_share, changed, problem, replicate, simulate, starter, words
from tests.families.logistic import laplace

FAMILIES = ["normal", "binomial", "poisson", "survival", "logistic", "custom"]


def power(design, n, draws=200_000):
    return ray_ssd.curve(design, n, draws=draws).iloc[0]


def assert_agrees(design, n, successes, draws=200_000):
    found, plain = power(design, n, draws), np.mean(successes)
    assert abs(found["probability"] - plain) < 4 * math.hypot(
        found["se"], math.sqrt(plain * (1 - plain) / len(successes))
    )


def test_one_mean_has_the_answers_of_g_power_and_bayesassurance():
    design = changed(starter("normal"), design={"mean": 0.625}, criterion={"threshold": 0.95, "target": 0.95})
    assert ray_ssd.solve(design).n == 30
    assert_share(power(design, 30)["probability"], 0.955144, 200_000, errors=3)
    known = {
        "model": {"known_sigma": True},
        "design": {"mean": 0.25, "sigma": 0.104**0.5},
        "criterion": {"lower": 0.15},
    }
    assert_share(power(changed(design, **known), 100)["probability"], 0.9273056, 200_000, errors=3)


def one_rate(rate, **criterion):
    tables = {"model": {"family": "binomial"}, "design": {"rate": {"beta": rate}}, "prior": {"rate": [1, 1]}}
    return {**tables, "criterion": {"interval": "hdi", "target": 0.8, **criterion}}


def test_one_rate_has_kruschkes_answers():
    short = one_rate([7, 3], type="precision", length=0.2)
    assert ray_ssd.solve(short).n == 90
    assert ray_ssd.curve(short, [89, 90])["probability"].tolist() == pytest.approx(
        [0.787177, 0.8266938], abs=5e-5
    )
    outside = one_rate(
        [1499.5, 500.5], type="power", lower=0.48, upper=0.52, region="outside", threshold=0.975
    )
    result, curve = (
        ray_ssd.solve(outside),
        ray_ssd.curve(outside, range(30, 120)).set_index("n")["probability"],
    )
    assert (result.n, curve[30], round(curve[31], 3)) == (30, pytest.approx(0.8009259, abs=5e-5), 0.768)
    assert result.n_stable == curve[curve < 0.8].index.max() + 1


def test_normal_against_patients():
    rng, prior = np.random.default_rng(1), {"mean": -1, "variance": 0.3, "shape": 3, "scale": 2}
    y = rng.normal(rng.normal(1.5, 0.4, (40_000, 1)), 1, (40_000, 12))
    centre = (y.sum(1) - 1 / 0.3) / (12 + 1 / 0.3)
    squares = ((y - centre[:, None]) ** 2).sum(1) + (centre + 1) ** 2 / 0.3 + 4
    successes = stats.t.sf(0, 18, centre, np.sqrt(squares / 18 / (12 + 1 / 0.3))) >= 0.975
    assert_agrees(
        changed(starter("normal"), design={"mean": {"normal": [1.5, 0.4]}}, prior=prior), 12, successes
    )


def test_binomial_summed_and_simulated_against_patients():
    rng, design = np.random.default_rng(1), {"treated": {"uniform": [0.5, 0.8]}}
    design = changed(starter("binomial"), model={"allocation": 1.5}, design=design)
    y0 = (rng.random((40_000, 15)) < 0.3).sum(1)
    y1 = (rng.random((40_000, 23)) < rng.uniform(0.5, 0.8, (40_000, 1))).sum(1)
    # With flat priors, Pr(treated > control) is a hypergeometric tail (Altham, 1969).
    successes = stats.hypergeom.cdf(y1, 40, y0 + y1 + 1, 24) >= 0.975
    assert_agrees(design, 15, successes)
    simulated = problem(design).criterion.scores(simulate(design, 15, 200_000)) >= 0
    assert_share(simulated.mean(), power(design, 15)["probability"], 200_000)


def test_a_calibrated_binomial_design_keeps_its_type_i_error():
    rule = {"type": "power", "lower": 0.2, "type_i_error": 0.05, "target": 0.8}
    result = ray_ssd.solve(
        {"model": {"family": "binomial"}, "design": {"rate": 0.4}, "null": {"rate": 0.2}, "criterion": rule}
    )
    n = next(n for n in range(5, 99) if stats.binom.sf(stats.binom.ppf(0.95, n, 0.2), n, 0.4) >= 0.8)
    assert (result.n, result.type_i_error) == (
        n,
        pytest.approx(stats.binom.sf(stats.binom.ppf(0.95, n, 0.2), n, 0.2)),
    )


def test_poisson_against_patients():
    rng = np.random.default_rng(1)
    y0, y1 = (rng.poisson(rate * 2, (40_000, 20)).sum(1) for rate in (1.2, 0.8))
    successes = stats.betaprime.cdf(1, 1 + y1, 1 + y0) >= 0.975
    assert_agrees(changed(starter("poisson"), design={"exposure": 2}), 20, successes)


@pytest.mark.parametrize(
    ("n", "median", "ratio"), [(8, 12, 0.3), (30, 3, 0.5), (100, 12, 0.65), (100, 150, 0.3)]
)
def test_survival_against_patients(n, median, ratio):
    rng, groups = np.random.default_rng(1), []
    for hazard in np.log(2) / median * np.array([1, ratio]):
        event = rng.exponential(1 / hazard, (40_000, n))
        end = np.minimum(36 - rng.uniform(0, 24, event.shape), rng.exponential(50, event.shape))
        groups.append(((event <= end).sum(1) + 0.5, np.minimum(event, end).sum(1)))
    successes = stats.betaprime.cdf(1, groups[1][0], groups[0][0], scale=groups[0][1] / groups[1][1]) >= 0.975
    values = {"control_median": median, "hazard_ratio": ratio, "dropout_hazard": 0.02}
    assert_agrees(changed(starter("survival"), design=values), n, successes)


def logistic_patients(rng, count, n):
    x = np.stack(
        np.broadcast_arrays(1.0, np.arange(2 * n) >= n, rng.standard_normal((count, 2 * n))), axis=-1
    )
    return x, (rng.random((count, 2 * n)) < special.expit(x @ [-1, 0.8, 0.5])).astype(float)


PRECISIONS = np.array([5, 2.5, 2.5]) ** -2.0


def test_logistic_against_patients():
    (x, y), mode = logistic_patients(np.random.default_rng(1), 6000, 60), np.zeros((6000, 3, 1))
    for _ in range(8):
        p = special.expit(x @ mode)
        covariance = np.linalg.inv(x.mT @ (x * p * (1 - p)) + np.diag(PRECISIONS))
        mode += covariance @ (x.mT @ (y[..., None] - p) - PRECISIONS[:, None] * mode)
    assert_agrees(
        starter("logistic"), 60, mode[:, 1, 0] / np.sqrt(covariance[:, 1, 1]) >= 1.959964, draws=10_000
    )


def test_laplace_against_mcmc():
    rng = np.random.default_rng(1)
    [x], [y] = logistic_patients(rng, 1, 120)
    mode, sd = laplace(x.T.copy(), y, np.ones(240), np.zeros(3), PRECISIONS)
    sampler = emcee.EnsembleSampler(
        64,
        3,
        lambda b: (y * (b @ x.T) - np.logaddexp(0, b @ x.T)).sum(1) - b**2 @ PRECISIONS / 2,
        vectorize=True,
    )
    sampler.run_mcmc(
        emcee.State(rng.normal(0, 0.3, (64, 3)), random_state=np.random.RandomState(1).get_state()), 2000
    )
    draws = sampler.get_chain(discard=300, flat=True)[:, 1]
    assert mode == pytest.approx(draws.mean(), abs=0.12 * sd)
    assert sd == pytest.approx(draws.std(), rel=0.05)


def test_separation_under_jeffreys_prior_adds_a_half_to_each_cell():
    mode, _ = laplace(
        np.array([[1.0, 1], [0, 1]]), np.array([0.0, 9]), np.array([9.0, 9]), np.zeros(2), np.zeros(2)
    )
    assert mode == pytest.approx(2 * math.log(9.5 / 0.5), rel=1e-4)


def from_prior(tables, design, prior=None):
    return {**changed(tables, **{"prior": prior} if prior else {}), "design": {"from_prior": True, **design}}


@pytest.mark.parametrize(
    "design",
    [
        from_prior(
            POWER, {"covariates": [{"mean": 1, "sd": 2}]}, {"mean": [1, 2, 3], "variance": [1, 0.2, 2]}
        ),
        from_prior(starter("normal"), {}, {"mean": 1, "variance": 0.2, "shape": 2, "scale": 3}),
        from_prior(starter("binomial"), {}, {"control": [2, 5]}),
        from_prior(starter("poisson"), {}, {"control": [4, 2]}),
        from_prior(
            starter("survival"), {"accrual": 1, "follow_up": 1}, {"control": [4, 8], "treated": [3, 9]}
        ),
    ],
    ids=lambda design: design["model"]["family"],
)
def test_with_data_from_the_prior_credible_intervals_have_their_coverage(design):
    trials = simulate(design, 35, 20_000)
    low, high = trials.posteriors.interval(0.8, False)
    assert_share(np.mean((low <= trials.theta) & (trials.theta <= high)), 0.8, 20_000)
    assert ray_ssd.load(ray_ssd.load(design).to_dict()) == ray_ssd.load(design)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_trial_is_the_same_alone_as_in_a_batch_and_finite_at_any_size(family):
    task = problem(starter(family))
    n, block = np.rint(np.geomspace(task.model.min_n, task.model.max_n, 40)), words(task.model.dimension, 40)
    together = task.score(n, block).scores
    assert np.isfinite(together).all()
    assert together.tolist() == [task.score(n[[i]], block[:, [i]]).scores[0] for i in range(40)]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_method_lands_where_the_curve_is_near_the_target(family):
    design = starter(family)
    for setting in (
        {"name": "auto", "draws": 1500, "variates": "random"},
        {"name": "guided", "draws": 1500},
        {"name": "linear", "n0": 40, "draws": 1000},
        {
            "name": "robbins-monro",
            "variant": "bolstered",
            "c": 200,
            "b": 0.55,
            "n0": 90,
            "draws": 1500,
            "burn_in": 300,
        },
        {"name": "bisection", "upper": 300, "draws": 400},
        {"name": "incremental", "steps": [50, 7, 1], "draws": 400},
    ):
        [n] = replicate(design, 1, **setting)[0].n
        assert power(design, int(n), 2000)["probability"] == pytest.approx(0.8, abs=0.09)


def test_nets_that_lie_close_together_still_bound_the_root():
    outcomes, _ = replicate(starter("survival"), 150, "auto", draws=10_000)
    assert (outcomes.upper - outcomes.lower).max() < 10
