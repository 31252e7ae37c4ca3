"""The audit's oracles, against closed forms and plainer computations."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from experiments.accuracy import audit, exact
from experiments.accuracy.audit.comparison import LOOK, STUDY, covers
from experiments.accuracy.audit.contrasts import CONTRASTS, TwoBetas
from experiments.accuracy.audit.families import FAMILIES
from experiments.accuracy.audit.oracle import Oracle
from experiments.accuracy.audit.posteriors import Beta, Mixed, Student
from tests.families.patients import linear_posteriors

POWER = {"type": "power", "lower": 0.0, "threshold": 0.975, "target": 0.8}


def oracle(family, design, criterion=POWER, model=None, **tables):
    return Oracle(
        FAMILIES[family]({"model": model or {}, "design": design, "criterion": criterion, **tables}), 1
    )


def assert_agrees(estimate, value, se=0.0):
    assert abs(estimate.value - value) <= estimate.tolerance(se) < 0.02


def test_only_the_file_that_calls_solve_knows_the_product():
    files = Path(audit.__file__).parent.rglob("*.py")
    users = [
        file.name
        for file in files
        if any(f"{word} ray_ssd" in file.read_text() for word in ("import", "from"))
    ]
    assert users == ["cases.py"]


@pytest.mark.parametrize(
    "name", ["small sample", "equivalence", "allocation 0.4", "sceptical prior", "wide sigma prior"]
)
def test_linear_agrees_with_quadrature(name):
    tables = exact.DESIGNS[name]
    n = {"small sample": 7.5, "wide sigma prior": 150}.get(name, 90.3)
    assert_agrees(Oracle(FAMILIES["linear"](tables), 1).curve(n, LOOK), exact.probability(tables, n))


def test_linear_with_covariates_agrees_with_patients():
    covariates = [{"mean": 3, "sd": 2, "coefficient": 0.7}, {"mean": -1, "sd": 0.5, "coefficient": 2}]
    prior = {"mean": [1, 0.5, 0, 0], "variance": [1, 2, 0.1, 1], "shape": 2, "scale": 3}
    design = {"effect": {"normal": [2, 0.5]}, "sigma": 1, "covariates": covariates}
    found = oracle("linear", design, model={"allocation": 1.5}, prior=prior)
    location, scale, df = linear_posteriors(found.design.tables, 4, 40_000, np.random.default_rng(1))
    share = np.mean(location / scale >= stats.t.ppf(0.975, df))
    assert_agrees(found.curve(4, STUDY), share, math.sqrt(share * (1 - share) / location.size))


def test_calibration_gives_the_z_test_whatever_the_prior():
    criterion = {"type": "power", "lower": 0.0, "type_i_error": 0.025, "target": 0.8}
    tables = {"prior": {"mean": 0.5, "variance": 0.01}, "null": [{"mean": -0.1}, {"mean": 0.0}]}
    found = oracle("normal", {"mean": 0.1, "sigma": 1}, criterion, {"known_sigma": True}, **tables)
    assert_agrees(found.curve(400, LOOK), stats.norm.cdf(0.1 * 20 - stats.norm.ppf(0.975)))


def test_an_uncertain_rate_gives_the_beta_binomial():
    found = oracle("one-rate", {"rate": {"beta": [7, 3]}}, POWER | {"lower": 0.5})
    events = np.arange(61)
    succeeds = stats.beta.sf(0.5, events + 0.5, 60.5 - events) >= 0.975
    assert_agrees(found.curve(60, LOOK), stats.betabinom.pmf(events, 60, 7, 3) @ succeeds)


@pytest.mark.parametrize(
    ("name", "x"), [("difference", -0.1), ("difference", 0.2), ("ratio", 1.6), ("odds-ratio", 0.4)]
)
def test_a_contrast_agrees_with_adaptive_quadrature(name, x):
    def above(control, treated):
        def integrand(u):
            return stats.beta.sf(CONTRASTS[name].treated(stats.beta.ppf(u, *control), x), *treated)

        return integrate.quad(integrand, 0, 1, epsabs=1e-7, limit=200)[0]

    first, second = np.arange(6.0), np.arange(13.0)
    posterior = TwoBetas(Beta(first + 0.5, 5.5 - first), Beta(second + 0.5, 12.5 - second), CONTRASTS[name])
    table = stats.norm.cdf(posterior.score(x)).reshape(6, 13)
    for i, j in [(0, 0), (2, 7), (5, 12)]:
        assert table[i, j] == pytest.approx(above((i + 0.5, 5.5 - i), (j + 0.5, 12.5 - j)), abs=2e-6)


def test_the_shortest_interval_has_equal_densities_or_starts_at_the_mode():
    low, high = Beta(np.array([3.0, 1.0]), np.array([9.0, 9.0])).shortest(0.9)
    assert stats.beta.pdf(low[0], 3, 9) == pytest.approx(stats.beta.pdf(high[0], 3, 9), rel=1e-3)
    assert (low[1], high[1]) == pytest.approx((0, 1 - 0.1 ** (1 / 9)))


def test_survival_without_censoring_is_an_f_test():
    design = {"control_median": 1, "hazard_ratio": 2, "accrual": 0, "follow_up": 1e6}
    critical = stats.f.ppf(0.975, 41, 41)
    found = oracle("survival", design, POWER | {"lower": 1.0})
    assert_agrees(found.curve(20, STUDY), stats.f.sf(critical / 2, 40, 40))


def test_an_interval_covers_only_if_it_holds_the_root():
    found = oracle("normal", {"mean": 0.1, "sigma": 1}, model={"known_sigma": True})
    root = ((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) / 0.1) ** 2
    assert covers(found, root - 1, root + 3) is True
    assert covers(found, root + 1, root + 5) is False
    assert covers(found, root - 1e-3, root + 1e-3) is None


def test_an_outcome_that_all_but_ties_with_the_threshold_is_in_doubt():
    threshold = stats.beta.sf(0.5, 8.5, 2.5) + 1e-10
    found = oracle("one-rate", {"rate": 0.7}, POWER | {"lower": 0.5, "threshold": threshold})
    assert found.curve(10, LOOK).slack == pytest.approx(stats.binom.pmf(8, 10, 0.7), abs=1e-5)


def test_spending_gives_the_boundaries_of_lan_and_demets():
    criterion = {"type": "power", "lower": 0.0, "type_i_error": 0.025, "target": 0.8}
    tables = {"null": {"mean": 0.0}, "looks": {"at": [1 / 3, 2 / 3], "efficacy": "spend-obrien-fleming"}}
    found = oracle("normal", {"mean": 0.2, "sigma": 1}, criterion, {"known_sigma": True}, **tables)
    lax, _, strict = found.calibrated(300, STUDY)
    assert np.all(np.less(lax, [3.7103, 2.5114, 1.9930]) & np.less([3.7103, 2.5114, 1.9930], strict))
    assert strict[-1] - lax[-1] < 0.05


def test_a_rate_with_looks_agrees_with_every_path():
    def succeeds(events, n):
        return stats.beta.sf(0.4, events + 0.5, n - events + 0.5) >= 0.9

    first, second = np.ogrid[:9, :13]
    predictive = stats.betabinom.pmf(second, 12, first + 0.5, 8.5 - first) * succeeds(first + second, 20)
    goes_on = predictive.sum(axis=1, keepdims=True) >= 0.2
    paths = stats.betabinom.pmf(first, 8, 7, 3) * stats.betabinom.pmf(second, 12, 7 + first, 11 - first)
    power = np.sum(paths * (succeeds(first, 8) | goes_on & succeeds(first + second, 20)))
    looks = {"sizes": [8], "efficacy": "pocock", "predictive_futility": 0.2}
    found = oracle(
        "one-rate", {"rate": {"beta": [7, 3]}}, POWER | {"lower": 0.4, "threshold": 0.9}, looks=looks
    )
    assert_agrees(found.curve(20, LOOK), power)


def test_two_counts_with_looks_sum_to_what_is_simulated(monkeypatch):
    design = {"control": {"gamma": [20, 20]}, "effect": 1.8}
    looks = {"at": [0.3, 0.35], "efficacy": 0.99, "futility": 0.6}
    summed, simulated = (
        oracle("poisson", design, POWER | {"lower": 1.0}, {"allocation": 0.37}, looks=looks) for _ in range(2)
    )
    monkeypatch.setattr(simulated.design, "cells", lambda n, every: None)
    exactly = summed.curve(40, LOOK)
    assert exactly.se == 0
    assert_agrees(simulated.curve(40, STUDY), exactly.value)


def test_a_mixture_and_a_point_mass_agree_with_a_grid_of_rates():
    rates, events = (np.arange(20_000) + 0.5) / 20_000, np.arange(41)
    density = 0.8 * stats.beta.pdf(rates, 12, 28) + 0.2 * stats.beta.pdf(rates, 2, 1)
    joint = stats.binom.pmf(events[:, None], 40, rates) * density
    succeeds = joint @ (rates > 0.4) / joint.sum(axis=1) >= 0.975
    chances = 0.3 * stats.binom.pmf(events, 40, 0.4) + 0.7 * stats.betabinom.pmf(events, 40, 7, 3)
    design = {"rate": {"mixture": [{"weight": 0.3, "value": 0.4}, {"weight": 0.7, "beta": [7, 3]}]}}
    found = oracle("one-rate", design, POWER | {"lower": 0.4}, prior={"rate": [[0.8, 12, 28], [0.2, 2, 1]]})
    assert_agrees(found.curve(40, LOOK), chances @ succeeds)
    assert_agrees(found.mass(found.design), 0.7 * stats.beta.sf(0.4, 7, 3))


def test_the_quantiles_of_a_mixture_with_two_modes():
    mixed = Mixed([Student(np.array([-3.0]), 0.5), Student(np.array([2.0]), 1.0)], np.log([[3], [7]]))
    for p in (0.025, 0.29, 0.975):
        x = mixed.quantile(p)
        assert 0.3 * stats.norm.cdf(x, -3, 0.5) + 0.7 * stats.norm.cdf(x, 2) == pytest.approx(p, abs=1e-8)
