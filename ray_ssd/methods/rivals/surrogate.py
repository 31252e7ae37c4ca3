"""A logistic surrogate search, after Zimmer and Debelak.

A share of the trials goes to a few sizes across the range. A logistic regression on all trials so far then
stands in for H, and each further batch is simulated where it meets the target. The last fit gives the root.
"""

from typing import ClassVar

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.methods.base.outcomes import Outcomes
from ray_ssd.methods.rivals.bounded import Bounded, shared_out
from ray_ssd.methods.rivals.regression import Curve, fit
from ray_ssd.trials.sampler import Sampler

# As in mlpwr.
_STARTS = 4


class Surrogate(Bounded):
    name: ClassVar[str] = "surrogate"

    # Chosen by `python -m experiments.accuracy.rivals tune`.
    in_logs: ClassVar[bool] = True
    start_share: ClassVar[float] = 0.01
    updates: ClassVar[int] = 80

    def run(self, sampler: Sampler) -> Outcomes:
        span, target, rows = self.span(sampler.model), sampler.criterion.target, np.arange(sampler.size)
        shares = [self.start_share / _STARTS, (1 - self.start_share) / self.updates]
        trials = shared_out(self.draws, np.repeat(shares, [_STARTS, self.updates]))
        x, successes = np.empty((rows.size, trials.size)), np.empty((rows.size, trials.size), np.int64)
        curve = None
        for batch, count in enumerate(trials.tolist()):
            start = np.full(rows.size, (batch + 0.5) / _STARTS)
            n = np.round(span.n(start if curve is None else _predicted(curve, target)))
            x[:, batch], successes[:, batch] = span.x(n), sampler.successes(rows, n, count)
            if (done := batch + 1) >= _STARTS:
                curve = fit(x[:, :done], successes[:, :done], trials[:done], degree=1, start=curve)
        assert curve
        outcomes, root = Outcomes.blank(rows.size), _predicted(curve, target)
        outcomes.root[:] = span.n(root)
        self.fail_at_the_ends(outcomes, root <= 0, root >= 1, sampler.model)
        return outcomes


def _predicted(curve: Curve, target: float) -> Floats:
    """Where the surrogate meets the target, or the end of the range beyond which it would."""
    at_lower, at_upper = (curve.logit(np.full(len(curve.beta), end)) for end in (0.0, 1.0))
    wanted = special.logit(target)
    return np.select([at_upper <= wanted, at_lower >= wanted], [1.0, 0.0], curve.crossing(target)[0])
