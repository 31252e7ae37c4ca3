"""Why no n can meet the target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.errors import RunError
from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.phrases import chance, listing
from ray_ssd.trials.expectations import (
    Limit,
    Rule,
    arm_thetas,
    depths,
    design_thetas,
    limit_of,
    placement,
    required,
)
from ray_ssd.trials.measurement import BEYOND_DOUBT, Gauge
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

# A curve has levelled off if it rises by less than the first, and is near its limit within the second.
_LEVEL, _NEARLY = 0.002, 0.02


@dataclass(frozen=True)
class Obstacle:
    """A reason, known without simulating a trial, that no n can meet the target."""

    status: Status
    message: str
    ceiling: float | None = None


def find_obstacle(problem: Problem, nulls: Sequence[Model] = ()) -> Obstacle | None:
    hypothesis = problem.criterion.hypothesis
    if hypothesis is None or (thetas := design_thetas(problem.model)) is None:
        return None
    if (of_arms := arm_thetas(problem.model)) is not None:
        return _of_arms(problem, nulls, of_arms)
    if np.ndim(thetas):
        return _of_design_prior(problem, nulls, np.asarray(thetas))
    if depths(problem.model, hypothesis, thetas) > 0:
        return _of_further_rules(problem, float(thetas))
    # A threshold that is calibrated on a null beyond the boundary can give such a θ any power.
    so = "a success would be an error" if problem.criterion.alpha else "a larger trial gains no power"
    return Obstacle(
        Status.NOT_IN_HYPOTHESIS,
        f"The design's θ is {thetas:.6g}, on or beyond the boundary of H1 ({hypothesis}), "
        f"so {so}. Check the sign of the effect, and `lower` and `upper`."
        + (" θ is a ratio, so no effect is 1." if problem.model.theta_scale.no_effect else ""),
    )


def _of_arms(problem: Problem, nulls: Sequence[Model], thetas: Floats) -> Obstacle | None:
    """What arms on a boundary add to a ceiling depends on their correlation, and is left to be measured."""
    criterion, model = problem.criterion, problem.model
    assert criterion.hypothesis
    further = [rule.region for rule in _further_rules(problem)]
    which = f"{'every' if criterion.requirement == 'all' else 'some'} {model.arm_noun}"
    if thetas.shape[1] == 1:
        fit = depths(model, criterion.hypothesis, thetas) > 0
        for region in further:
            fit &= depths(model, region, thetas) >= 0
        if required(problem, fit).all():
            return None
        also = " and within the further rules" * bool(further)
        return Obstacle(
            Status.NOT_IN_HYPOTHESIS,
            f"The {model.arm_noun}s' θs are {listing(f'{x:.6g}' for x in thetas[:, 0])}, but success needs "
            f"{which} inside H1 ({criterion.hypothesis}){also}. "
            "Check their signs, `lower`, `upper` and `require`."
            + (" θ is a ratio, so no effect is 1." if model.theta_scale.no_effect else ""),
        )
    null_thetas = _fixed_thetas(problem, nulls)
    if (criterion.alpha and not null_thetas) or _looks_stay_small(problem) or _futility_lasts(problem):
        return None
    regions = [_leading_rule(problem, null_thetas).region, *further]
    depth = np.min([depths(model, region, thetas) for region in regions], axis=0)
    ceiling = float(np.mean(required(problem, depth > 0)))
    if ceiling > criterion.target or ceiling != np.mean(required(problem, depth >= 0)):
        return None
    where = "H1" if regions == [criterion.hypothesis] else listing(f"({each})" for each in regions)
    return Obstacle(
        Status.ABOVE_CEILING,
        f"The design priors put {which} in {where} with a probability of {ceiling:.3f}. That is the "
        f"assurance ceiling, which power tends to as n grows, and the target of {criterion.target:g} is not "
        "below it. Lower the target, or revisit the design priors.",
        ceiling,
    )


def _of_design_prior(problem: Problem, nulls: Sequence[Model], thetas: Floats) -> Obstacle | None:
    """As n grows, power tends to the assurance ceiling."""
    criterion = problem.criterion
    null_thetas = _fixed_thetas(problem, nulls)
    rules = [_leading_rule(problem, null_thetas), *_further_rules(problem)]
    limit = limit_of(problem.model, rules, thetas)
    if limit.total > criterion.target + limit.resolution or _looks_stay_small(problem):
        return None
    if _futility_lasts(problem):
        return None
    # Looks change what a point mass on a boundary adds, and so do nulls that are uncertain. It is measured.
    if limit.on_boundary and (criterion.stopping or (criterion.alpha and not null_thetas)):
        return None
    regions = [rule.region for rule in rules]
    where = "H1" if regions == [criterion.hypothesis] else listing(f"({each})" for each in regions)
    return Obstacle(
        Status.ABOVE_CEILING,
        f"The design prior gives {where} a probability of {limit.inside:.3f}. {_with_boundary(limit)} the "
        f"assurance ceiling, which power tends to as n grows, and the target of {criterion.target:g} is not "
        "below it. Lower the target, or revisit the design prior.",
        limit.total,
    )


def _with_boundary(limit: Limit) -> str:
    if limit.total == limit.inside:
        return "That is"
    return (
        f"Another {limit.on_boundary:.3f} lies on the boundary, where a large trial succeeds with a "
        f"probability of about {(limit.total - limit.inside) / limit.on_boundary:.3g}. "
        f"That makes {limit.total:.4f},"
    )


def _fixed_thetas(problem: Problem, nulls: Sequence[Model]) -> list[float]:
    """The θ of each null, or nothing unless all of them fix it."""
    places = [placement(replace(problem, model=null)) for null in nulls]
    thetas = [place.theta for place in places if place and place.theta is not None]
    return thetas if len(thetas) == len(nulls) else []


def _leading_rule(problem: Problem, null_thetas: list[float]) -> Rule:
    """In large trials. A calibrated threshold draws the line at the nulls, and not at H1."""
    criterion, model = problem.criterion, problem.model
    hypothesis, alpha = criterion.hypothesis, criterion.alpha
    assert hypothesis
    if alpha is None:
        assert criterion.gamma
        return Rule(hypothesis, criterion.gamma)
    region = hypothesis.reaching(null_thetas) if null_thetas else hypothesis
    calibrated = Rule(region, 1 - (alpha / 2 if region.lower == region.upper else alpha))
    if not (criterion.compound and null_thetas):
        return calibrated
    # With looks or further rules the threshold goes no lower than a half, which may already hold α.
    lowest = Rule(hypothesis, 0.5)
    errors = (limit_of(model, [lowest, *_further_rules(problem)], np.array([x])).total for x in null_thetas)
    return lowest if max(errors) <= alpha else calibrated._replace(region=hypothesis)


def _further_rules(problem: Problem) -> list[Rule]:
    further = problem.criterion.parts[1:]
    return [Rule(rule.hypothesis, rule.gamma) for rule in further if rule.hypothesis and rule.gamma]


def _looks_stay_small(problem: Problem) -> bool:
    """Whether a trial can succeed on a fixed number of patients, whatever its θ and however large n is."""
    stopping = problem.criterion.stopping
    return bool(stopping and stopping.sizes and stopping.stops_for_efficacy)


def _futility_lasts(problem: Problem) -> bool:
    """Whether even the largest trials may give up with θ in H1, so that the ceiling has to be measured."""
    stopping = problem.criterion.stopping
    return bool(stopping and (stopping.futility_rule or (stopping.sizes and stopping.stops_for_futility)))


def _of_further_rules(problem: Problem, theta: float) -> Obstacle | None:
    """In large trials a rule holds if θ is in its region, and in 1 − γ of them if θ is on its boundary."""
    criterion = problem.criterion
    for region, gamma in _further_rules(problem):
        depth = float(depths(problem.model, region, theta))
        if depth < 0:
            return Obstacle(
                Status.NOT_IN_HYPOTHESIS,
                f"The design's θ is {theta:.6g}, outside the region of a further rule ({region}), so a "
                "larger trial only makes that rule less likely to hold. Check it, and the design.",
            )
        # Each look is another chance for such a rule, so with looks its limit has to be measured.
        if depth == 0 and 1 - gamma <= criterion.target and criterion.stopping is None:
            return Obstacle(
                Status.ABOVE_CEILING,
                f"The design's θ is {theta:.6g}, on the boundary of a further rule ({region}). As n grows, "
                f"that rule holds with a probability that tends to {1 - gamma:.6g}, and the target of "
                f"{criterion.target:g} is not below this ceiling. Design for a θ beyond that boundary, "
                "or lower the target.",
                1 - gamma,
            )
    return None


def measured_ceiling(problem: Problem, curve: Gauge, count: int) -> Obstacle | None:
    """For a curve that never meets the target: whether it levels off where no theory says."""
    intricate = problem.criterion.compound or problem.model.arm_names
    if not (intricate or (problem.criterion.alpha and _has_mass_on_boundary(problem))):
        return None
    largest = problem.model.max_n
    near, far = (curve.measure(n, count) for n in (max(largest // 16, problem.model.min_n), largest))
    lead = problem.criterion.leading()
    lead = lead.with_threshold(1 - lead.alpha) if lead.alpha else lead
    alone = Gauge(problem.one_look().judged_by(lead), curve.seed, "ceiling", curve.ledger).measure(
        largest, count
    )
    rising = far.value - near.value > BEYOND_DOUBT * math.hypot(far.error, near.error) + _LEVEL
    # Precision comes with size, and a design whose first rule has no power yet has not levelled off.
    waits = any(rule.hypothesis is None for rule in problem.criterion.parts) and far.value < _LEVEL
    powerless = alone.value < min(problem.criterion.target, (placement(problem) or (1.0,))[0] - _NEARLY)
    if rising or waits or powerless or far.value >= problem.criterion.target:
        return None
    return Obstacle(
        Status.ABOVE_CEILING,
        f"The probability of success levels off at {chance(far)} as n grows, and the target of "
        f"{problem.criterion.target:g} is not below this ceiling. {_cause_of_ceiling(problem)}",
        far.value,
    )


def _has_mass_on_boundary(problem: Problem) -> bool:
    hypothesis, thetas = problem.criterion.hypothesis, design_thetas(problem.model)
    if hypothesis is None or not isinstance(thetas, np.ndarray):
        return False
    return bool(np.any(depths(problem.model, hypothesis, thetas) == 0))


def _cause_of_ceiling(problem: Problem) -> str:
    stopping = problem.criterion.stopping
    causes = []
    if stopping and stopping.sizes and stopping.stops_for_futility:
        causes.append("a futility look of fixed size, which stops as many trials at any n")
    if stopping and stopping.futility_rule:
        causes.append(f"a θ in the futility rule's region ({stopping.futility_rule.hypothesis})")
    if len(problem.criterion.parts) > 1:
        causes.append("a θ on the boundary of a further rule")
    if problem.model.has_design_prior and isinstance(design_thetas(problem.model), np.ndarray):
        causes.append("the design prior's mass outside the rules, or on their boundaries")
    return f"Look for {'; or '.join(causes)}." if causes else "Lower the target, or revisit the rules."


def refuse_obstacle(problem: Problem, nulls: Sequence[Model]) -> None:
    if obstacle := find_obstacle(problem, nulls):
        raise RunError(f"The design has no root ({obstacle.status}). {obstacle.message}")


def beyond_the_limit(problem: Problem, seed: int) -> str:
    """About how large n would have to be, by large-sample theory from the scores at the largest size."""
    criterion, limit, nets = problem.criterion, problem.model.max_n, problem.budget.nets
    if criterion.alpha:
        problem = problem.one_look()
        criterion = problem.criterion.with_threshold(1 - criterion.alpha)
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
