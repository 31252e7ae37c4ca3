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
