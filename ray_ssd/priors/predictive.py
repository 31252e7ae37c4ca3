"""The probability of each number of events in a group, before the trial."""

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.priors.design import DesignPrior, Value

# Priors other than the beta are integrated on a grid that grows with n, so only up to here.
_MAX_INTEGRATED_N = 1000


def count_probabilities(n: int, rate: Value) -> Floats | None:
    """For 0 to n events; None where that would be dear."""
    y = np.arange(n + 1.0)
    log_ways = -np.log(n + 1) - special.betaln(y + 1, n - y + 1)
    if not isinstance(rate, DesignPrior):
        return np.exp(log_ways + special.xlogy(y, rate) + special.xlog1py(n - y, -rate))
    if rate.kind == "beta":
        return np.exp(log_ways + special.betaln(y + rate.a, n - y + rate.b) - special.betaln(rate.a, rate.b))
    if n > _MAX_INTEGRATED_N:
        return None
    # The trapezoid rule over the prior's normal scores; the binomial's peak spans several nodes.
    z = np.linspace(-6.2, 6.2, 60 + int(25 * n**0.5))
    p = np.clip(rate.draw((special.ndtr(z) * 2**32).astype(np.uint32)), 1e-300, 1 - 1e-16)[:, None]
    weights = np.exp(-z * z / 2)
    return weights @ np.exp(log_ways + y * np.log(p) + (n - y) * np.log1p(-p)) / weights.sum()
