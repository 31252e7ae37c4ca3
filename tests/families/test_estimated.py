"""The prior on θ that the models without a conjugate prior share."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import ray_ssd
from ray_ssd.families.base.estimate import Estimate, posteriors_of
from ray_ssd.priors.mixture import Part
from tests.designs import changed, problem, starter

PRIORS = [[Part(1, 0, 1)], [Part(1, 4, 0.7)], [Part(1, -1, 10)], [Part(0.8, 0, 0.3), Part(0.2, 0, 5)]]


@pytest.mark.parametrize("df", [2, 4, 10.5, 30, 1e6])
@pytest.mark.parametrize("prior", PRIORS)
def test_students_likelihood_under_a_normal_prior_agrees_with_quadrature(prior, df):
    grid = np.linspace(-60, 60, 240_001)
    density = stats.t.pdf(grid, df, 2.0, 0.9) * sum(w * stats.norm.pdf(grid, m, s) for w, m, s in prior)
    below = integrate.cumulative_trapezoid(density, grid, initial=0)
    found = posteriors_of(Estimate(np.array([2.0]), np.array([0.9]), np.array([float(df)])), prior)
    for p in (0.005, 0.025, 0.5, 0.975):
        x = np.interp(p, below / below[-1], grid)
        assert -found.tail_score(x)[0] == pytest.approx(special.ndtri(p), abs=3e-3 if df < 10 else 1e-4)


@pytest.mark.parametrize("hdi", [False, True])
@pytest.mark.parametrize("df", [None, 3.0, 30.0])
@pytest.mark.parametrize("prior", [PRIORS[0], [Part(0.8, 0, 0.1), Part(0.2, 0, 3)]])
def test_intervals_agree_with_a_grid_even_where_the_posterior_has_two_modes(prior, df, hdi):
    rng, count = np.random.default_rng(0), 100
    estimate = Estimate(rng.normal(1, 1, count), rng.uniform(0.1, 1, count), df and np.full(count, df))
    found = posteriors_of(estimate, prior)
    low, high = found.interval(0.95, hdi)
    below = special.ndtr(-found.scores_at(low))
    assert special.ndtr(-found.scores_at(high)) - below == pytest.approx(0.95, abs=1e-6)
    if not hdi:
        assert below == pytest.approx(0.025, abs=1e-6)
        return
    grid, excluded = 0.2 * np.sinh(np.linspace(-5.5, 5.5, 2001)), np.linspace(1e-5, 0.05 - 1e-5, 1001)
    for trial in range(count):
        z = -found.take(np.full(grid.size, trial)).scores_at(grid)
        starts, ends = np.interp(special.ndtri([excluded, excluded + 0.95]), z, grid)
        assert high[trial] - low[trial] == pytest.approx(np.min(ends - starts), rel=2e-3)


def test_a_prior_is_strong_by_its_patients_and_not_its_clusters():
    design = changed(starter("cluster"), prior={"effect": {"normal": [0, 1]}})
    model = problem(design).model
    assert model.prior_size == pytest.approx((2 * 5 * 0.19,) * 2, rel=1e-4)
    assert model.borrows
    assert not problem(changed(design, prior={"effect": {"normal": [0, 3]}})).model.borrows


def test_a_prior_in_percentage_points_is_refused():
    with pytest.raises(ray_ssd.InputError, match=r"prior\.effect has a mean of 10, .* between -1 and 1"):
        ray_ssd.load(changed(starter("cluster-binary"), prior={"effect": {"normal": [10, 5]}}))
