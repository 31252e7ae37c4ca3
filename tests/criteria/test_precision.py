import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.criteria.precision import Precision
from ray_ssd.families.base.batch import Trials
from ray_ssd.posteriors.student import Student
from tests.designs import T_TEST, assert_share


@pytest.mark.parametrize(("n", "length", "level"), [(5, 3, 0.95), (200, 0.34, 0.9)])
def test_the_probability_of_a_short_interval_is_a_chi_square_probability(n, length, level):
    design = {**T_TEST, "criterion": {"type": "precision", "length": length, "level": level, "target": 0.8}}
    df = 2 * n - 2
    expected = stats.chi2.cdf(df * n / 2 * (length / 2 / stats.t.ppf((1 + level) / 2, df)) ** 2, df)
    assert_share(ray_ssd.curve(design, n, draws=400_000)["probability"][0], expected, 400_000)


def test_trials_with_no_control_events_are_not_precise_under_a_vague_prior():
    shape, n = 1e-4, 15
    design = {
        "model": {"family": "poisson"},
        "design": {"control": 0.02, "treated": 0.3},
        "prior": {"control": [shape, shape], "treated": [shape, shape]},
        "criterion": {"type": "precision", "length": 20, "target": 0.5},
    }
    control, treated = np.mgrid[1:12, 0:30]
    low, high = (stats.betaprime.ppf(p, treated + shape, control + shape) for p in (0.025, 0.975))
    mass = stats.poisson.pmf(control, 0.02 * n) * stats.poisson.pmf(treated, 0.3 * n)
    found = ray_ssd.curve(design, n)["probability"][0]
    assert_share(found, mass[high - low <= 20].sum(), 10_000)


def test_a_length_that_is_not_a_number_fails_whatever_its_sign():
    posteriors = Student(np.zeros(2), np.array([np.nan, -np.nan]), np.full(2, 100.0))
    assert (Precision(length=1, target=0.8).scores(Trials(posteriors)) < 0).all()
