"""`auto` on scores that cluster without tying, which smoothing would smear across the threshold."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, special

from experiments.accuracy import clusters, exact
from ray_ssd.methods.auto.clusters import Histogram
from ray_ssd.methods.auto.method import Auto
from ray_ssd.trials.problem import Problem, Scored
from tests.designs import POWER, PRECISION, T_TEST, problem, replicate


@dataclass(frozen=True)
class BlurredLattice(Problem):
    """A z test whose statistic is rounded to a lattice and then blurred, so that H(n) is a short sum."""

    spacing: float
    blur: float

    def score(self, n, words, with_strata=False):
        first, second = special.ndtri((words[:2] + 0.5) / 2**32)
        cell = np.rint((np.sqrt(n / 8) - 1.96 + first) / self.spacing)
        return Scored(self.spacing * (cell + 0.25 + self.blur * second), None, None, None)

    def probability(self, n):
        cells = np.arange(-1000, 1000)
        edges = self.spacing * np.append(cells - 0.5, 999.5) - (math.sqrt(n / 8) - 1.96)
        return np.diff(special.ndtr(edges)) @ special.ndtr((cells + 0.25) / self.blur)


@pytest.mark.parametrize(("spacing", "blur"), [(0.3, 0.01), (0.2, 0.25), (0.05, 0.1)])
@pytest.mark.parametrize("setting", [Auto(draws=10_000), Auto(draws=10_000, variates="random")], ids=str)
def test_intervals_cover_the_root_of_a_blurred_lattice(spacing, blur, setting):
    base = problem(T_TEST)
    task = BlurredLattice(base.model, base.criterion, spacing, blur)
    root = optimize.brentq(lambda n: task.probability(n) - 0.8, 10, 200)
    outcomes = setting.run(setting.sampler(task, 1, range(30)))
    coverage = np.mean((outcomes.lower <= root) & (root <= outcomes.upper))
    assert coverage > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 30)


def test_few_events_settle_on_the_n_that_patients_give():
    # A million patient-level trials give H(33) = 0.7916, and n = 34.
    outcomes, _ = replicate(clusters.DESIGNS["6 events"], 10, "auto")
    assert (set(outcomes.n), set(outcomes.flag)) == ({34}, {None})
    assert outcomes.lower.min() > 33


def test_one_cluster_beside_the_threshold_is_caught_by_the_plain_count():
    class NearMisses(Problem):
        def score(self, n, words, with_strata=False):
            first, second = (words[:2] + 0.5) / 2**32
            scores = np.sqrt(n / 8) - 1.96 + special.ndtri(first)
            return Scored(np.where(second < 1 / 32, -second / 1000, scores), None, None, None)

    base, auto = problem(T_TEST), Auto(draws=10_000)
    root = 8 * (1.96 + special.ndtri(0.8 * 32 / 31)) ** 2
    outcomes = auto.run(auto.sampler(NearMisses(base.model, base.criterion), 1, range(20)))
    assert abs(outcomes.root.mean() - root) < 4 * outcomes.root.std(ddof=1) / math.sqrt(20)


@pytest.mark.parametrize(
    ("design", "n"),
    [
        (POWER, 313),
        (PRECISION, 221),
        (exact.DESIGNS["equivalence"], 170),
        (exact.DESIGNS["wide sigma prior"], 640),
    ],
)
@pytest.mark.parametrize("size", [2**10, 2**15])
def test_smooth_scores_are_not_taken_for_clusters(design, n, size):
    sampler = Auto().sampler(problem(design), 1, range(1))
    histogram = Histogram(sampler.batch(0, n, 256).std())
    for _ in range(8):
        histogram.add(sampler.batch(0, n, size, sobol=True))
    assert not histogram.has_clusters
