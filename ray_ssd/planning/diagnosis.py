"""Why no n can meet the target, where that is known without simulating a trial."""

from dataclasses import dataclass

import numpy as np

from ray_ssd.criteria.power import Power
from ray_ssd.errors import RunError
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.trials.problem import Problem
from ray_ssd.variates.sobol import scramble
from ray_ssd.variates.streams import stream_words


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


def refuse_obstacle(problem: Problem) -> None:
    if obstacle := find_obstacle(problem):
        raise RunError(f"The design has no root ({obstacle.status}). {obstacle.message}")
