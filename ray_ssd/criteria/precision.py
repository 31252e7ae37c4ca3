"""Precision: Pr{ length of the credible interval ≤ length } ≥ target.

The score is log(allowed length) − log(the trial's length).
"""

from typing import ClassVar

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.families.base.batch import Trials
from ray_ssd.jit import kernel, log_double
from ray_ssd.phrases import percent
from ray_ssd.schema import Positive, Probability


class Precision(Criterion):
    type: ClassVar[str] = "precision"
    scale: ClassVar[str] = "log"

    length: Positive
    level: Probability = 0.95

    @property
    def rule(self) -> str:
        kind = "highest-density" if self.interval == "hdi" else "equal-tailed"
        return (
            f"the {percent(self.level)} {kind} credible interval for θ is no longer than {self.length:.10g}"
        )

    def scores(self, trials: Trials) -> Floats:
        lengths = trials.posteriors.length(self.level, self.interval == "hdi")
        _to_scores(lengths, self.length)
        return lengths

    def strata(self, trials: Trials) -> Floats | float | None:
        return trials.unit_variance

    def drift(self, spread: Floats) -> Floats:
        return np.full_like(spread, 0.5)

    def log_ratio(self, quantile: Floats) -> Floats:
        return -2 * quantile


@kernel
def _to_scores(lengths: Floats, allowed: float) -> None:
    log_allowed = log_double(allowed)
    for i in range(lengths.size):
        # A length that is NaN counts as the longest.
        lengths[i] = log_allowed - log_double(max(lengths[i], 1e-250) if lengths[i] < 1e250 else 1e250)
