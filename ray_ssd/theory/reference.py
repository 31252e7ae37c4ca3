"""The root, slope and curve of a design to high accuracy, each with its Monte Carlo error."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.errors import RunError
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.auto.search import local_spread
from ray_ssd.methods.base.outcomes import Status, explain
from ray_ssd.methods.base.runs import Run, run_once
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.exact import exact_sum
from ray_ssd.trials.measurement import Probability
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

_BATCHES = 8
# Near the root, the curve's nodes are this far apart in Φ⁻¹(H); further out they spread.
_SPACING, _SPREADING = 0.15, 6


def reference_run(problem: Problem) -> Run:
    """Raises RunError where the design has no root."""
    run = run_once(Auto(draws=problem.budget.reference_root), problem, seed=0)
    if run.status is not Status.OK:
        raise RunError(f"The design has no root ({run.status}). {explain(run.status, problem.model)}")
    return run


class Reference:
    """It simulates only what is asked for. `normal_approximation` is read by the theory of searches."""

    def __init__(self, problem: Problem, normal_approximation: bool = False) -> None:
        self.problem, self.normal_approximation = problem, normal_approximation
        self.target, self._axis = problem.criterion.target, Axis(problem.model)
        run = reference_run(problem)
        assert run.interval
        self.root, self.root_error = run.root, (run.interval[1] - run.interval[0]) / 2 / 1.96
        self.summed = run.draws == 0
        self.nodes: dict[int, Probability] = {}
        self.sample = lru_cache(maxsize=2)(self._sample)
        self._probabilities: dict[int, float] = {}

    def _sample(self, n: int) -> tuple[Floats, Floats | None]:
        """Scores (batches, trials) at n, and their strata if these vary. Every n has the same variates."""
        budget = self.problem.budget
        sampler = Sampler(self.problem, derive_key(0, "reference"), range(1))
        batches = [
            sampler.stratified_batch(0, n, budget.reference_batch, budget.nets) for _ in range(_BATCHES)
        ]
        strata = None if batches[0][1] is None else np.array([strata for _, strata in batches])
        return np.array([scores for scores, _ in batches]), strata

    def probability(self, n: int) -> float:
        """H(n): summed where that is possible, and elsewhere a cubic through the four nearest nodes."""
        if n not in self._probabilities:
            exact = exact_sum(self.problem, n) if self.summed else None
            found = exact.probability if exact else special.ndtr(self._interpolate(n) - self._shared_error)
            self._probabilities[n] = float(found)
        return self._probabilities[n]

    @cached_property
    def derivatives(self) -> tuple[float, float, float]:
        """H′ at the root, its standard error, and H″, from a cubic through Φ⁻¹(H) at the nearest nodes."""
        sizes = self._around(self.root, 3)
        z = np.array([self._z(n) for n in sizes])
        errors = np.array([self.nodes[n].error for n in sizes]) / _density(z)
        offsets = self._axis.x(sizes.astype(float)) - self._axis.at(self.root)
        solver = np.linalg.pinv(offsets[:, None] ** np.arange(4))
        _, first, second, _ = solver @ z
        target_z = self.problem.criterion.target_z
        density = float(_density(np.array(target_z))) / self.root
        bend = density / self.root * (2 * second - first - target_z * first**2)
        return float(density * first), density * float(np.linalg.norm(solver[1] * errors)), float(bend)

    @cached_property
    def _grid(self) -> np.ndarray:
        """The sizes at which H may be simulated."""
        criterion, model = self.problem.criterion, self.problem.model
        spread = local_spread(self.sample(math.ceil(self.root))[0][0], criterion.target_z)
        step = min(_SPACING * spread / float(criterion.drift(np.array([spread]))[0]), 0.25)
        offsets = np.clip(step * _SPREADING * np.sinh(np.arange(-120, 121) / _SPREADING), -20, 20)
        return np.unique(np.clip(np.rint(self.root * np.exp(offsets)), model.min_n, model.max_n)).astype(int)

    def _around(self, n: float, each_side: int) -> np.ndarray:
        start = min(
            max(int(np.searchsorted(self._grid, n)) - each_side, 0), max(self._grid.size - 2 * each_side, 0)
        )
        return self._grid[start : start + 2 * each_side]

    def _z(self, n: int) -> float:
        if n not in self.nodes:
            shares = (self.sample(n)[0] >= 0).mean(axis=1)
            self.nodes[int(n)] = Probability(shares.mean(), shares.std(ddof=1) / math.sqrt(shares.size))
        return float(special.ndtri(min(max(self.nodes[n].value, 1e-7), 1 - 1e-7)))

    def _interpolate(self, n: float) -> float:
        sizes = self._around(n, 2)
        offsets = self._axis.x(sizes.astype(float)) - self._axis.at(n)
        return float(
            np.linalg.solve(np.vander(offsets, increasing=True), [self._z(size) for size in sizes])[0]
        )

    @cached_property
    def _shared_error(self) -> float:
        """The nodes share their variates, and so most of their error. The root is far better known."""
        return self._interpolate(self.root) - self.problem.criterion.target_z


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
