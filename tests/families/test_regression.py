"""Binary and categorical covariates, and an SD for each group, against plain simulations and exact sums."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import ray_ssd
from experiments.accuracy.audit.families.factors import LinearFactors, LogisticFactors
from experiments.accuracy.audit.families.unequal import Unequal
from experiments.accuracy.audit.variates import Variates
from ray_ssd.families.logistic.kernel import fit_trials
from ray_ssd.variates.streams import stream_words
from tests.designs import changed, problem, starter, words
from tests.families.logistic import laplace

NORMAL = {"mean": 3, "sd": 2, "coefficient": 0.3}
BINARY = {"probability": 0.4, "coefficient": 2}
THREE = {"probabilities": [0.1, 0.6, 0.3], "coefficients": [1, -1.5]}
CRITERION = {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8}
LOOKS = {"at": [0.5, 0.7], "efficacy": [0.99, 0.99]}


def linear(covariates, prior=None, **model):
    values = {"intercept": 1, "effect": 1, "sigma": 1.5, "covariates": covariates}
    tables = {"model": {"family": "linear", **model}, "design": values, "criterion": CRITERION}
    return tables | ({"prior": prior} if prior else {})


def logistic(covariates, prior=None):
    values = {"intercept": -1, "effect": 0.8, "covariates": covariates}
    return linear([], prior) | {"model": {"family": "logistic"}, "design": values}


def unequal(**model):
    return linear([], **model) | {"design": {"effect": 2, "sigma": 1, "treated_sigma": 3}}


def conjugate(size, mean=0.5, variance=0.8):
    return {"mean": [mean] * size, "variance": [variance] * size, "shape": 2, "scale": 5}


def scores(tables, n, given):
    """Φ⁻¹(Pr(θ > 0)), as (looks, trials). `n` has an entry for each trial, or one for all."""
    model = problem(tables).model
    n = np.broadcast_to(np.asarray(n, float), given.shape[1]).copy()
    own = given[: model.dimension].copy()
    if model.schedule is None:
        return model.simulate(n, own).posteriors.tail_score(0.0)[None]
    interim = given[model.dimension :][: 2 * model.words_per_look].reshape(-1, 2, n.size)
    return model.simulate_looks(model.stages(n), own, interim).posteriors.tail_score(0.0).reshape(3, -1)


MIXTURE = [{"weight": 0.7, **conjugate(5, 0, 0.3)}, {"weight": 0.3, **conjugate(5, 1, 4)}]
UNCERTAIN = {"probability": {"beta": [1, 1]}, "coefficient": {"normal": [2, 1]}}
DRAWN = {"from_prior": True, "covariates": [{"probabilities": [0.2, 0.3, 0.5]}, {"mean": 1, "sd": 2}]}
CASES = {
    "often confounded": (LinearFactors, linear([BINARY | {"coefficient": 6}]), 2),
    "often a level short": (LinearFactors, linear([THREE, NORMAL, UNCERTAIN]), 4),
    "stages smaller than the model": (LinearFactors, linear([NORMAL, THREE, NORMAL]) | {"looks": LOOKS}, 8),
    "a prior": (LinearFactors, linear([NORMAL, THREE], conjugate(5), allocation=0.4) | {"looks": LOOKS}, 12),
    "a mixture": (LinearFactors, linear([THREE, NORMAL], MIXTURE), 6),
    "a mixture and sigma": (LinearFactors, linear([THREE, NORMAL], MIXTURE, known_sigma=2.0), 6),
    "from the prior": (LinearFactors, linear([], conjugate(5)) | {"design": DRAWN}, 6),
    "too many cells": (LinearFactors, linear([THREE] * 3 + [BINARY, UNCERTAIN]) | {"looks": LOOKS}, 12),
    "logistic in cells": (LogisticFactors, logistic([THREE, BINARY]) | {"looks": LOOKS}, 14),
    "logistic": (LogisticFactors, logistic([THREE, NORMAL], {"mean": [0] * 5, "sd": [2] * 5}), 20),
    "two SDs": (Unequal, unequal(allocation=0.5) | {"looks": LOOKS}, 8),
    "two known SDs": (Unequal, unequal(known_sigma=True) | {"looks": LOOKS}, 8),
}


@pytest.mark.parametrize(("oracle", "tables", "n"), CASES.values(), ids=CASES)
def test_against_a_plain_simulation(oracle, tables, n):
    plain, count = oracle(tables), 1024 if oracle is LogisticFactors else 16_384
    sizes = [math.ceil(share * n) for share in (*tables.get("looks", {}).get("at", ()), 1)]
    theirs = [each.score(0.0) for each in plain.simulate(sizes, Variates(np.random.default_rng(1), 1, count))]
    ours = scores(tables, n, words(200, 2 * count))
    # The steps between looks show whether the looks share their patients.
    for first, second in zip(*([*each, *np.diff(each, axis=0)] for each in (ours, theirs)), strict=True):
        assert stats.ks_2samp(first.round(3), second.round(3), method="asymp").pvalue > 1e-4


@pytest.mark.parametrize(("tables", "n"), [case[1:] for case in CASES.values()], ids=CASES)
def test_a_trial_is_the_same_in_any_batch_and_after_a_round_trip(tables, n):
    given, sizes = words(200, 40), n + 3 * np.arange(40) ** 2 // 5
    whole = scores(tables, sizes, given)
    again = ray_ssd.load(tables).to_dict()
    assert np.array_equal(scores(again, sizes[17:20], given[:, 17:20]), whole[:, 17:20])
    assert np.isfinite(whole).all()


def test_power_with_a_binary_covariate_is_a_sum_of_noncentral_t_tails():
    n, (a, b) = 12, np.ogrid[:13, :13]
    ones, chance = a + b, stats.binom.pmf(a, n, 0.1) * stats.binom.pmf(b, n, 0.1)
    varies = (ones > 0) & (ones < 2 * n)
    information = n / 2 - (b - a) ** 2 / 4 / np.maximum(ones * (1 - ones / (2 * n)), 1e-9)
    df = 2 * n - 2 - varies
    tails = stats.nct.sf(stats.t.ppf(0.975, df), df, np.sqrt(np.abs(information)) / 1.5)
    found = ray_ssd.curve(linear([BINARY | {"probability": 0.1}]), n, draws=200_000).iloc[0]
    assert found["probability"] == pytest.approx((chance * tails).sum(), abs=4 * found["se"])


def test_a_covariate_that_nobody_has_changes_no_logistic_estimate():
    given = words(2, 50)
    absent = scores(logistic([NORMAL, BINARY | {"probability": 0}]), 30, given)
    assert absent == pytest.approx(scores(logistic([NORMAL]), 30, given), abs=1e-4)


@pytest.mark.parametrize("covariates", [[], [NORMAL] * 4])
def test_logistic_patients_keep_their_places_in_the_stream(covariates):
    n, seeds = 600, words(2, 1)
    places = seeds[1] + np.arange(2 * n, dtype=np.uint32)
    u = (stream_words((3, 3), seeds[0].repeat(2 * n), places, len(covariates) + 1) + 0.5) / 2**32
    x = np.vstack([np.ones(2 * n), np.arange(2 * n) >= n, 3 + 2 * special.ndtri(u[1:])])
    events = u[0] < special.expit([-1, 0.8, *[0.3] * len(covariates)] @ x)
    mode, sd = laplace(x, events, np.ones(2 * n), np.zeros(len(x)), np.zeros(len(x)))
    assert scores(logistic(covariates), n, seeds).item() == pytest.approx(mode / sd, abs=1e-4)


def test_separated_data_reach_firths_estimate_in_few_steps():
    x = np.vstack([np.ones(400), np.arange(400) % 2, np.linspace(-1, 1, 400)])
    events = x[2] > 0

    def penalised(b):
        weights = stats.logistic.pdf(b @ x)
        return (
            np.logaddexp(0, np.where(events, -1, 1) * (b @ x)).sum()
            - np.linalg.slogdet(x * weights @ x.T)[1] / 2
        )

    data, none = np.vstack([x, events, x[0]])[None], np.zeros(3)
    mode, sd, steps = fit_trials(data, np.array([[400]]), none[None], none, none, np.arange(2)).ravel()
    assert mode == pytest.approx(optimize.minimize(penalised, [0, 0, 100], tol=1e-9).x[1], abs=0.01 * sd)
    assert steps < 40


def test_boundaries_with_factors_are_those_of_the_t_test():
    model = problem(linear([THREE, NORMAL]) | {"looks": LOOKS}).model
    seen = model.observing(model.stages_at(20), np.ones((3, 1)))
    n = np.array([10, 14, 20])
    t = seen.values[:, 0] / (1.5 * np.sqrt(2 / n))
    assert seen.trials.posteriors.tail_score(0.0) == pytest.approx(
        special.ndtri(stats.t.cdf(t, 2 * n - 5)), 1e-5
    )


def test_two_sds_need_what_simulated_welch_tests_do():
    values = {"effect": 3, "sigma": 7.58, "treated_sigma": 8.17}
    tables = changed(unequal(), design=values, criterion={"upper": 0, "region": "outside"})
    assert ray_ssd.solve(tables).n in (109, 110)


def test_two_sds_against_scipys_welch_test():
    rng, count = np.random.default_rng(1), 50_000
    groups = 2 + 3 * rng.standard_normal((count, 4)), rng.standard_normal((count, 8))
    plain = np.mean(stats.ttest_ind(*groups, axis=1, equal_var=False, alternative="greater").pvalue < 0.025)
    found = ray_ssd.curve(unequal(allocation=0.5), 8).iloc[0]
    error = math.hypot(found["se"], math.sqrt(plain * (1 - plain) / count))
    assert found["probability"] == pytest.approx(plain, abs=4 * error)


@pytest.mark.parametrize(("n", "most"), [(5, 0.046), (15, 0.0305), (100, 0.026)])
def test_welchs_tail_against_the_behrens_fisher_posterior(n, most):
    model = problem(changed(unequal(), design={"treated_sigma": 1})).model
    estimate = model.expected(model.stages_at(n))
    distance = model.posteriors(estimate).interval(0.95, False)[1].item() - estimate.location.item()
    each = stats.t(n - 1, scale=n**-0.5)
    grid = np.linspace(-60, 60, 6001) * n**-0.5
    assert 0.025 < integrate.trapezoid(each.pdf(grid) * each.sf(distance - grid), grid) < most


def test_small_samples_are_cautioned():
    for tables, words_of_it in ((unequal(), "Behrens-Fisher"), (starter("logistic"), "Laplace")):
        model = problem(tables).model
        assert words_of_it in model.cautions_at(10)[0]
        assert not model.cautions_at(100)
        early = problem(tables | {"looks": {"at": [0.1], "efficacy": 0.999}}).model
        assert "the first look" in early.cautions_at(100)[0]


def test_a_prior_on_the_effect_times_welchs_likelihood():
    parts = [(0.7, 1.0, 0.3), (0.3, 0.0, 3.0)]
    prior = [{"weight": weight, "effect": {"normal": [mean, sd]}} for weight, mean, sd in parts]
    flat, informed = (problem(unequal() | extra).model for extra in ({}, {"prior": prior}))
    n, given = np.full(12, 5.0), words(flat.dimension, 12)
    estimate = flat.estimates(flat.stages(n), given, np.empty((4, 0, 12), np.uint32))
    grid = np.arange(-30, 30, 0.004)[:, None] + 0.002
    density = stats.t.pdf(grid, estimate.df, estimate.location, estimate.scale)
    density *= sum(weight * stats.norm.pdf(grid, mean, sd) for weight, mean, sd in parts)
    expected = special.ndtri((density * (grid > 0)).sum(axis=0) / density.sum(axis=0))
    assert informed.simulate(n, given).posteriors.side_score(0.0, 1) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (linear([THREE | {"probabilities": [0.5, 0.3, 0.1]}]), "must sum to 1, not 0.9"),
        (logistic([THREE | {"coefficients": [0, 1, 2]}]), "has 3 values but needs 2"),
        (linear([{"probabilities": [0.04] * 25}]), "from 2 to 20 entries"),
        (linear([THREE] * 26), "has 52 coefficients; the limit is 50"),
        (linear([BINARY | {"probability": 30}]), "write 0.3"),
        (linear([BINARY | {"sd": 1}]), "sd .* is not a known key"),
        (linear([{"probabilty": 0.3}]), "Did you mean probability"),
        (linear([{"probability": 0.3}]), "must each have a coefficient"),
        (linear([THREE], conjugate(3)), "has 3 values but needs 4"),
        (linear([NORMAL]) | {"null": {"effect": 0, "covariates": [BINARY]}}, "changes the model"),
        (changed(unequal(), design={"covariates": [BINARY]}), "cannot go with treated_sigma"),
        (unequal() | {"design": {"from_prior": True, "treated_sigma": 2}}, "from_prior needs a proper prior"),
        (linear([]) | {"scenarios": [{"treated_sigma": 2}]}, "treated_sigma .*Add it there too"),
        (unequal(known_sigma=2), "cannot go with treated_sigma"),
        (unequal() | {"prior": conjugate(2)}, "does not apply to linear with treated_sigma"),
    ],
)
def test_bad_input_gets_its_cause(tables, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(tables)
