"""Each family's accumulating data, against patients who are simulated one by one and analysed plainly."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import ray_ssd
from tests.designs import changed, problem, words
from tests.families.patients import regress
from tests.looks import by_rules, endings

EFFICACY, FUTILITY = np.array([[0.99], [0.98], [0.95]]), np.array([[0.4], [0.7]])
LOOKS = {"at": [0.3, 0.6], "efficacy": [0.99, 0.98], "futility": [0.4, 0.7]}
COUNT = 40_000


def design(model, values, prior=None, **bound):
    criterion = {"type": "power", "threshold": 0.95, "target": 0.8, **bound}
    return {"model": model, "design": values, "prior": prior, "criterion": criterion, "looks": LOOKS}


def sizes_at(n, allocation=1):
    control = [math.ceil(round(share * n, 9)) for share in (0.3, 0.6, 1)]
    return [(size, math.ceil(round(allocation * size, 9))) for size in control]


def assert_ends_alike(tables, n, probabilities, count=2**16):
    """`probabilities` is Pr(H1 | data), as (looks, trials)."""
    probabilities = np.array(probabilities)
    plain = np.array(by_rules(probabilities >= EFFICACY, probabilities[:2] < FUTILITY))
    assert plain.min() > 0.001
    error = np.sqrt(plain * (1 - plain) * (1 / count + 1 / probabilities.shape[1]))
    assert np.all(np.abs(np.array(endings(tables, n, count)) - plain) < 4 * error)


@pytest.mark.parametrize("n", [7, 40])
def test_one_mean(n):
    y = 1.6 / n**0.5 + np.random.default_rng(1).standard_normal((COUNT, n))
    each = [1 - stats.ttest_1samp(y[:, :m], 0, axis=1, alternative="greater").pvalue for m, _ in sizes_at(n)]
    assert_ends_alike(design({"family": "normal"}, {"mean": 1.6 / n**0.5, "sigma": 1}, lower=0), n, each)


@pytest.mark.parametrize(("n", "allocation", "covariates"), [(9, 1, 0), (8, 1.5, 3), (30, 0.4, 1)])
@pytest.mark.parametrize("informative", [False, True])
def test_two_means_with_covariates(n, allocation, covariates, informative):
    rng, effect, size = np.random.default_rng(2), 5 / n**0.5, covariates + 2
    prior = {"mean": [0.5] * size, "variance": [0.8] * size, "shape": 2, "scale": 5} if informative else None
    total = sum(sizes_at(n, allocation)[-1])
    x = np.ones((COUNT, total, size))
    x[:, :n, 1] = 0
    x[:, :, 2:] = 1 + 3 * rng.standard_normal((COUNT, total, covariates))
    y = x @ [1, effect, *[0.7] * covariates] + 2 * rng.standard_normal((COUNT, total))
    each = []
    for control, treated in sizes_at(n, allocation):
        seen = np.r_[:control, n : n + treated]
        location, scale, df = regress(x[:, seen], y[:, seen], prior)
        each.append(stats.t.cdf(location / scale, df))
    values = {"intercept": 1, "effect": effect, "sigma": 2}
    values["covariates"] = [{"mean": 1, "sd": 3, "coefficient": 0.7}] * covariates
    assert_ends_alike(design({"family": "linear", "allocation": allocation}, values, prior, lower=0), n, each)


def test_a_known_sigma_gives_the_z_test_and_the_conjugate_posterior():
    tables = changed(
        design({"family": "linear", "known_sigma": True}, {"effect": 1, "sigma": 2}, lower=0), looks=None
    )
    root = 2 * (2 * (stats.norm.ppf(0.95) + stats.norm.ppf(0.8))) ** 2
    assert ray_ssd.solve(tables).root == pytest.approx(root, abs=0.01)
    assumed = changed(tables, model={"known_sigma": 3}) | {"prior": {"mean": [0, 0], "variance": [0.5, 0.25]}}
    posteriors = problem(assumed).model.simulate(np.ones(1), words(3, 1)).posteriors
    assert posteriors.sd == pytest.approx(3 * np.linalg.inv([[2 + 2, 1], [1, 1 + 4]])[1, 1] ** 0.5)


def test_two_rates_under_a_design_prior():
    rng, n = np.random.default_rng(3), 25
    control = rng.random((COUNT, n)) < rng.beta(6, 14, (COUNT, 1))
    treated = rng.random((COUNT, 2 * n)) < 0.5
    grid = (np.arange(2000) + 0.5) / 2000
    each = []
    for m0, m1 in sizes_at(n, 2):
        y0, y1 = np.arange(m0 + 1)[:, None], np.arange(m1 + 1)[:, None]
        table = stats.beta.cdf(grid, 1 + y0, 1 + m0 - y0) @ stats.beta.pdf(grid, 1 + y1, 1 + m1 - y1).T / 2000
        each.append(table[control[:, :m0].sum(axis=1), treated[:, :m1].sum(axis=1)])
    values, prior = {"control": {"beta": [6, 14]}, "treated": 0.5}, {"control": [1, 1], "treated": [1, 1]}
    assert_ends_alike(design({"family": "binomial", "allocation": 2}, values, prior, lower=0), n, each)


def ratio_below_one(control_events, control_time, treated_events, treated_time):
    """Under Jeffreys' priors."""
    return stats.beta.cdf(
        treated_time / (control_time + treated_time), treated_events + 0.5, control_events + 0.5
    )


def test_counts():
    rng, n = np.random.default_rng(4), 20
    control, treated = rng.poisson(2 * 0.9, (COUNT, n)), rng.poisson(2 * 0.6, (COUNT, 30))
    each = [
        ratio_below_one(control[:, :m0].sum(axis=1), m0, treated[:, :m1].sum(axis=1), m1)
        for m0, m1 in sizes_at(n, 1.5)
    ]
    values = {"control": 0.9, "treated": 0.6, "exposure": 2}
    assert_ends_alike(design({"family": "poisson", "allocation": 1.5}, values, upper=1), n, each)


@pytest.mark.parametrize(
    ("n", "ratio", "accrual", "dropout"),
    [(20, 0.5, 12, 0.02), (35, 0.6, 30, 0.03), (120, 0.7, 0, 0), (90, 1, 18, 0.01)],
)
def test_survival_looks_fall_when_the_design_expects_their_share_of_events(n, ratio, accrual, dropout):
    """With a ratio of 1 it is a null, whose looks keep the dates of a design with a ratio of 0.5."""
    values = {
        "control_median": 10,
        "hazard_ratio": min(ratio, 0.5) if ratio == 1 else ratio,
        "accrual": accrual,
    }
    values |= {"follow_up": 8, "dropout_hazard": dropout}
    tables = design({"family": "survival"}, values, upper=1)
    hazards = np.log(2) / 10 * np.array([1, values["hazard_ratio"]])

    def expected_events(date):
        followed = np.maximum(date - accrual * (np.arange(4000)[:, None] + 0.5) / 4000, 0)
        return np.mean(hazards / (hazards + dropout) * -np.expm1(-(hazards + dropout) * followed))

    end = accrual + 8
    dates = [
        optimize.brentq(lambda t, s=s: expected_events(t) - s * expected_events(end), 0, end)
        for s in (0.3, 0.6)
    ]
    model = problem(tables).model
    assert model.look_details(n)["time"] == pytest.approx([*dates, end], rel=1e-4)

    rng = np.random.default_rng(5)
    entry = accrual * rng.random((2, COUNT, n))
    event = rng.exponential(size=(2, COUNT, n)) / (hazards[0] * np.array([1, ratio]))[:, None, None]
    loss = rng.exponential(size=(2, COUNT, n)) / (dropout or 1e-12)
    each = []
    for date in (*dates, end):
        followed = np.minimum(np.maximum(date - entry, 0), loss)
        events, time = (event <= followed).sum(axis=2), np.minimum(event, followed).sum(axis=2)
        each.append(ratio_below_one(events[0], time[0], events[1], time[1]))
    loaded = ray_ssd.load(tables)
    task = type(loaded.problem)(model.replacing({"hazard_ratio": ratio}), loaded.problem.criterion)
    assert_ends_alike(type(loaded)(task), n, each)


def test_logistic_regression():
    rng, n, count = np.random.default_rng(6), 40, 6000
    x = np.ones((count, 2 * n, 3))
    x[:, :n, 1] = 0
    x[:, :, 2] = rng.standard_normal((count, 2 * n))
    y = rng.random((count, 2 * n)) < special.expit(x @ [-0.5, 0.9, 0.6])
    each = []
    for size, _ in sizes_at(n):
        seen = np.r_[:size, n : n + size]
        mode = np.zeros((count, 3, 1))
        for _ in range(15):
            p = special.expit(x[:, seen] @ mode)
            covariance = np.linalg.inv(x[:, seen].mT @ (p * (1 - p) * x[:, seen]) + np.eye(3) / 4)
            mode += covariance @ (x[:, seen].mT @ (y[:, seen, None] - p) - mode / 4)
        each.append(special.ndtr(mode[:, 1, 0] / np.sqrt(covariance[:, 1, 1])))
    values = {"intercept": -0.5, "effect": 0.9, "covariates": [{"sd": 1, "coefficient": 0.6}]}
    tables = design({"family": "logistic"}, values, {"mean": [0] * 3, "sd": [2] * 3}, lower=0)
    assert_ends_alike(tables, n, each, count=2**14)


def own_model(n, rng, mean, looks):
    y = rng.normal(mean, 1, n)
    grid = special.ndtri((np.arange(200) + 0.5) / 200)
    return [y[:size].mean() + grid / size**0.5 for size in looks]


def test_a_custom_model_is_given_its_looks():
    y = np.random.default_rng(7).normal(0.3, 1, (COUNT, 30))
    # The share of those draws that lie above 0.
    each = [np.rint(200 * special.ndtr(y[:, :m].mean(axis=1) * m**0.5)) / 200 for m, _ in sizes_at(30)]
    assert_ends_alike(
        design({"family": "custom", "simulate": own_model}, {"mean": 0.3}, lower=0), 30, each, 2**13
    )


def test_a_custom_model_that_cannot_look_is_refused_with_the_fix():
    tables = design({"family": "custom", "simulate": lambda n, rng: rng.normal(size=99)}, {}, lower=0)
    with pytest.raises(ray_ssd.InputError, match="parameter named looks"):
        ray_ssd.solve(tables)
    tables["model"]["simulate"] = lambda n, rng, looks: rng.normal(size=99)
    with pytest.raises(ray_ssd.RunError, match="a posterior for each size in looks"):
        ray_ssd.solve(tables)


def test_an_interim_threshold_that_draws_cannot_resolve_is_refused():
    tables = design({"family": "custom", "simulate": own_model}, {"mean": 0.3}, lower=0)
    with pytest.raises(ray_ssd.InputError, match=r"looks\.efficacy needs a threshold"):
        ray_ssd.solve(changed(tables, looks={"efficacy": 0.9999}))


def test_the_last_look_of_many_has_the_law_of_a_trial_with_one():
    looks = {"at": np.arange(1, 200) / 200, "futility": 0}
    tables = design({"family": "linear"}, {"effect": 0.3, "sigma": 1}, lower=0) | {"looks": looks}
    found = ray_ssd.curve(tables, 130, draws=20_000).iloc[0]
    exact = stats.nct.sf(stats.t.ppf(0.95, 258), 258, 0.3 * 65**0.5)
    assert abs(found["probability"] - exact) < 4 * found["se"]


@pytest.mark.parametrize("allocation", [2, 0.7])
def test_two_means_with_a_known_sigma_and_a_prior_in_conflict(allocation):
    rng, n, precision, centre = np.random.default_rng(8), 20, np.diag([4, 2]), np.array([0.6, -0.2])
    x = np.ones((sum(sizes_at(n, allocation)[-1]), 2))
    x[:n, 1] = 0
    y = x @ [1, 1.2] + 2 * rng.standard_normal((COUNT, len(x)))
    each = []
    for control, treated in sizes_at(n, allocation):
        seen = np.r_[:control, n : n + treated]
        covariance = np.linalg.inv(x[seen].T @ x[seen] + precision)
        mean = (y[:, seen] @ x[seen] + precision @ centre) @ covariance
        each.append(special.ndtr(mean[:, 1] / (1.8 * covariance[1, 1] ** 0.5)))
    model = {"family": "linear", "known_sigma": 1.8, "allocation": allocation}
    prior = {"mean": centre.tolist(), "variance": [0.25, 0.5]}
    assert_ends_alike(design(model, {"intercept": 1, "effect": 1.2, "sigma": 2}, prior, lower=0), n, each)
