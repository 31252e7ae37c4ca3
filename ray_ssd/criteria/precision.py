"""Precision: Pr{ length of the credible interval ≤ length } ≥ target.

The score is log(allowed length) − log(the trial's length).
"""

from typing import ClassVar

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.proxies import TIED, Points
from ray_ssd.families.base.model import Trials
from ray_ssd.jit import kernel, log_double, log_single
from ray_ssd.schema import Positive, Probability


class Precision(Criterion):
    type: ClassVar[str] = "precision"

    length: Positive
    level: Probability = 0.95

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

    def proxy_points(self, scores: Singles, edges: Ints) -> Points:
        """Each bin's median, and the log of each score's distance from it; both are linear in log n."""
        middle = edges[:-1] + edges[1:]
        medians = np.ascontiguousarray(scores[:, (middle - 1) // 2] + scores[:, middle // 2], np.float64) / 2
        distances = np.empty_like(scores)
        _fill_log_distances(scores, edges, medians, distances)
        return Points(distances, medians)

    def limiting_slopes(
        self, points: Points, scores: Singles, strata: Singles | None, n: float, edges: Ints
    ) -> Points:
        assert points.medians is not None
        return Points(np.full_like(points.values, -0.5), np.full_like(points.medians, 0.5))


@kernel
def _to_scores(lengths: Floats, allowed: float) -> None:
    for i in range(lengths.size):
        lengths[i] = log_double(allowed / min(max(lengths[i], 1e-250), 1e250))


@kernel
def _fill_log_distances(scores: Singles, edges: Ints, medians: Floats, out: Singles) -> None:
    for row in range(scores.shape[0]):
        for b in range(edges.size - 1):
            median = np.float32(medians[row, b])
            for i in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
                distance = abs(scores[row, i] - median)
                out[row, i] = log_single(distance) if distance > np.float32(1e-14) else TIED
