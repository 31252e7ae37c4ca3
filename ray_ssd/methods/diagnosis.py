"""Why there is no recommendation, or why one deserves caution."""

from dataclasses import dataclass

import numpy as np

from ray_ssd.criteria.power import Power
from ray_ssd.methods.outcomes import Flag, Status
from ray_ssd.methods.problem import Problem
from ray_ssd.variates.sobol import scramble
from ray_ssd.variates.streams import stream_words

_MESSAGES: dict[Status | Flag, str] = {
    Status.MET_AT_MINIMUM: (
        "The target is already met at the smallest valid size, n = {min_n}, so there is no root to find. "
        "Check the units of the design, and that the prior does not settle the question by itself."
    ),
    Status.BEYOND_LIMIT: (
        "The target is not met by n = {max_n:,}, the largest size that is searched. "
        "Check the units of the design, or relax the criterion."
    ),
    Status.NOT_BRACKETED: "No size below `upper` met the target. Raise `upper`.",
    Status.NOT_REACHED: (
        "The method ended far from the target. Give it more draws, or start it nearer the answer."
    ),
    Flag.STALLED: (
        "The chain stalled: its steps had become too small to change a whole n, wherever it then was. "
        "Do not rely on this n."
    ),
    Flag.UNCONVERGED: (
        "The chain has not converged: its own trials show that it missed the target. Do not rely on this n."
    ),
    Flag.UNBOUNDED: (
        "The trials put no upper bound on the root: the curve is too flat here, or the draws too few. "
        "Do not rely on this n; raise `draws`."
    ),
    Flag.BUDGET_SPENT: (
        "The budget ended before n was settled or the tolerance met, so another seed may give another n. "
        "The interval says how far off it may be; a larger `draws` narrows it."
    ),
}


def explain(outcome: Status | Flag, problem: Problem) -> str | None:
    """None for a plain success."""
    if outcome is Status.OK:
        return None
    return _MESSAGES[outcome].format(min_n=problem.model.min_n, max_n=problem.model.max_n)


@dataclass(frozen=True)
class Obstacle:
    """A reason, known without simulating a trial, that no n can meet the target."""

    status: Status
    message: str
    ceiling: float | None = None


def mass_in_hypothesis(problem: Problem) -> tuple[float, float | None] | None:
    """The design's probability of H1, and θ if that is fixed; None where the model cannot say."""
    model, criterion = problem.model, problem.criterion
    if not isinstance(criterion, Power):
        return None
    thetas = model.thetas(np.full((model.dimension, 2), 2**31, np.uint32))
    if thetas is None:
        return None
    if np.ndim(thetas):
        positions = np.arange(2**16 if model.dimension <= 64 else 2**12, dtype=np.uint32)
        thetas = model.thetas(scramble(stream_words((0, 0), positions * 0, positions, model.dimension)))
        assert thetas is not None
    # 0.5 − 0.3 is not 0.2 in floating point, yet it lies on that boundary.
    inside = criterion.margins(thetas) > 1e-12 * np.minimum(np.abs(thetas), 1e30)
    return float(np.mean(inside)), None if np.ndim(thetas) else float(thetas)


def find_obstacle(problem: Problem) -> Obstacle | None:
    """As n grows, power tends to the design's probability of H1: the assurance ceiling."""
    ceiling, theta = mass_in_hypothesis(problem) or (1.0, None)
    if ceiling > problem.criterion.target:
        return None
    if theta is not None:
        assert isinstance(problem.criterion, Power)
        return Obstacle(
            Status.NOT_IN_HYPOTHESIS,
            f"The design's θ is {theta:.6g}, "
            f"on or beyond the boundary of H1 ({problem.criterion.hypothesis}), "
            "so a larger trial gains no power. Check the sign of the effect, and `lower` and `upper`.",
        )
    return Obstacle(
        Status.ABOVE_CEILING,
        f"The design prior gives H1 a probability of {ceiling:.3f}. That is the assurance ceiling, which "
        f"power tends to as n grows, and the target of {problem.criterion.target:g} is not below it. "
        "Lower the target, or revisit the design prior.",
        ceiling,
    )
