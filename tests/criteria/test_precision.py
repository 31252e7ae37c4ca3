import pytest
from scipy import stats

import ray_ssd
from tests.designs import T_TEST, assert_share


@pytest.mark.parametrize(("n", "length", "level"), [(5, 3, 0.95), (200, 0.34, 0.9)])
def test_the_probability_of_a_short_interval_is_a_chi_square_probability(n, length, level):
    design = {**T_TEST, "criterion": {"type": "precision", "length": length, "level": level, "target": 0.8}}
    df = 2 * n - 2
    expected = stats.chi2.cdf(df * n / 2 * (length / 2 / stats.t.ppf((1 + level) / 2, df)) ** 2, df)
    assert_share(ray_ssd.curve(design, n, draws=400_000)["probability"][0], expected, 400_000)
