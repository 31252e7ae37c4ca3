"""The starters that restate a common design in another family, each from the quantities in its comments."""

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from tests.designs import starter


def t_power(freedom, shift):
    return stats.nct.sf(stats.t.isf(0.025, freedom), freedom, shift)


def test_paired():
    sd = np.sqrt(np.array([1, -1]) @ (100 * np.array([[1, 0.6], [0.6, 1]])) @ [1, -1])
    result = ray_ssd.solve(starter("paired"))
    below, at = (t_power(n - 1, 5 / sd * n**0.5) for n in (result.n - 1, result.n))
    assert below < 0.8 < at
    assert result.n_total == result.n


def test_crossover_against_patients_with_their_own_levels_and_a_period_effect():
    n, trials, rng = ray_ssd.solve(starter("crossover")).n, 20_000, np.random.default_rng(1)
    below, at = (t_power(2 * m - 2, 4 / 6 * m**0.5) for m in (n - 1, n))
    assert below < 0.9 < at
    patient, period = np.divmod(np.arange(4 * n), 2)
    has_a = (patient < n) == (period == 0)
    x = np.column_stack([np.eye(2 * n)[patient], period, has_a])
    y = (x @ [*rng.normal(0, 20, 2 * n), 3, 4])[:, None] + rng.normal(0, 6, (4 * n, trials))
    b, squares, *_ = np.linalg.lstsq(x, y)
    t = b[-1] / np.sqrt(squares / (2 * n - 2) * np.linalg.inv(x.T @ x)[-1, -1])
    assert np.mean(t > stats.t.isf(0.025, 2 * n - 2)) == pytest.approx(at, abs=4 * (0.09 / trials) ** 0.5)


def test_bioequivalence_has_the_power_that_powertost_gives():
    result = ray_ssd.solve(starter("bioequivalence"))
    [point] = ray_ssd.curve(starter("bioequivalence"), [20], draws=100_000).itertuples()
    assert result.n_total == 40
    assert point.probability == pytest.approx(0.815845, abs=4 * point.se)


def test_non_inferiority_against_every_outcome():
    n, (rates, step) = 268, np.linspace(0.5, 1, 501, retstep=True)
    cures = np.arange(195, 258)
    posteriors = stats.beta(cures[:, None] + 0.5, n - cures[:, None] + 0.5)
    succeeds = posteriors.pdf(rates) @ posteriors.sf(rates - 0.1).T * step >= 0.975
    chances = stats.binom.pmf(cures, n, 0.85)
    [point] = ray_ssd.curve(starter("non-inferiority"), [n]).itertuples()
    assert point.probability == pytest.approx(chances @ succeeds @ chances, abs=1e-5)
    assert point.probability > 0.9


def test_ab_against_the_normal_formula():
    n = (stats.norm.ppf(0.95) + stats.norm.ppf(0.8)) ** 2 * (0.05 * 0.95 + 0.055 * 0.945) / 0.005**2
    assert ray_ssd.solve(starter("ab")).n == pytest.approx(n, rel=0.001)
