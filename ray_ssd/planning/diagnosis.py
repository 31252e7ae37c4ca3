"""Why no n can meet the target, or no threshold hold the type I error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ray_ssd.errors import InputError, RunError
from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.phrases import rounded_threshold
from ray_ssd.trials.expectations import placement
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

# Nearer to 1 than this, a float cannot hold a threshold.
_FINEST_TAIL = 1e-14


@dataclass(frozen=True)
class Obstacle:
    """A reason, known without simulating a trial, that no n can meet the target."""

    status: Status
    message: str
    ceiling: float | None = None


def find_obstacle(problem: Problem, nulls: Sequence[Model] = ()) -> Obstacle | None:
    """As n grows, power tends to the design's probability of H1: the assurance ceiling."""
    ceiling, theta = placement(problem) or (1.0, None)
    if ceiling > problem.criterion.target:
        return None
    if theta is not None:
        return Obstacle(
            Status.NOT_IN_HYPOTHESIS,
            f"The design's θ is {theta:.6g}, "
            f"on or beyond the boundary of H1 ({problem.criterion.hypothesis}), "
            "so a larger trial gains no power. Check the sign of the effect, and `lower` and `upper`."
            + (" θ is a ratio, so no effect is 1." if problem.model.theta_scale.no_effect else ""),
        )
    if problem.criterion.alpha and _beyond_the_nulls(problem, nulls) > problem.criterion.target:
        return None
    return Obstacle(
        Status.ABOVE_CEILING,
        f"The design prior gives H1 a probability of {ceiling:.3f}. That is the assurance ceiling, which "
        f"power tends to as n grows, and the target of {problem.criterion.target:g} is not below it. "
        "Lower the target, or revisit the design prior.",
        ceiling,
    )


def _beyond_the_nulls(problem: Problem, nulls: Sequence[Model]) -> float:
    """What power tends to under a calibrated threshold, which draws the line at the nulls and not at H1."""
    places = [placement(replace(problem, model=null)) for null in nulls]
    thetas = [place.theta for place in places if place and place.theta is not None]
    hypothesis = problem.criterion.hypothesis
    if not (hypothesis and thetas) or len(thetas) < len(nulls):
        return 0.0
    found = placement(problem, hypothesis.reaching(thetas))
    return found.mass if found else 0.0


def refuse_obstacle(problem: Problem, nulls: Sequence[Model]) -> None:
    if obstacle := find_obstacle(problem, nulls):
        raise RunError(f"The design has no root ({obstacle.status}). {obstacle.message}")


def resolves(problem: Problem) -> bool:
    gamma = problem.criterion.gamma
    return gamma is None or (min(gamma, 1 - gamma) >= problem.model.resolution and 1 - gamma >= _FINEST_TAIL)


def refuse_unresolvable(problem: Problem, alpha: float | None = None) -> None:
    """Raise InputError if the threshold, calibrated for `alpha` or given, is finer than the posteriors."""
    gamma, resolution = problem.criterion.gamma, problem.model.resolution
    # A given threshold that is only beyond an integral's stated error gets a caution instead.
    if gamma is None or resolves(problem) or not (alpha or problem.model.draws_posteriors):
        return
    needs = f"criterion.type_i_error of {alpha:g} needs a threshold" if alpha else "criterion.threshold is"
    finest = max(resolution, _FINEST_TAIL)
    raise InputError(
        f"{needs} within {finest:.1g} of {round(gamma)} (about {rounded_threshold(gamma, 2)!r}), which "
        f"the model's posteriors cannot resolve. {problem.model.finer_resolution}"
    )


def beyond_the_limit(problem: Problem, seed: int) -> str:
    """About how large n would have to be, by large-sample theory from the scores at the largest size."""
    criterion, limit, nets = problem.criterion, problem.model.max_n, problem.budget.nets
    if criterion.alpha:
        criterion = criterion.with_threshold(1 - criterion.alpha)
    sampler = Sampler(replace(problem, criterion=criterion), derive_key(seed, "beyond"), range(1))

    def implied_root(n: int) -> float:
        scores = sampler.batch(0, n, 2**14 if nets else 200, nets)
        log_ratio = float(criterion.log_ratio(np.quantile(scores, [1 - criterion.target]))[0])
        return n * math.exp(min(log_ratio, 600))

    root = implied_root(limit)
    # Further off than this, the noise in the quantile hides how far.
    farthest = 1000 if nets else 20
    if root > farthest * limit and criterion.hypothesis:
        return f"It would take over {farthest:,} times as many, if any size is enough."
    # Where the scores do not move with n, a quarter of the size implies a quarter of the root.
    if limit // 4 >= problem.model.min_n and implied_root(limit // 4) < root / 3:
        return "The trials come hardly nearer to success as n grows, so perhaps no size is enough."
    return f"By large-sample theory it would take about n = {float(f'{max(root, limit):.2g}'):,.0f}."
