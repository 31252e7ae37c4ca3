"""Predictive probabilities: exact where they are said to be, and within the stated error elsewhere."""

import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.criteria.looks import future_counts
from ray_ssd.families.base.rate_ratio import Group
from tests.designs import problem

RULES = [
    {"lower": 0},
    {"upper": 0.1},
    {"lower": -0.3, "upper": 0.35, "threshold": 0.8},
    {"lower": -0.05, "upper": 0.05, "region": "outside"},
    {"lower": 0, "upper": 0, "region": "outside", "also": [{"lower": -0.4, "upper": 0.45, "threshold": 0.5}]},
]


def task_of(model, values, prior, rule, share=0.5):
    criterion = {"type": "power", "threshold": 0.9, "target": 0.8, **rule}
    looks = {"at": [share], "predictive_futility": 0.1}
    return problem({"model": model, "design": values, "prior": prior, "criterion": criterion, "looks": looks})


def holds(rule, below):
    """`below(x)` is Pr(θ < x | data)."""
    low, high = (below(rule[key]) if key in rule else None for key in ("lower", "upper"))
    if rule.get("region") == "outside":
        probability = np.maximum(low, 1 - high)
    else:
        probability = (1 if high is None else high) - (0 if low is None else low)
    return np.all(
        [probability >= rule.get("threshold", 0.9), *(holds(r, below) for r in rule.get("also", []))], axis=0
    )


def predicted(task, trials):
    return special.ndtr(task.criterion.prediction(trials).z[0])


def observing(task, n, positions):
    return task.model.observing(task.model.stages(np.array([float(n)])), np.tile(positions, (2, 1)))


@pytest.mark.parametrize("rule", RULES)
def test_two_means_with_a_known_sigma_and_an_informative_prior(rule):
    prior = {"mean": [0.3, -0.1], "variance": [0.1, 0.05]}
    model = {"family": "linear", "known_sigma": True, "allocation": 2}
    task = task_of(model, {"effect": 0, "sigma": 1}, prior, rule, 0.25)
    observed = observing(task, 80, np.linspace(-3, 3, 7))
    precision, rng, count = np.diag([10, 20]), np.random.default_rng(1), 200_000

    def posterior(control, treated, sums):
        covariance = np.linalg.inv(precision + np.array([[control + treated, treated], [treated, treated]]))
        return (
            np.stack([sums[0] + sums[1], sums[1]], axis=-1) + precision @ [0.3, -0.1]
        ) @ covariance, covariance

    for difference, found in zip(observed.values[0], predicted(task, observed.trials), strict=True):
        # The grand mean is as the design expects it.
        sums = np.array([-40 * difference / 60 * 20, 20 * difference / 60 * 40])
        intercept, effect = rng.multivariate_normal(*posterior(20, 40, sums), count).T
        rest = rng.normal([60 * intercept, 120 * (intercept + effect)], np.sqrt([[60], [120]]))
        mean, covariance = posterior(80, 160, sums[:, None] + rest)
        plain = holds(rule, stats.norm(mean[:, 1], covariance[1, 1] ** 0.5).cdf).mean()
        assert abs(found - plain) < 4 * np.sqrt(max(plain * (1 - plain), 1e-5) / count)


@pytest.mark.parametrize("rule", RULES)
def test_two_rates_against_every_way_that_the_trial_can_end(rule):
    model, prior = {"family": "binomial", "allocation": 1.5}, {"control": [2, 3], "treated": [1, 1]}
    task = task_of(model, {"control": 0.3, "treated": 0.4}, prior, rule, 0.4)
    (m0, m1), (n0, n1) = (8, 12), (20, 30)
    p0, f0, f1 = (np.arange(20_000) + 0.5) / 20_000, np.arange(n0 + 1)[:, None], np.arange(n1 + 1)[:, None]
    density = stats.beta.pdf(p0, 2 + f0, 3 + n0 - f0) / p0.size
    success = holds(rule, lambda x: density @ stats.beta.cdf(p0 + x, 1 + f1, 1 + n1 - f1).T)
    y0, y1 = np.arange(m0 + 1), np.arange(m1 + 1)
    ahead0 = stats.betabinom.pmf(f0 - y0, n0 - m0, 2 + y0, 3 + m0 - y0)
    ahead1 = stats.betabinom.pmf(f1 - y1, n1 - m1, 1 + y1, 1 + m1 - y1)
    counts = (np.tile(each.ravel() + 0.0, (2, 1)) for each in np.meshgrid(y0, y1, indexing="ij"))
    seen = task.model._seeing(task.model.stages(np.array([20.0])), *counts)
    assert predicted(task, seen) == pytest.approx((ahead0.T @ success @ ahead1).ravel(), abs=1e-9)


@pytest.mark.parametrize("values", [{"rate": 0.05}, {"control": 0.05, "treated": 0.05}])
def test_where_counts_stop_being_summed_the_approximation_is_close(values, monkeypatch):
    task = task_of({"family": "binomial"}, values, None, {"lower": values.get("rate", 0)})
    trials = observing(task, 80_000, np.linspace(-1, 4, 21)).trials
    rough = predicted(task, trials)
    monkeypatch.setattr(future_counts, "MOST_SD", 1e3)
    assert 0 < np.abs(rough - predicted(task, trials)).max() < 0.01


def largest_error(found, plain):
    assert min(plain) < 0.1 < 0.8 < max(plain)
    return np.abs(found - np.array(plain)).max()


@pytest.mark.parametrize(("n", "most"), [(20, 0.04), (100, 0.012)])
def test_the_approximation_for_an_unknown_sigma(n, most):
    task = task_of({"family": "normal"}, {"mean": 0, "sigma": 1}, None, {"lower": 0, "threshold": 0.975})
    observed, rng, m, plain = observing(task, n, np.linspace(0, 3.5, 8)), np.random.default_rng(2), n // 2, []
    for mean in observed.values[0]:
        variance = (m - 1) / rng.chisquare(m - 1, 200_000)
        later = rng.normal(rng.normal(mean, np.sqrt(variance / m)), np.sqrt(variance / m))
        squares = m - 1 + variance * rng.chisquare(m - 1, variance.size) + m / 2 * (later - mean) ** 2
        plain.append(np.mean((mean + later) / 2 / np.sqrt(squares / (n - 1) / n) > stats.t.ppf(0.975, n - 1)))
    assert largest_error(predicted(task, observed.trials), plain) < most


def gamma_ratio_succeeds(events, time):
    return stats.beta.cdf(time[1] / (time[0] + time[1]), events[1] + 0.5, events[0] + 0.5) >= 0.975


@pytest.mark.parametrize(("seen", "most"), [(10, 0.04), (60, 0.015)])
def test_the_approximation_for_counts(seen, most):
    task = task_of(
        {"family": "poisson"}, {"control": 1, "treated": 1}, None, {"upper": 1, "threshold": 0.975}
    )
    observed, rng = observing(task, 2 * seen, np.linspace(-4, 0.5, 10)), np.random.default_rng(3)
    plain = []
    for ratio in observed.values[0]:
        events = np.rint([[seen], [seen * ratio]])
        total = events + rng.poisson(rng.gamma(events + 0.5, 1, (2, 200_000)))
        plain.append(gamma_ratio_succeeds(total, [1, 1]).mean())
    assert largest_error(predicted(task, observed.trials), plain) < most


def test_the_approximation_for_survival():
    """Of 100 patients a group who all enter at once, with about 30 events a group by the look."""
    values = {"control_median": 10, "hazard_ratio": 0.7, "accrual": 0, "follow_up": 15}
    task = task_of({"family": "survival"}, values, None, {"upper": 1, "threshold": 0.975})
    date, rng, count = task.model.look_details(100)["time"][0], np.random.default_rng(4), 20_000
    found, plain = [], []
    for treated_events in (12, 17, 22, 27, 35):
        events = np.array([[34], [treated_events]])
        time = date * (100 - events / 2)
        groups = (
            Group(np.full((2, 1), d + 0.0), np.full((2, 1), t), 1.0)
            for d, t in zip(events, time, strict=True)
        )
        found.append(
            predicted(task, task.model._trials(1.0, *groups, task.model.stages(np.array([100.0]))))[0]
        )
        waits = (
            rng.exponential(size=(2, count, 100)) / rng.gamma(events + 0.5, 1 / time, (2, count))[..., None]
        )
        at_risk = (np.arange(100) < 100 - events)[:, None]
        events = events + (at_risk & (waits < 15 - date)).sum(axis=2)
        plain.append(
            gamma_ratio_succeeds(events, time + (at_risk * np.minimum(waits, 15 - date)).sum(axis=2)).mean()
        )
    assert largest_error(np.array(found), plain) < 0.04


def test_the_approximation_for_logistic_regression_against_that_of_two_rates():
    """Without covariates, the exact sum for an odds ratio asks the same question."""
    rule = {"lower": 0, "threshold": 0.975}
    logistic = task_of({"family": "logistic"}, {"intercept": special.logit(0.3), "effect": 0}, None, rule)
    rates = task_of({"family": "binomial"}, {"control": 0.3, "treated": 0.3}, None, rule)
    exact = observing(rates, 100, np.linspace(0, 4, 9))
    shifts = special.logit(0.3 + exact.values[0]) - special.logit(0.3)
    rough = observing(logistic, 100, shifts * 50**0.5 / 3)
    assert rough.values[0] == pytest.approx(shifts)
    assert largest_error(predicted(logistic, rough.trials), predicted(rates, exact.trials)) < 0.04
