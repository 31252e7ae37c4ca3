import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.variates import quantiles
from tests.designs import words


def test_normals_match_scipy_over_the_whole_range_of_a_word():
    ends = np.arange(50_000)
    grid = np.concatenate([np.arange(0, 2**32, 4099), ends, 2**32 - 1 - ends, 2**31 + np.arange(-999, 999)])
    z = quantiles.normals(grid.astype(np.uint32))
    assert np.abs(z - special.ndtri((grid + 0.5) / 2**32)).max() < quantiles.NORMAL_ERROR


def test_normals_have_the_right_tails():
    z = quantiles.normals(words(8, 2**22)).ravel()
    edges = np.concatenate([[-7], np.arange(-4.5, 4.6, 0.25), [7]])
    expected = np.diff(special.ndtr(edges))
    assert stats.chisquare(np.histogram(z, edges)[0], z.size * expected / expected.sum()).pvalue > 1e-4


@pytest.mark.parametrize("df", [2, 2.5, 12, 30, 30.5, 31, 45, 624, 1e5])
def test_chi_squares_meet_their_bound_on_both_sides_of_the_switch(df):
    z = np.tile(np.linspace(-6.34, 6.34, 1001, dtype=np.float32), (2, 1))
    chi = quantiles.chi_squares(z, np.full(1001, float(df)))
    error = stats.chi2.cdf(chi, [[df], [df - 1]]) - special.ndtr(z.astype(float))
    rounding = np.spacing(chi) * stats.chi2.pdf(chi, [[df], [df - 1]])
    assert (np.abs(error) < quantiles.CHI_SQUARE_PROBABILITY_ERROR + rounding).all()
    assert (np.diff(chi) > 0).all()


def test_chi_squares_with_few_degrees_of_freedom_are_as_exact_as_a_float32():
    rng = np.random.default_rng(1)
    z = rng.uniform(-6.4, 6.4, (2, 20_000)).astype(np.float32)
    df = rng.choice([*range(30), 2.5, 17.25], z.shape[1])
    own, tail = np.maximum(df - [[0], [1]], 0), special.ndtr(-np.abs(z.astype(float)))
    exact = np.where(z > 0, stats.chi2.isf(tail, own), stats.chi2.ppf(tail, own))
    np.testing.assert_allclose(
        quantiles.chi_squares(z, df), np.where(own > 0, exact, 0), rtol=6.1e-8, atol=1e-37
    )
