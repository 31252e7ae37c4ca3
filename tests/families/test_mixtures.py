"""Posteriors under mixture priors, against the prior's density times the likelihood on a grid."""

import numpy as np
import pytest
from scipy import special, stats

import ray_ssd
from ray_ssd.families.base.rate_ratio import Group
from tests.designs import T_TEST, changed, problem, starter
from tests.looks import endings

POWER = {"type": "power", "lower": 0.1, "threshold": 0.9, "target": 0.8}


def model_of(model, design, prior, **tables):
    return problem({"model": model, "design": design, "prior": prior, "criterion": POWER, **tables}).model


def assert_matches(posteriors, theta, mass, tolerance):
    """`theta` and `mass` are the points of a grid, and their posterior weights."""
    theta, mass = (each.ravel() for each in np.broadcast_arrays(theta, mass / mass.sum()))
    low, high = posteriors.interval(0.9, False)
    for x, share in ((low[0], 0.05), (posteriors.median()[0], 0.5), (high[0], 0.95)):
        assert mass[theta <= x].sum() == pytest.approx(share, abs=tolerance)
        assert special.ndtr(-posteriors.tail_score(x)[0]) == pytest.approx(share, abs=2e-5)
    bounds = posteriors.side_bounds(low[0], 1)
    assert bounds.low[0] - 1e-9 <= posteriors.side_score(low[0], 1)[0] <= bounds.high[0] + 1e-9


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_two_rates_whose_priors_depend_on_each_other(contrast):
    prior = [
        {"weight": 0.7, "control": [11, 32], "treated": [[0.5, 20, 20], [0.5, 2, 2]]},
        {"weight": 0.3, "control": [2, 1], "treated": [3, 9]},
    ]
    model = model_of({"family": "binomial", "contrast": contrast}, {"control": 0.3, "treated": 0.5}, prior)
    p0, p1 = ((np.arange(1500) + 0.5) / 1500)[:, None], (np.arange(1499) + 0.5) / 1499
    beta = stats.beta.pdf
    density = 0.35 * beta(p0, 11, 32) * (beta(p1, 20, 20) + beta(p1, 2, 2)) + 0.3 * beta(p0, 2, 1) * beta(
        p1, 3, 9
    )
    theta = p1 - p0 if contrast == "difference" else p1 / p0
    seen = model.every_outcome(14).posteriors(np.array([14.0]), np.array([7.0]), np.array([5.0]))
    assert_matches(seen, theta, density * stats.binom.pmf(7, 14, p0) * stats.binom.pmf(5, 14, p1), 5e-4)
    assert_matches(model.prior_of_theta(), theta, density, 5e-4)
    assert not model.is_ordered(between_bounds=False)


def test_two_gamma_rates():
    prior = {"control": [[0.6, 30, 20], [0.4, 1, 0.5]]}
    model = model_of({"family": "poisson"}, {"control": 1, "treated": 1}, prior)
    r0, r1 = ((np.arange(1500) + 0.5) / 200)[:, None], (np.arange(1500) + 0.5) / 290
    density = (0.6 * stats.gamma.pdf(r0, 30, scale=1 / 20) + 0.4 * stats.gamma.pdf(r0, 1, scale=2)) * r1**-0.5
    seen = model._posteriors(Group(np.array([22.0]), 8.0), Group(np.array([9.0]), 8.0))
    assert_matches(
        seen, r1 / r0, density * stats.poisson.pmf(22, 8 * r0) * stats.poisson.pmf(9, 8 * r1), 5e-4
    )


def inverse_gamma(variance, part):
    return stats.invgamma.pdf(variance, part["shape"], scale=part["scale"])


@pytest.mark.parametrize("known", [False, 1.3])
def test_one_mean(known):
    parts = [
        {"weight": 0.6, "mean": -0.2, "variance": 0.05, "shape": 3, "scale": 2},
        {"weight": 0.4, "mean": 1, "variance": 2, "shape": 1.5, "scale": 4},
    ]
    model = model_of({"family": "normal", "known_sigma": known}, {"mean": 0.6, "sigma": 1}, parts)
    seen = model.observing(model.stages(np.array([9.0])), np.zeros((1, 1))).trials.posteriors
    mean = np.linspace(-5, 6, 8001)
    variance = np.array([[known**2]]) if known else np.geomspace(0.05, 60, 300)[:, None]
    likelihood = variance**-4.5 * np.exp(-(8 + 9 * (0.6 - mean) ** 2) / (2 * variance))
    density = sum(
        part["weight"]
        * stats.norm.pdf(mean, part["mean"], np.sqrt(variance * part["variance"]))
        * (1 if known else inverse_gamma(variance, part) * variance)
        for part in parts
    )
    assert_matches(seen, mean, density * likelihood, 2e-3)


@pytest.mark.parametrize("known", [False, True])
def test_a_regression_against_patients_whose_marginal_likelihood_is_a_multivariate_density(known):
    parts = [
        {"weight": 0.8, "mean": [0, 0, 1], "variance": [0.1, 0.05, 4], "shape": 4, "scale": 4},
        {"weight": 0.2, "mean": [1, 1, 0], "variance": [3, 3, 0.3], "shape": 1, "scale": 2},
    ]
    rng, count, n = np.random.default_rng(1), 20_000, 8
    x = np.ones((count, 2 * n, 3))
    x[:, :n, 1], x[:, :, 2] = 0, rng.normal(1, 2, (count, 2 * n))
    y = x @ [0.2, 1.2, 0.5] + 1.2 * rng.standard_normal((count, 2 * n))
    logs, probabilities = [], []
    for part in parts:
        shape = np.eye(2 * n) + (x * part["variance"]) @ x.mT
        gap = y - x @ part["mean"]
        solved = np.linalg.solve(shape, gap[..., None])[..., 0]
        distance, a, b = (gap * solved).sum(axis=1), part["shape"], part["scale"]
        mean = part["mean"][1] + part["variance"][1] * (x[:, :, 1] * solved).sum(axis=1)
        unit = np.linalg.inv(x.mT @ x + np.diag(1 / np.array(part["variance"])))[:, 1, 1]
        of_sigma = (
            a * np.log(b) - special.gammaln(a) + special.gammaln(a + n) - (a + n) * np.log(b + distance / 2)
        )
        logs.append(
            np.log(part["weight"])
            - np.linalg.slogdet(shape)[1] / 2
            + (-distance / 2.88 if known else of_sigma)
        )
        variance = 1.44 if known else (b + distance / 2) / (a + n)
        probabilities.append(
            stats.t.cdf((mean - 0.1) / np.sqrt(unit * variance), np.inf if known else 2 * (a + n))
        )
    plain = np.mean((special.softmax(logs, axis=0) * probabilities).sum(axis=0) >= 0.9)
    design = {
        "model": {"family": "linear", "known_sigma": known},
        "design": {
            "intercept": 0.2,
            "effect": 1.2,
            "sigma": 1.2,
            "covariates": [{"mean": 1, "sd": 2, "coefficient": 0.5}],
        },
        "prior": parts,
        "criterion": POWER,
    }
    error = 4 * np.sqrt(plain * (1 - plain) * (1 / count + 1e-5))
    assert ray_ssd.curve(design, n)["probability"][0] == pytest.approx(plain, abs=error)
    with_looks = endings(design | {"looks": {"at": [0.5], "futility": 0}}, n)
    assert with_looks.efficacy[-1] == pytest.approx(plain, abs=error)


def test_predictions_follow_the_parts_as_the_data_weigh_them():
    prior, looks = {"rate": [[0.7, 4, 16], [0.3, 1, 1]]}, {"sizes": [12], "predictive_futility": 0.1}
    task = problem(
        changed(starter("predictive"), prior=prior, criterion={"type_i_error": None, "threshold": 0.9})
        | {"looks": looks}
    )
    rate, y, final = (np.arange(20_000) + 0.5) / 20_000, np.arange(13)[:, None], np.arange(31)[:, None]
    density = 0.7 * stats.beta.pdf(rate, 4, 16) + 0.3
    now, last = density * stats.binom.pmf(y, 12, rate), density * stats.binom.pmf(final, 30, rate)
    needed = np.argmax(last[:, rate > 0.2].sum(axis=1) >= 0.9 * last.sum(axis=1))
    plain = (now * stats.binom.sf(needed - y - 1, 18, rate)).sum(axis=1) / now.sum(axis=1)
    seen = task.model.every_outcome(30).at_looks(
        task.model.stages(np.array([30.0])), np.tile(y.T + 0.0, (2, 1))
    )
    assert special.ndtr(task.criterion.prediction(seen).z[0]) == pytest.approx(plain, abs=1e-6)


RATES, HISTORY = starter("binomial"), {"control": [[23, 107], [12, 44]], "heterogeneity": 1}
MIXED_MEANS = [{"weight": 0.5, "mean": [0, m], "variance": [1, 1], "shape": 1, "scale": 1} for m in (0, 1)]


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (
            changed(RATES, prior={"control": [[0.8, 11, 32], [0.3, 1, 1]]}),
            "prior.control has weights that sum to 1.1",
        ),
        (changed(RATES, prior={"control": [[0.8, 11, 32], [1, 1]]}), "three numbers in each part"),
        (
            RATES | {"prior": [{"weight": 0.5, "control": [1, 1]}, {"control": [2, 2]}]},
            "prior.weight is missing",
        ),
        (RATES | {"prior": [{"weight": 0.5}, {"weight": 0.5, "contrl": [2, 2]}]}, "Did you mean control"),
        (changed(RATES, prior={"weight": 1}), "Write [[prior]]"),
        (changed(starter("poisson"), prior={"control": [[0.5, 1, 0], [0.5, 1, 1]]}), "rate of 0"),
        (starter("logistic") | {"history": HISTORY}, "[history] needs a conjugate model"),
        (starter("predictive") | {"history": HISTORY}, "one group only"),
        (changed(RATES, history=HISTORY | {"control": [[50, 44]]}), "history.control"),
        (
            changed(RATES, prior={"control": [[0.5, 1, 1], [0.5, 2, 2]]}, history=HISTORY),
            "Remove one of them",
        ),
        (changed(T_TEST, history={"control": [[49, 88, 20]], "discount": 1}), "design.intercept is missing"),
        (
            RATES
            | {
                "prior": {"control": [[0.5, 1, 1], [0.5, 2, 2]], "treated": [1, 1]},
                "design": {"from_prior": True},
            },
            "cannot draw from a mixture",
        ),
        (T_TEST | {"prior": MIXED_MEANS, "design": {"from_prior": True}}, "cannot draw from a mixture"),
        (
            T_TEST | {"prior": MIXED_MEANS, "looks": {"at": [0.5], "predictive_futility": 0.1}},
            "under this mixture",
        ),
    ],
)
def test_bad_priors_get_their_cause(design, message):
    with pytest.raises(ray_ssd.InputError) as error:
        ray_ssd.load(design)
    assert message in str(error.value)


@pytest.mark.parametrize(
    "design",
    [
        T_TEST | {"prior": MIXED_MEANS},
        changed(RATES, prior={"control": [[0.33, 1, 1], [0.33, 2, 2], [0.33, 3, 3]]}),
        changed(RATES, history=HISTORY),
    ],
)
def test_mixtures_read_back(design):
    tables = ray_ssd.load(design).to_dict()
    assert ray_ssd.load(tables).to_dict() == tables
