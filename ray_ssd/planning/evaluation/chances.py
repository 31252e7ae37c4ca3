"""How a row's trials end: summed, measured as finely as a type I error needs, or plainly counted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Ints
from ray_ssd.trials.budget import checking_of
from ray_ssd.trials.endings import Endings
from ray_ssd.trials.exact import exact_sum
from ray_ssd.trials.measurement import Gauge, Ledger, Probability, share_of
from ray_ssd.trials.problem import Problem

# The standard error that a type I error is given by default, where trials are cheap.
ERROR_SE = 0.0005
# No fewer trials than the row's estimates have.
_FEWEST = 2**17


class Chances(NamedTuple):
    draws: int
    """0 for a sum."""
    success: Probability
    ignoring_futility: Probability | None
    efficacy: list[float]
    futility: list[float]
    """Those of `Endings`. They are empty without looks."""

    def error_of(self, share: float) -> float:
        """As if the trials were independent, which overstates it for nets."""
        return share_of(round(share * self.draws), self.draws).error if self.draws else 0.0


def heedless(problem: Problem) -> Problem | None:
    """The problem without its futility rules, if it has any."""
    stopping = problem.criterion.stopping
    ignoring = stopping is not None and stopping.stops_for_futility
    return problem.judged_by(problem.criterion.ignoring_futility()) if ignoring else None


def summed(problem: Problem, n: int) -> Chances | None:
    def probability(judged: Problem) -> Probability:
        found = exact_sum(judged, n)
        assert found
        return Probability(found.probability, 0.0)

    if (exact := exact_sum(problem, n)) is None:
        return None
    endings = exact.endings if problem.model.schedule else None
    return _chances(problem, 0, Probability(exact.probability, 0.0), endings, probability)


def finely_measured(problem: Problem, n: int, seed: int) -> Chances:
    """It starts from the trials on which `solve` measures a type I error, and takes more if need be."""

    def gauge_of(judged: Problem) -> Gauge:
        return Gauge(judged, seed, "errors", Ledger())

    count, gauge = (
        max(checking_of(problem.model, problem.criterion).errors, _FEWEST),
        gauge_of(problem),
    )
    while True:
        success = gauge.measure(n, count)
        endings = gauge.endings(n) if problem.model.schedule else None
        found = _chances(problem, count, success, endings, lambda judged: gauge_of(judged).measure(n, count))  # noqa: B023
        worst = max(success.error, (found.ignoring_futility or success).error)
        # So many independent trials would be enough at any probability.
        if worst <= ERROR_SE or count >= 4 * (0.5 / ERROR_SE) ** 2:
            return found
        count *= 2


def counted(problem: Problem, endings: Ints, successes_ignoring_futility: int) -> Chances:
    """From the number of trials with each signed number of a look."""
    draws = int(endings.sum())
    success = share_of(int(endings[endings.size // 2 :].sum()), draws)
    by_look = Endings.counted(endings) if problem.model.schedule else None
    return _chances(problem, draws, success, by_look, lambda _: share_of(successes_ignoring_futility, draws))


def _chances(
    problem: Problem,
    draws: int,
    success: Probability,
    endings: Endings | None,
    measure: Callable[[Problem], Probability],
) -> Chances:
    other = heedless(problem)
    efficacy, futility = endings or np.empty((2, 0))
    return Chances(draws, success, measure(other) if other else None, efficacy.tolist(), futility.tolist())
