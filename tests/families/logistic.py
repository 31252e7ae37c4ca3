"""The logistic kernel on one data set."""

import numpy as np

from ray_ssd.families.logistic.kernel import fit_trials


def laplace(x, events, patients, centre, precision):
    """The second coefficient's mode and SD in one data set. `x` is (coefficients, rows)."""
    data, rows = np.ascontiguousarray(np.vstack([x, events, patients]))[None], np.array([[events.size]])
    return fit_trials(data, rows, np.zeros((1, len(x))), centre, precision, np.arange(2))[:2, 0, 0]
