"""The cheap bounds on a contrast's score, against the score itself."""

import math

import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.posteriors.two_betas import RESOLUTION, TwoBetas
from tests.counts import CONTRASTS, treated_rate
from tests.designs import changed, problem, simulate, starter


def posteriors_around(x, contrast, count=4000):
    """Of any rates, sizes and allocation, with θ within a few standard errors of x."""
    rng = np.random.default_rng(1)
    control = special.expit(rng.normal(0, 2.5, count))
    rates = np.array([control, treated_rate(control, x, contrast)])
    rates = rates[:, (rates[1] > 1e-4) & (rates[1] < 1 - 1e-4)]
    information = np.exp(rng.uniform(math.log(2), math.log(2000), rates.shape))
    sizes = np.minimum(information / (rates * (1 - rates)), 1e6)
    rates = special.expit(special.logit(rates) + rng.normal(0, 2.5, rates.shape) / np.sqrt(information))
    shapes = np.stack([sizes * rates, sizes * (1 - rates)], axis=1).reshape(4, -1)
    return TwoBetas(np.ascontiguousarray(shapes.T), CONTRASTS.index(contrast))


@pytest.mark.parametrize(
    ("contrast", "x"),
    [("difference", x) for x in (0, 0.003, -0.1, 0.6)]
    + [(contrast, x) for contrast in CONTRASTS[1:] for x in (1, 1.2, 0.1)],
)
def test_the_bounds_hold_with_room_to_spare(contrast, x):
    posteriors = posteriors_around(x, contrast)
    for side in (1, -1):
        score, (low, high) = posteriors.side_score(x, side), posteriors.side_bounds(x, side)
        assert ((low <= score) & (score <= high)).all()
        closed = high - low < 10
        assert closed.mean() > 0.4
        assert (np.abs(score - (low + high) / 2) <= (high - low) / 6)[closed].all()


@pytest.mark.parametrize(
    "hypothesis",
    [{"lower": 0}, {"lower": -0.1, "upper": 0.3}, {"lower": 0.05, "upper": 0.1, "region": "outside"}],
)
def test_counting_by_signs_gives_every_trial_the_same_verdict(hypothesis):
    design = changed(starter("binomial"), design={"control": 0.3, "treated": 0.45}, criterion=hypothesis)
    criterion, trials = problem(design).criterion, simulate(design, 120, 20_000)
    succeeds = criterion.scores(trials) >= 0
    assert 0.01 < succeeds.mean() < 0.99
    assert np.array_equal(criterion.signs_only().scores(trials) >= 0, succeeds)


def test_a_tail_at_the_resolution_is_good_to_a_few_per_cent():
    # With whole shapes, Pr(p₁ > p₀) is a hypergeometric tail (Altham, 1969).
    y0, y1 = np.indices((61, 61)).reshape(2, -1) + 1.0
    exact = stats.hypergeom.cdf(y1 - 1, 122, y0 + y1 - 1, 61)
    posteriors = TwoBetas(np.column_stack([y0, 62 - y0, y1, 62 - y1]), 0)
    for side, tail in ((1, exact), (-1, 1 - exact)):
        near = (tail > RESOLUTION) & (tail < 10 * RESOLUTION)
        assert near.sum() > 50
        assert special.ndtr(posteriors.side_score(0, side))[near] == pytest.approx(tail[near], rel=0.02)
