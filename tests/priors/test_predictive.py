"""The law of a count under a design prior, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from ray_ssd.priors.design import DesignPrior
from ray_ssd.priors.predictive.group import GroupCount
from ray_ssd.priors.predictive.one_rate import OneRateLaw
from ray_ssd.priors.predictive.sampling import BinomialSampling, PoissonSampling

SHAPES = [(0.5, 0.5), (0.3, 40), (30, 70), (5000, 3)]


def assert_masses(group, n, exact):
    window = group.window(n)
    counts = np.arange(window.first, window.stop)
    assert exact.cdf(counts[-1]) - exact.cdf(counts[0] - 1) == pytest.approx(1, abs=1e-10)
    assert np.abs(group.masses(n, window) - exact.pmf(counts)).sum() < 1e-9


# A link hides that the prior is conjugate, so that it is integrated.
@pytest.mark.parametrize("link", [None, np.positive])
@pytest.mark.parametrize("n", [1, 40, 3000])
@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_conjugate_priors_give_their_closed_forms(a, b, n, link):
    beta, gamma = DesignPrior("beta", a, b, 0, 1), DesignPrior("gamma", a, 100 * b, 0)
    assert_masses(GroupCount(BinomialSampling(), beta, link), n, stats.betabinom(n, a, b))
    assert_masses(GroupCount(PoissonSampling(2), gamma, link), n, stats.nbinom(a, 50 * b / (50 * b + n)))


@pytest.mark.parametrize("rate", [0, 1e-9, 0.3, 1])
def test_fixed_rates_give_binomial_masses(rate):
    assert_masses(GroupCount(BinomialSampling(), rate), 10**7, stats.binom(10**7, rate))


@pytest.mark.parametrize("n", [1, 40, 3000])
@pytest.mark.parametrize(("a", "b"), [*SHAPES, (0.001, 0.001)])
def test_one_rate_has_its_cdf_without_listing_counts(a, b, n):
    rows = OneRateLaw(GroupCount(BinomialSampling(), DesignPrior("beta", a, b, 0, 1))).rows(np.array([n]))
    counts = np.unique(np.r_[0:3, np.linspace(0, n, 60), n - 1, n, n + 1].astype(int))
    exact = np.r_[0, stats.betabinom.pmf(np.arange(n + 1), n, a, b).cumsum()]
    assert rows.below(0 * counts, counts) == pytest.approx(exact[counts], abs=1e-9)
