import numba
import numpy as np

from ray_ssd.jit import exp_double, log_double


def test_log_and_exp_match_numpy_within_their_stated_errors():
    both = numba.njit(lambda x, y: [(exp_double(x[i]), log_double(y[i])) for i in range(x.size)])
    x = np.concatenate([np.linspace(-700, 700, 20_000), np.linspace(-1, 1, 2_000)])
    exps, logs = np.transpose(both(x, np.exp(x)))
    np.testing.assert_allclose(exps, np.exp(x), rtol=1e-13)
    np.testing.assert_allclose(logs, np.log(np.exp(x)), rtol=2e-15)
