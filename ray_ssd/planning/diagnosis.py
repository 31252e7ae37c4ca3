"""Why no n can meet the target, where that is known without simulating a trial."""

from dataclasses import dataclass

from ray_ssd.errors import RunError
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.trials.hypothesis import placement
from ray_ssd.trials.problem import Problem


@dataclass(frozen=True)
class Obstacle:
    """A reason, known without simulating a trial, that no n can meet the target."""

    status: Status
    message: str
    ceiling: float | None = None


def find_obstacle(problem: Problem) -> Obstacle | None:
    """As n grows, power tends to the design's probability of H1: the assurance ceiling."""
    ceiling, theta = placement(problem) or (1.0, None)
    if ceiling > problem.criterion.target:
        return None
    if theta is not None:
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
