import numpy as np
from scipy import special, stats

from ray_ssd.variates.stage_squares import stage_chi_squares


def test_variates_are_the_quantiles_of_their_normals_at_any_degrees_of_freedom():
    rng = np.random.default_rng(1)
    z = rng.uniform(-5, 6.3, (2, 20_000)).astype(np.float32)
    df = rng.choice([*range(30), 2.5, 17.25], z.shape[1])
    own = df - [[0], [1]]
    exact = np.where(own > 0, stats.chi2.isf(special.ndtr(-z.astype(float)), np.maximum(own, 0.1)), 0)
    np.testing.assert_allclose(stage_chi_squares(z, df), exact, rtol=1e-6)
