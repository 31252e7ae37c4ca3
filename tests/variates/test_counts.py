"""Counts are the exact quantiles of their words, whichever way they are found."""

import numpy as np
from scipy import stats

from ray_ssd.variates.counts import binomials, poissons, stepped_binomials, stepped_poissons
from tests.designs import words

COUNT = 400_000
WORDS = words(1, COUNT)[0]
LEVELS = (WORDS[:20_000] + 0.5) / 2**32


def test_binomial_counts():
    rng = np.random.default_rng(1)
    n = np.floor(10 ** rng.uniform(-0.2, 5, COUNT))
    rare = 10 ** rng.uniform(-3, np.log10(0.5), COUNT)
    p = np.where(rng.random(COUNT) < 0.5, rare, 1 - rare)
    found = binomials(WORDS, n, p)
    assert np.array_equal(found, stepped_binomials(WORDS, n, p))
    assert np.array_equal(found[: LEVELS.size], stats.binom.ppf(LEVELS, n[: LEVELS.size], p[: LEVELS.size]))


def test_poisson_counts():
    mean = 10 ** np.random.default_rng(2).uniform(-2, 5, COUNT)
    found = poissons(WORDS, mean)
    assert np.array_equal(found, stepped_poissons(WORDS, mean))
    assert np.array_equal(found[: LEVELS.size], stats.poisson.ppf(LEVELS, mean[: LEVELS.size]))
