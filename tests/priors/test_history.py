"""Priors from earlier trials, against published figures, closed forms and plain sampling."""

import math
import re

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, special, stats

from ray_ssd.priors.history import History
from ray_ssd.priors.history.arms import ARMS, Normal
from ray_ssd.priors.history.counts import Counts
from ray_ssd.priors.history.meta import predict
from ray_ssd.priors.mixture import Part
from ray_ssd.priors.size import elir
from ray_ssd.schema import KeyProblem

SPONDYLITIS = [[23, 107], [12, 44], [19, 51], [9, 39], [39, 139], [6, 20], [9, 78], [10, 35]]
MEANS = [[-51, 80, 74], [-49, 90, 166], [-36, 88, 328], [-90, 70, 25]]
LEVELS = np.array([0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999])
LINKS = {"beta": special.logit, "gamma": np.log, "normal": np.asarray}


def borrow(kind, control, initial=None, **keys):
    return History(control=control, **keys).borrow(kind, initial)


def quadrature(kind, rows, heterogeneity, mean=None):
    arms = ARMS[kind](rows)
    return predict(arms, heterogeneity, mean or arms.weak_mean())


def test_rbest_introduction():
    """Its figures come from MCMC: a 2.5% tail of 4,000 draws has a standard error of 0.0025."""
    prior = borrow("beta", SPONDYLITIS, heterogeneity=1)
    assert prior.mean == pytest.approx(0.258, abs=0.002)
    assert prior.sd == pytest.approx(0.084, abs=0.005)
    assert prior.mixture.cdf(np.array([0.112, 0.459])) == pytest.approx([0.025, 0.975], abs=2 * 0.0025)


def test_rbest_introduction_against_a_plain_grid():
    tau = np.arange(0.0125, 3, 0.025)[:, None]
    theta = np.arange(-8, 6, 0.01)
    near = (theta > -3) & (theta < 1)
    weights, cdfs = [], []
    likelihoods = np.array([stats.binom.pmf(*row, special.expit(theta)) for row in SPONDYLITIS]).T
    prior = borrow("beta", SPONDYLITIS, heterogeneity=1)
    ends = special.logit(prior.interval)
    for each in tau:
        kernel = np.exp(-(((theta - theta[near, None]) / each) ** 2) / 2) / each
        weights.append((kernel @ likelihoods).prod(axis=1) * np.exp(-(theta[near] ** 2) / 8 - each**2 / 2))
        cdfs.append(special.ndtr((ends - theta[near, None]) / each))
    expected = np.average(np.vstack(cdfs), axis=0, weights=np.hstack(weights))
    assert quadrature("beta", SPONDYLITIS, 1).cdf(ends) == pytest.approx(expected, abs=2e-5)
    assert expected == pytest.approx([0.025, 0.975], abs=prior.fit_error)


@pytest.mark.parametrize("binomial", [True, False])
@pytest.mark.parametrize(("events", "size"), [(0, 10**6), (1, 10**6), (7, 20), (20, 20), (300_000, 10**6)])
def test_one_trial_is_integrated_out(binomial, events, size):
    counts = Counts(np.array([events], float), np.array([size], float), binomial)
    z = np.linspace(-20, 20, 300_001)
    for mu, tau in [(-1, 1e-20), (-1, 0.02), (-1, 0.5), (-12, 1), (2, 4)]:
        theta = mu + tau * z
        logs = events * theta - size * (np.logaddexp(0, theta) if binomial else np.exp(theta)) - z**2 / 2
        if abs(z[logs.argmax()]) < 14:
            expected = special.logsumexp(logs) + math.log(z[1] - z[0])
            found = counts.log_marginal(np.array([mu], float), np.array([tau], float), rough=False)
            assert found[0] == pytest.approx(expected, abs=2e-4)


def weighted_draws(kind, rows, heterogeneity, mean, draws=200_000):
    """Importance sampling of the whole model; each θ comes from its prior or from near its estimate."""
    rng = np.random.default_rng(0)
    tau, mu = heterogeneity * np.abs(rng.normal(size=draws)), rng.normal(*mean, size=draws)
    logs = np.zeros(draws)
    for events, size in rows:
        others = size - events if kind == "beta" else size
        near = stats.norm(math.log((events + 0.5) / (others + 0.5)), 2 / math.sqrt(min(events, others) + 1))
        theta = np.where(rng.random(draws) < 0.5, rng.normal(mu, tau), near.rvs(draws, random_state=rng))
        prior = stats.norm.logpdf(theta, mu, tau)
        logs += events * theta - size * (np.logaddexp(0, theta) if kind == "beta" else np.exp(theta))
        logs += prior - np.logaddexp(prior, near.logpdf(theta))
    return mu, tau, special.softmax(logs)


@pytest.mark.parametrize(
    ("kind", "rows", "heterogeneity"),
    [
        ("beta", SPONDYLITIS[:3], 1),
        ("beta", [[0, 50]], 1),
        ("beta", [[50, 50], [30, 30]], 0.5),
        ("beta", [[5, 100], [90, 100]], 0.5),
        ("beta", [[250_000, 10**6]], 1),
        ("beta", [[23, 107]], 1e-9),
        ("beta", [[23, 107], [0, 20]], 5),
        ("gamma", [[30, 100], [12, 70]], 0.5),
        ("gamma", [[0, 100]], 0.5),
        ("gamma", [[3, 2e6], [0, 1e6]], 1),
    ],
    ids=str,
)
def test_counts_against_importance_sampling(kind, rows, heterogeneity):
    events, size = np.sum(rows, axis=0)
    centre = 0 if kind == "beta" else math.log(max(events, 0.5) / size)
    mu, tau, weights = weighted_draws(kind, rows, heterogeneity, (centre, 2))
    assert 1 / np.sum(weights**2) > 300
    prior = borrow(kind, rows, heterogeneity=heterogeneity)
    thetas = LINKS[kind](prior.mixture.quantile(LEVELS[1:-1]))
    found = quadrature(kind, rows, heterogeneity).cdf(thetas)
    for theta, level, value in zip(thetas, LEVELS[1:-1], found, strict=True):
        each = special.ndtr((theta - mu) / tau)
        expected = weights @ each
        error = math.sqrt(weights**2 @ (each - expected) ** 2)
        assert abs(value - expected) < 4 * error
        assert abs(level - value) < prior.fit_error + 1e-4


@pytest.mark.parametrize(
    ("rows", "heterogeneity"),
    [
        (MEANS, 44),
        (MEANS, 1e-6),
        (MEANS[:1], 20),
        ([[0, 1, 10**6], [0.001, 1, 10**6]], 1),
        ([[0, 1, 100], [5, 1, 100]], 0.1),
        ([[math.sin(j), 1, 50] for j in range(100)], 1),
    ],
)
def test_means_against_the_closed_form_given_tau(rows, heterogeneity):
    means, sds, patients = np.array(rows).T
    tau = heterogeneity * np.geomspace(1e-9, 30, 20_000)
    variances = sds**2 / patients + tau[:, None] ** 2
    precision = (1 / variances).sum(axis=1)
    mu = (means / variances).sum(axis=1) / precision
    deviance = ((means - mu[:, None]) ** 2 / variances + np.log(variances)).sum(axis=1) + np.log(precision)
    weights = special.softmax(np.log(tau) - deviance / 2 - (tau / heterogeneity) ** 2 / 2)
    prior = borrow("normal", rows, heterogeneity=heterogeneity)
    thetas = prior.mixture.quantile(np.r_[LEVELS, np.linspace(0.02, 0.98, 49)])
    expected = special.ndtr((thetas[:, None] - mu) / np.sqrt(tau**2 + 1 / precision)) @ weights
    assert quadrature("normal", rows, heterogeneity).cdf(thetas) == pytest.approx(expected, abs=2e-4)
    assert np.abs(prior.mixture.cdf(thetas) - expected).max() == pytest.approx(prior.fit_error, abs=5e-4)


@pytest.mark.parametrize(("events", "patients", "sd"), [(0, 10**6, 2), (0, 100, 10), (1, 10**6, 10)])
def test_without_heterogeneity_trials_are_pooled(events, patients, sd):
    theta = np.linspace(-90, 10, 100_001)
    density = stats.binom.pmf(2 * events, 2 * patients, special.expit(theta)) * stats.norm.pdf(theta, 0, sd)
    cdf = integrate.cumulative_trapezoid(density, initial=0)
    found = quadrature("beta", [[events, patients]] * 2, 1e-12, Normal(0, sd))
    assert found.cdf(np.interp(LEVELS, cdf / cdf[-1], theta)) == pytest.approx(LEVELS, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "rows", "scale"),
    [("beta", SPONDYLITIS, 1), ("gamma", SPONDYLITIS[:3], 0.5), ("normal", MEANS, 44)],
)
def test_the_fit_follows_the_tails_and_is_printed_whole(kind, rows, scale):
    prior = borrow(kind, rows, heterogeneity=scale)
    tails = quadrature(kind, rows, scale).cdf(LINKS[kind](prior.mixture.quantile(np.array([0.002, 0.998]))))
    assert pytest.approx([tails[0], 1 - tails[1]], rel=0.25) == [0.002, 0.002]
    assert 0 < prior.fit_error <= 0.005
    printed = re.findall(r"([\d.]+) × \w+\((?:shape )?([-\d.]+), (?:rate |SD )?([\d.]+)\)", prior.in_words)
    assert [tuple(map(float, part)) for part in printed] == list(prior.mixture.parts)
    assert math.fsum(part.weight for part in prior.mixture.parts) == pytest.approx(1, abs=1e-14)
    # Another machine's last digits must not reach the printed ones.
    assert borrow(kind, rows, heterogeneity=scale * (1 + 1e-13)).mixture == prior.mixture


def test_one_part_is_enough_for_pooled_trials():
    [(_, a, b)] = borrow("beta", SPONDYLITIS, heterogeneity=1e-4).mixture.parts
    assert (a, b) == pytest.approx((127, 386), abs=1)


def test_one_trial_with_a_vague_part_has_a_size():
    assert 1 < elir(borrow("beta", [[23, 107]], heterogeneity=1, robust=0.2).mixture) < 107


def test_rates_and_means_do_not_depend_on_their_units():
    def quantiles(kind, rows, heterogeneity):
        return borrow(kind, rows, heterogeneity=heterogeneity, robust=0.2).mixture.quantile(LEVELS)

    seconds = [[events, 3e7 * years] for events, years in SPONDYLITIS]
    assert 3e7 * quantiles("gamma", seconds, 0.5) == pytest.approx(quantiles("gamma", SPONDYLITIS, 0.5), 1e-3)
    moved = [[1e3 + mean / 1e4, sd / 1e4, patients] for mean, sd, patients in MEANS]
    expected = quantiles("normal", MEANS, 44)
    assert (quantiles("normal", moved, 44e-4) - 1e3) * 1e4 == pytest.approx(expected, abs=0.02)


def test_power_priors_and_their_vague_parts():
    binary = borrow("beta", SPONDYLITIS[:2], Part(1, 0.5, 0.5), discount=0.3, robust=0.2)
    assert binary.mixture.parts == ((0.8, 11, 35.3), (0.2, 1, 1))
    assert (binary.fit_error, binary.sigma, binary.mean) == (0, None, pytest.approx(11 / 46.3))

    rate = borrow("gamma", [[10, 40], [9, 60]], Part(1, 0.5, 0), discount=0.5, robust=0.1)
    vague_rate = pytest.approx(1 / stats.gamma.median(10, scale=1 / 50), rel=1e-4)
    assert rate.mixture.parts == ((0.9, 10, 50), (0.1, 1, vague_rate))

    rows = [[10, 4, 30], [20, 4, 20]]
    assert borrow("normal", rows, discount=0.5, robust=0.2).mixture.parts == ((0.8, 14, 0.8), (0.2, 14, 4))
    mean = borrow("normal", rows, Part(1, 0, 0.8), discount=0.5)
    assert mean.mixture.parts[0] == pytest.approx((1, 7, 0.8 / math.sqrt(2)))
    assert borrow("normal", [[0, 1, 4], [0, 3, 2]], discount=1).sigma == pytest.approx(math.sqrt(3))


def test_each_trial_has_its_exact_interval():
    rows = [[0, 20], [7, 20], [20, 20]]
    trials = borrow("beta", rows, discount=1, names=["Ötzi", 2019, " <b> "]).trials
    assert [trial.name for trial in trials] == ["Ötzi", "2019", "<b>"]
    for trial, row in zip(trials, rows, strict=True):
        assert trial[1:] == pytest.approx((row[0] / 20, *stats.binomtest(*row).proportion_ci()))
    none, some = borrow("gamma", [[0, 10], [5, 10]], discount=1).trials
    assert none == ("Trial 1", 0, 0, pytest.approx(-math.log(0.025) / 10))
    assert (stats.poisson.sf(4, 10 * some.low), stats.poisson.cdf(5, 10 * some.high)) == pytest.approx(
        [0.025] * 2
    )
    [mean] = borrow("normal", [[3, 2, 4]], discount=1).trials
    assert mean[2:] == pytest.approx(stats.t.interval(0.95, 3, loc=3))


def test_cautions():
    rare = [[1, 10**6], [3, 10**6]]
    assert "history.mean_prior" in borrow("beta", rare, heterogeneity=0.5).cautions[-1]
    centred = borrow("beta", rare, heterogeneity=0.5, mean_prior=[-13, 2])
    assert centred.cautions == ()
    assert 1e-6 < centred.median < 3e-6
    assert "normal with mean -13 and SD 2," in centred.in_words
    assert "No mixture" in borrow("normal", [[0, 1, 100]] * 2, heterogeneity=1000).cautions[0]
    assert "narrower" in borrow("normal", [[0, 1, 100]], heterogeneity=2, robust=0.2).cautions[0]


def test_a_table_round_trips_and_shares_its_result():
    history = History(control=[["23", 107]], names=["a"], heterogeneity=1, robust="20%", mean_prior=[-1, 2])
    again = History.model_validate(history.model_dump(mode="json", exclude_none=True))
    assert again == history
    assert again.borrow("beta", Part(1, 1, 1)) is history.borrow("beta", None)


@pytest.mark.parametrize(
    ("kind", "keys", "key", "cause"),
    [
        ("beta", {"control": [[5, 9], [30, 20]]}, "control", "row 2, but there cannot be more events than"),
        ("beta", {"control": [[0.21, 107]]}, "control", "not their share or percentage"),
        ("beta", {"control": [["21%", 107]]}, "control", "has a percentage"),
        ("beta", {"control": [[0, 0]]}, "control", "patients must be a whole number"),
        ("beta", {"control": MEANS}, "control", "must be [events, patients]"),
        ("normal", {}, "control", "must be [mean, sd, patients]"),
        ("normal", {"control": [[1, 0, 20]]}, "control", "SD must be greater than 0"),
        ("normal", {"control": [[1e20, 1, 20]]}, "control", "too small"),
        ("gamma", {"control": [[3, 0]]}, "control", "exposure"),
        ("gamma", {"control": [[-3, 9]]}, "control", "events must be a whole number"),
        ("beta", {"control": [23, 107]}, "control", "a list for each trial"),
        ("beta", {"control": [[math.nan, 9]]}, "control", "finite"),
        ("beta", {"control": []}, "control", "1 to 100"),
        ("beta", {"control": [[1, 9]] * 101}, "control", "1 to 100"),
        ("beta", {"heterogeneity": None}, "heterogeneity", "is missing"),
        ("beta", {"heterogeneity": 0}, "heterogeneity", "greater than 0"),
        ("beta", {"heterogeneity": 44}, "heterogeneity", "logit"),
        ("beta", {"discount": 0.5}, "discount", "cannot go with"),
        ("beta", {"heterogeneity": None, "discount": 0}, "discount", "above 0"),
        ("beta", {"heterogeneity": None, "discount": 1, "mean_prior": [0, 2]}, "mean_prior", "goes with"),
        ("beta", {"mean_prior": [0, 0]}, "mean_prior", "greater than 0"),
        ("beta", {"mean_prior": [0, 1000]}, "mean_prior", "already weak"),
        ("beta", {"robust": 1}, "robust", "less than 1"),
        ("beta", {"robust": 20}, "robust", "For 20%"),
        ("beta", {"names": ["a", "b"]}, "names", "name each trial"),
        ("beta", {"names": ["a\nb"]}, "names", "one line"),
    ],
)
def test_bad_input_gets_its_key_and_cause(kind, keys, key, cause):
    with pytest.raises((KeyProblem, ValidationError)) as caught:
        borrow(kind, **{"control": [[23, 107]], "heterogeneity": 1, **keys})
    error, place = caught.value, ()
    if isinstance(error, ValidationError):
        [detail] = error.errors()
        error, place = detail["ctx"]["error"], detail["loc"]
    assert (place[0] if place else error.key) == key
    assert cause in str(error)
