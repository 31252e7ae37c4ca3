"""Count variates and posteriors against SciPy, quadrature and closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from ray_ssd.posteriors import two_betas
from ray_ssd.posteriors.beta import Beta
from ray_ssd.posteriors.two_betas import TwoBetas
from ray_ssd.variates.counts import binomials, poissons
from tests.designs import words

WORDS = np.concatenate([words(1, 3000)[0], np.uint32([50, 2**32 - 50])])


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.5), (7, 0.999), (300, 0.3), (5000, 1e-4), (10**7, 0.5), (9, 0), (9, 1)]
)
def test_counts_are_the_exact_quantiles(n, p):
    u, sizes = (WORDS + 0.5) / 2**32, np.full(WORDS.size, float(n))
    assert np.array_equal(binomials(WORDS, sizes, p), stats.binom.ppf(u, n, p))
    # At a mean of millions, SciPy's own far tails are uncertain by one.
    differences = poissons(WORDS, sizes * p) - stats.poisson.ppf(u, n * p)
    assert (np.abs(differences) <= (n * p > 1e6) * (np.minimum(u, 1 - u) < 1e-7)).all()


def upper_tail(a0, b0, a1, b1, contrast, x):
    def at(u):
        p = special.betaincinv(a0, b0, u)
        return special.betaincc(a1, b1, np.clip([p + x, p * x, x * p / (1 - p + x * p)][contrast], 0, 1))

    return integrate.quad(at, 0, 1, epsabs=1e-8, limit=300, points=[1e-4, 0.01, 0.5, 0.99, 0.9999])[0]


@pytest.mark.parametrize("contrast", range(3))
@pytest.mark.parametrize(
    "parameters",
    [
        (0.5, 1.5, 1.5, 0.5),
        (0.5, 20.5, 3.5, 17.5),
        (19, 43, 34, 28),
        (301, 701, 2, 4),
        (41, 1, 2001, 9),
        (499, 9000, 560, 9000),
        (500, 90_000, 1700, 270_000),
    ],
)
def test_a_contrast_of_two_betas_has_the_right_quantiles_and_tails(parameters, contrast):
    posterior = TwoBetas(np.array([parameters], float), contrast)
    for p in (0.001, 0.025, 0.4, 0.975):
        [x] = posterior.quantile(np.array([p]), np.array([0]))
        exact = upper_tail(*parameters, contrast, x)
        assert special.ndtr(posterior.tail_score(x)[0]) == pytest.approx(
            exact, abs=two_betas.PROBABILITY_ERROR
        )
        assert exact == pytest.approx(1 - p, abs=two_betas.PROBABILITY_ERROR)


@pytest.mark.parametrize(("contrast", "x"), [(0, 0.0), (1, 1.0), (2, 1.0)])
def test_priors_near_zero_are_exact_at_zero_counts(contrast, x):
    # With b = 1 a beta is U^(1/a), and Pr(treated > control) is a1 / (a0 + a1).
    rows = np.array([[1e-4, 1, 3e-4, 1], [1e-4, 1, 1.0001, 1], [1e-4, 30, 1e-4, 30], [1e-4, 9, 9, 1e-4]])
    found = special.ndtr(TwoBetas(rows, contrast).tail_score(x))
    assert found == pytest.approx([0.75, 1.0001 / 1.0002, 0.5, 1], abs=1e-6)


def test_a_ratio_of_gammas_is_beta_prime():
    posterior, exact = (
        Beta(np.array([3.5]), np.array([0.5]), np.array([2.0])),
        stats.betaprime(3.5, 0.5, scale=2),
    )
    assert special.ndtr(posterior.tail_score(1.3)) == pytest.approx(exact.sf(1.3))
    assert np.ravel(posterior.interval(0.99, False)) == pytest.approx(exact.interval(0.99))


@pytest.mark.parametrize(("a", "b"), [(3, 9), (1.1, 40), (0.5, 12), (30, 0.9), (700, 300)])
def test_the_highest_density_interval_is_the_shortest(a, b):
    exact = stats.beta(a, b)
    options = {"bounds": (0, 0.05), "method": "bounded", "options": {"xatol": 1e-12}}
    below = optimize.minimize_scalar(lambda u: exact.ppf(u + 0.95) - exact.ppf(u), **options).x
    found = np.ravel(Beta(np.array([float(a)]), np.array([float(b)])).interval(0.95, True))
    assert found == pytest.approx(exact.ppf([below, below + 0.95]), abs=1e-3 * exact.std())


@pytest.mark.parametrize("scale", [None, 3.0])
@pytest.mark.parametrize(("a", "b"), [(1.3, 12), (1.96, 9), (1.5, 4), (2.5, 3)])
def test_a_skewed_density_is_equally_high_at_both_ends_of_its_highest_density_interval(a, b, scale):
    posterior = Beta(np.array([a]), np.array([float(b)]), scale and np.array([scale]))
    exact = stats.betaprime(a, b, scale=scale) if scale else stats.beta(a, b)
    low, high = np.ravel(posterior.interval(0.9, True))
    assert exact.pdf(low) == pytest.approx(exact.pdf(high), rel=0.01)
