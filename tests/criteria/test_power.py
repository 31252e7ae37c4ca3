import numpy as np
import pytest
from scipy import special, stats

import ray_ssd
from ray_ssd.methods.linear.scales import scale_of
from tests.designs import T_TEST, assert_share, changed, problem, simulate

HYPOTHESES = {
    "above": ({"lower": 0.1}, lambda t: t.sf(0.1)),
    "below": ({"lower": None, "upper": 0.9}, lambda t: t.cdf(0.9)),
    "equivalence": ({"lower": 0, "upper": 1.2}, lambda t: t.cdf(1.2) - t.cdf(0)),
    "outside": (
        {"lower": -0.1, "upper": 0.2, "region": "outside"},
        lambda t: np.maximum(t.cdf(-0.1), t.sf(0.2)),
    ),
}


@pytest.mark.parametrize("n", [4, 50])
@pytest.mark.parametrize(("keys", "probability"), HYPOTHESES.values(), ids=HYPOTHESES)
def test_a_score_is_the_posterior_probability_on_the_normal_scale(keys, probability, n):
    design = changed(T_TEST, criterion=keys)
    trials = simulate(design, n, 2000)
    exact = probability(stats.t(trials.posteriors.df, trials.posteriors.location, trials.posteriors.scale))
    scores = problem(design).criterion.scores(trials)
    assert special.ndtr(scores + special.ndtri(0.975)) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("effect", [0.5, 3, -3])
def test_equivalence_scores_stay_finite_and_distinct_far_into_the_tails(effect):
    design = changed(T_TEST, design={"effect": effect}, criterion={"upper": 1})
    scores = problem(design).criterion.scores(simulate(design, 100_000, 200))
    assert np.isfinite(scores).all()
    assert np.unique(scores).size > 195
    assert (np.sign(scores) == (1 if effect == 0.5 else -1)).all()


def test_the_two_sided_test_has_the_power_that_pwr_publishes():
    design = changed(T_TEST, criterion={"upper": 0, "region": "outside"})
    assert_share(ray_ssd.curve(design, 30, draws=10**6)["probability"][0], 0.4779, 10**6, errors=3)


def test_proxy_points_are_logits_of_the_posterior_probability():
    scores = np.concatenate([np.linspace(-70, 70, 100_001), [1e3, -1e5]], dtype=np.float32)
    z = scores.astype(float) + special.ndtri(0.975)
    exact = special.log_ndtr(z) - special.log_ndtr(-z) - special.logit(0.975)
    points = scale_of(problem(T_TEST).criterion).points(scores[None], np.array([0, z.size]))
    np.testing.assert_allclose(points.values[0], exact, rtol=1e-7, atol=1e-8)
