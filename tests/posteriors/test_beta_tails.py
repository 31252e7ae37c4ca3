"""The compiled tails of one beta and of two, against SciPy, finite sums and quadrature."""

import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.posteriors.beta import Beta
from ray_ssd.posteriors.beta_quantiles import QUANTILE_ERROR, quantile_odds
from ray_ssd.posteriors.beta_tails import LEAST_TAIL, SCORE_ERROR, lower_scores, scores_of
from ray_ssd.posteriors.two_betas import TwoBetas
from ray_ssd.posteriors.two_betas.no_effect import no_effect_scores
from ray_ssd.posteriors.two_betas.posterior import FAR
from ray_ssd.posteriors.two_betas.tails import SERIES_MIN_COUNT, upper_tails


def log_uniform(rng, low, high, size):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_points(count, seed=1):
    """Shapes within the kernel's range and beyond it, and points from the mean to the farthest tails."""
    rng = np.random.default_rng(seed)
    a, b = log_uniform(rng, 1e-3, 3e6, (2, count))
    a[::3], b[::3] = np.ceil(2 * a[::3]) / 2, np.ceil(2 * b[::3]) / 2
    distance = rng.normal(size=count) * rng.choice([1e-6, 1, 3, 20], count)
    logit = np.log(a / b) + distance * np.sqrt(1 / a + 1 / b)
    return a, b, np.exp(np.clip(logit, -300, 300))


def scipy_scores(a, b, odds):
    p, q = odds / (odds + 1), 1 / (odds + 1)
    above = p * b > q * a
    a, b, p, q = np.where(above, [b, a, q, p], [a, b, p, q])
    tail, near_one = special.betainc(a, b, p), q < 1e-3
    tail[near_one] = special.betaincc(b[near_one], a[near_one], q[near_one])
    return np.where(above, 1, -1) * special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16))


def test_scores_agree_with_scipy():
    a, b, odds = random_points(100_000)
    found, expected = Beta(a, b, np.ones(a.size)).scores_at(odds), scipy_scores(a, b, odds)
    # Beyond this, a tail is about to underflow, and SciPy's two functions differ.
    assert np.abs(np.clip(found, -35, 35) - np.clip(expected, -35, 35)).max() < SCORE_ERROR


def test_a_tails_score_is_its_normal_quantile():
    rng = np.random.default_rng(4)
    tails = np.concatenate([log_uniform(rng, LEAST_TAIL, 1, 20_000), rng.uniform(size=20_000)])
    errors = np.abs(scores_of(tails) - special.ndtri(tails))
    assert np.isnan(errors).mean() < 0.002
    assert np.nanmax(errors) < 2e-12


def test_usual_trials_do_not_need_scipy():
    rng = np.random.default_rng(2)
    a, b = log_uniform(rng, 2, 1e4, (2, 10_000))
    p = special.expit(np.log(a / b) - rng.uniform(0, 5, a.size) * np.sqrt(1 / a + 1 / b))
    assert np.isnan(lower_scores(a, b, p, 1 - p)).mean() < 0.001


def test_ties_and_ends_are_scipys_to_the_bit():
    shapes = np.concatenate([np.arange(1, 4000) / 2, [1e5, 4e5]])
    ones = np.ones(shapes.size)
    assert np.array_equal(Beta(shapes, shapes, ones).tail_score(1.0), scipy_scores(shapes, shapes, ones))
    # With whole shapes, a tail at ½ is a multiple of a power of ½.
    a, b = np.mgrid[1.0:5, 1.0:5].reshape(2, -1)
    assert np.array_equal(Beta(a, b).tail_score(0.5), scipy_scores(a, b, np.ones(a.size)))
    for x, sign in ((-1.0, 1), (0.0, 1), (1.0, -1), (2.0, -1)):
        assert (Beta(a, b).tail_score(x) == -sign * special.ndtri(1e-300)).all()


def random_tables(count, least, most, seed=3):
    """Four shapes, with the treated group's odds some standard errors from the control group's."""
    rng = np.random.default_rng(seed)
    a0, b0, b1 = log_uniform(rng, least, most, (3, count))
    even = a0 * b1 / b0
    sd = np.sqrt(np.minimum(1 / a0 + 1 / b0 + 1 / even + 1 / b1, 1))
    return np.column_stack([a0, b0, np.clip(even * np.exp(3 * sd * rng.normal(size=count)), least, most), b1])


def test_two_rates_with_whole_shapes_have_the_tail_of_fishers_test():
    # Altham's identity.
    tables = np.ceil(random_tables(600, 0.5, 3000))
    a0, b0, a1, b1 = tables.T
    law = stats.hypergeom(a0 + b0 + a1 + b1 - 2, a0 + a1 - 1, a1 + b1 - 1)
    upper, lower = law.cdf(a1 - 1), law.sf(a1 - 1)
    expected = np.where(upper < lower, special.ndtri(upper), -special.ndtri(lower))
    found = no_effect_scores(tables)
    served = ~np.isnan(found) & (np.abs(expected) < 30)
    assert served.mean() > 0.8
    assert np.abs(found - expected)[served].max() < SCORE_ERROR


def test_two_rates_with_any_shapes_agree_with_the_integral():
    tables = random_tables(2000, 0.005, 1e5)
    posterior, zeros = TwoBetas(tables, 0), np.zeros(len(tables))
    found, searched = posterior.tail_score(0.0), posterior.scores_at(zeros)
    assert (found != searched).mean() > 0.5
    small = tables.min(axis=1) < SERIES_MIN_COUNT
    assert special.ndtr(found[small]) == pytest.approx(upper_tails(tables, 0, zeros)[small], abs=1e-6)
    far = np.minimum(np.abs(found), np.abs(searched)) >= FAR
    assert far.any()
    assert np.array_equal(found[far], searched[far])


def test_quantiles_agree_with_scipy_and_seldom_need_it():
    rng = np.random.default_rng(5)
    a, b = log_uniform(rng, 0.3, 3e6, (2, 20_000))
    p = special.ndtr(rng.normal(size=a.size) * rng.choice([0.01, 1, 3], a.size))
    odds = quantile_odds(a, b, p)
    served = ~np.isnan(odds)
    assert served[(np.minimum(a, b) > 3) & (a + b < 5e4) & (np.abs(p - 0.5) < 0.499)].mean() > 0.999
    assert np.abs(scipy_scores(a, b, odds) + special.ndtri(p))[served].max() < QUANTILE_ERROR
    assert Beta(a, b).quantile(p, np.arange(a.size)) == pytest.approx(stats.beta.ppf(p, a, b), rel=1e-8)
    alone = [quantile_odds(a[[i]], b[[i]], p[[i]])[0] for i in range(200)]
    assert np.array_equal(odds[:200], alone, equal_nan=True)


@pytest.mark.parametrize(("contrast", "x"), [(0, 0), (0, -0.02), (0, 1), (0, -1), (1, 0.9), (2, 1.1)])
def test_large_counts_have_one_score_by_either_route(contrast, x):
    posterior = TwoBetas(random_tables(300, 500, 1e4), contrast)
    found, through_tails = posterior.tail_score(x), posterior.scores_at(np.full(300, float(x)))
    # A probability next to 1 holds fewer of its score's digits.
    assert (np.abs(found - through_tails) < np.where(np.abs(found) < 5, 1e-9, 1e-6)).all()


def test_ties_of_two_rates_are_the_integrals_to_the_bit():
    equal = [[y + 0.5, n - y + 0.5] * 2 for n in (1, 7, 60, 700) for y in range(n + 1)]
    # Two of two against none of two, under uniform priors, give 19/20.
    posterior = TwoBetas(np.array([*equal, [1, 3, 3, 1]]), 0)
    integrated = special.ndtri(upper_tails(posterior.parameters, 0, np.zeros(posterior.count)))
    assert np.array_equal(
        posterior.tail_score(0.0),
        integrated,
    )


def test_a_score_does_not_depend_on_its_batch():
    a, b, odds = random_points(333)
    for posterior, x in ((Beta(a, b, 1 / odds), 1.0), (TwoBetas(random_tables(333, 0.1, 1e4), 0), 0.0)):
        together = posterior.tail_score(x)
        alone = [posterior.take(np.array([trial])).tail_score(x)[0] for trial in range(333)]
        assert np.array_equal(together, alone)
        assert posterior.take(np.arange(0)).tail_score(x).size == 0


@pytest.mark.parametrize("other", [2824744.0, 1e8, 1e9])
def test_quantiles_at_a_shape_of_1000_have_their_probabilities(other):
    p = special.ndtr(np.linspace(-6, 6, 61))
    a, b, trials = np.array([1000.0]), np.array([other]), np.zeros(p.size, int)
    odds, inverse = (Beta(*pair, np.ones(1)).quantile(p, trials) for pair in ((a, b), (b, a)))
    for rate in (Beta(a, b).quantile(p, trials), odds / (1 + odds), 1 / (1 + inverse[::-1])):
        assert special.betainc(a, b, rate) == pytest.approx(p, rel=1e-6)


def test_a_tail_keeps_its_digits_where_one_shape_dwarfs_the_other():
    # Beta(a, 1) has the CDF xᵃ, and 1 − x is here far below the rounding of x.
    a, odds = np.array([1e9, 1e12]), np.array([2e8, 2e11])
    expected = -special.ndtri(np.exp(-a * np.log1p(1 / odds)))
    assert Beta(a, np.ones(2), np.ones(2)).scores_at(odds) == pytest.approx(expected, abs=SCORE_ERROR)


@pytest.mark.parametrize("hdi", [False, True])
@pytest.mark.parametrize(("shape", "level"), [(1e-6, 0.95), (1e-4, 0.95), (1e-3, 0.5)])
def test_a_ratio_to_a_group_with_no_events_is_never_precise(shape, level, hdi):
    # The control rate's u quantile is about u^(1/shape), so either interval is longer than 1e100.
    table = np.array([[shape, 15, 4, 11]])
    counts = Beta(np.array([4.0]), np.array([shape]), np.ones(1))
    for posterior in (counts, TwoBetas(table, 1), TwoBetas(table, 2)):
        assert 1e80 < posterior.length(level, hdi)[0] < np.inf


@pytest.mark.parametrize("allocation", [1, 1000])
@pytest.mark.parametrize("x", [1.0, 0.7])
def test_rare_events_in_huge_groups_have_the_poisson_limit(x, allocation):
    n = 1e9
    a0, a1 = np.mgrid[0:40:3, 0:40:3].reshape(2, -1) * [[1], [allocation]] + 0.5
    b0, b1 = n - a0, allocation * n - a1
    expected = special.betainc(a0, a1, 1 / (1 + x * b1 / b0))
    found = special.ndtr(TwoBetas(np.column_stack([a0, b0, a1, b1]), 2).tail_score(x))
    assert found == pytest.approx(expected, rel=0, abs=1e-7)
