"""The prior on θ that the models without a conjugate prior share."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from ray_ssd.families.base.estimate import Estimate, posteriors_of
from ray_ssd.priors.mixture import Part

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
