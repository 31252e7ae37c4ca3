"""The series for two rates at a margin, against quadrature of SciPy's functions."""

import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.posteriors.two_betas import TwoBetas
from ray_ssd.posteriors.two_betas.hermite import HERMITE_ERROR, hermite_scores
from ray_ssd.posteriors.two_betas.posterior import FAR

NODES, WEIGHTS = np.polynomial.legendre.leggauss(200)
CONTRASTS = pytest.mark.parametrize("contrast", range(3))


def mean_and_variance(a, b, contrast):
    """Roughly, of the rate, its logarithm or its logit."""
    p = a / (a + b)
    return [(p, p * (1 - p) / (a + b)), (np.log(p), (1 - p) / a), (np.log(a / b), 1 / a + 1 / b)][contrast]


def points(tables, contrast, distances):
    (m0, v0), (m1, v1) = (mean_and_variance(*pair.T, contrast) for pair in np.hsplit(tables, 2))
    return m1 - m0 + distances * np.sqrt(v0 + v1), v0 > v1


def tail(tables, contrast, x, upper, swapped):
    """Over the control group's logit, after a swap that makes it the narrower group."""
    a0, b0, a1, b1 = np.where(swapped[:, None], tables[:, [2, 3, 0, 1]], tables).T[..., None]
    x, upper = np.where(swapped, -x, x)[:, None], (upper ^ swapped)[:, None]
    reach = 14 * np.sqrt(1 / a0 + 1 / b0)
    p = special.expit(np.log(a0 / b0) + reach * NODES)
    bound = np.clip([p + x, p * np.exp(x), special.expit(special.logit(p) + x)][contrast], 0, 1)
    beyond = special.betainc(*np.where(upper, [b1, a1], [a1, b1]), np.where(upper, 1 - bound, bound))
    return (stats.beta.pdf(p, a0, b0) * p * (1 - p) * reach * beyond) @ WEIGHTS


@CONTRASTS
def test_tails_are_right_near_and_far(contrast):
    rng = np.random.default_rng(1)
    tables = np.exp(rng.uniform(np.log(8), np.log(1000), (1500, 4)))
    x, swapped = points(tables, contrast, rng.uniform(-7, 7, len(tables)))
    scores = hermite_scores(tables, contrast, x)
    served = ~np.isnan(scores)
    assert served[(tables.min(axis=1) > 40) & (tables.min(axis=1) < 500)].mean() > 0.9
    found, expected = special.ndtr(-np.abs(scores)), tail(tables, contrast, x, scores < 0, swapped)
    assert np.abs(found - expected)[served].max() < HERMITE_ERROR
    # Farther out, the normal approximation orders the trials.
    near = served & (np.maximum(found, expected) > special.ndtr(-FAR))
    assert found[near] == pytest.approx(expected[near], rel=1e-4, abs=0)


@CONTRASTS
@pytest.mark.parametrize("table", [(200, 50, 190, 60), (14, 40, 25, 30), (12, 288, 20, 280)])
def test_scores_fall_as_the_margin_rises_whatever_their_route(table, contrast):
    tables = np.tile(np.array(table, float), (1500, 1))
    x, _ = points(tables, contrast, np.linspace(-12, 12, len(tables)))
    scores = TwoBetas(tables, contrast).scores_at(np.exp(x) if contrast else x)
    assert min(scores[0], -scores[-1]) > 6
    assert (np.diff(scores) <= 0).all()


@pytest.mark.parametrize(("contrast", "x"), [(0, -0.1), (1, 0.8), (2, 1.5)])
def test_a_score_does_not_depend_on_its_batch(contrast, x):
    posterior = TwoBetas(np.random.default_rng(2).uniform(5, 120, (150, 4)), contrast)
    alone = [posterior.take(np.array([trial])).tail_score(x)[0] for trial in range(posterior.count)]
    assert np.array_equal(posterior.tail_score(x), alone)
