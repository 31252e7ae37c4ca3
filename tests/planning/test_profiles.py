"""The curve that a report and the page draw."""

import numpy as np
from scipy import stats

import ray_ssd
from ray_ssd.planning.profiles import against_size

PAIRED = {
    "model": {"family": "normal"},
    "design": {"mean": 0.3, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
}


def test_the_curve_is_as_sharp_as_its_budget_of_independent_trials():
    n, probability, error = against_size(ray_ssd.load(PAIRED).problem, ray_ssd.solve(PAIRED)).T
    exact = stats.nct.sf(stats.t.ppf(0.975, n - 1), n - 1, 0.3 * np.sqrt(n))
    assert np.all(np.abs(probability - exact) < 4.5 * error)
    assert error.max() <= 0.5 / np.sqrt(40_000)
