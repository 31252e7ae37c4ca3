import time

import numba
import numpy as np
from numba.core import event

from ray_ssd.compiling import compiling
from ray_ssd.jit import exp_double, log_double
from ray_ssd.report.solve_progress import in_words
from ray_ssd.trials.watch import Watch


def test_log_and_exp_match_numpy_within_their_stated_errors():
    both = numba.njit(lambda x, y: [(exp_double(x[i]), log_double(y[i])) for i in range(x.size)])
    x = np.concatenate([np.linspace(-700, 700, 20_000), np.linspace(-1, 1, 2_000)])
    exps, logs = np.transpose(both(x, np.exp(x)))
    np.testing.assert_allclose(exps, np.exp(x), rtol=1e-13)
    np.testing.assert_allclose(logs, np.log(np.exp(x)), rtol=2e-15)


def test_progress_says_when_a_kernel_is_compiling_and_leaves_that_out_of_the_time_left():
    said, watch = [], Watch(draws=50, planned=100)

    def halved(x):
        return x / 2

    halved.__module__ = "ray_ssd.jit"

    class Reader(event.Listener):
        def on_start(self, _):
            said.append(in_words(watch))

        def on_end(self, _):
            pass

    with event.install_listener("numba:run_pass", Reader()):
        numba.njit(halved)(1.0)
    assert said[0].startswith("Compiling for this machine")
    assert in_words(watch).startswith("Searching")
    spent = compiling.seconds - watch.compiled_before
    assert spent > 0
    assert 0 < watch.seconds_left() <= time.monotonic() - watch.started - spent
