"""What a design expects before any data: where θ lies against the hypothesis, and how many events occur."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats, Words
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.families.base.model import Model
from ray_ssd.trials.problem import Problem
from ray_ssd.variates.sobol import even_words

# For two trials, what the design fixes comes back as a number, and what it draws as an array.
_TWO = 2
# An even sample may miscount a stretch of θ by this many points.
_RESOLUTION = 2


class Placement(NamedTuple):
    mass: float
    """The design's probability of H1: with several arms, that those which are required lie in it."""
    theta: float | None
    """θ, if the design fixes it, at one value for all arms."""
    errorless: float
    """The probability that every arm is in H1, so that no success can be an error."""


def _even_words(model: Model) -> Words:
    return even_words(model.dimension, 2**16 if model.dimension <= 64 else 2**12)


def design_thetas(model: Model) -> Floats | float | None:
    """θ, if the design fixes it, or else an even sample of it. None if the model does not know it.

    Arms that differ are pooled.
    """
    thetas = model.thetas(model.middle_words(_TWO))
    if thetas is None and (of_arms := arm_thetas(model)) is not None:
        return of_arms.reshape(-1)
    return model.thetas(_even_words(model)) if thetas is not None and np.ndim(thetas) else thetas


def arm_thetas(model: Model) -> Floats | None:
    """As (arms, an even sample), which is one column if the design fixes them all."""
    thetas = model.arm_thetas(model.middle_words(_TWO))
    if thetas and any(map(np.ndim, thetas)):
        thetas = model.arm_thetas(_even_words(model))
    return np.reshape(np.broadcast_arrays(*thetas), (len(thetas), -1)) if thetas else None


def fixed_arm_thetas(model: Model) -> list[float | None]:
    """None for an arm whose θ is drawn, or unknown."""
    thetas = model.arm_thetas(model.middle_words(_TWO))
    return [None if np.ndim(x) else float(x) for x in thetas] if thetas else [None] * len(model.arm_names)


def required(problem: Problem, of_arms: Bools) -> Bools:
    """Whether something holds for the arms that the criterion requires."""
    return np.asarray(of_arms.all(axis=0) if problem.criterion.requirement == "all" else of_arms.any(axis=0))


def depths(model: Model, region: Hypothesis, thetas: Floats | float) -> Floats:
    """+1 for a θ inside the region, 0 on its boundary, and −1 outside."""
    scale = model.theta_scale
    return region.within(scale.low, scale.high).depths(thetas)


def placement(problem: Problem, region: Hypothesis | None = None) -> Placement | None:
    """Against H1, or another `region`. None where there is neither, or the model does not know its θ."""
    hypothesis = region or problem.criterion.hypothesis
    if hypothesis is None or (thetas := design_thetas(problem.model)) is None:
        return None
    inside = depths(problem.model, hypothesis, thetas) > 0
    inside = np.reshape(inside, (len(problem.model.arm_names) or 1, -1) if np.ndim(thetas) else (1, 1))
    theta = None if np.ndim(thetas) else float(thetas)
    return Placement(float(np.mean(required(problem, inside))), theta, float(np.mean(inside.all(axis=0))))


class Rule(NamedTuple):
    """The posterior probability of the region must reach γ."""

    region: Hypothesis
    gamma: float


class Limit(NamedTuple):
    """What the probability that some rules all hold tends to as n grows."""

    inside: float
    """The design's probability that θ is inside every region."""
    on_boundary: float
    """That θ is on a boundary and outside no region, as only a point mass can be."""
    total: float
    resolution: float
    """How far the even sample of θ may put these from the truth."""


def limit_of(model: Model, rules: Sequence[Rule], thetas: Floats) -> Limit:
    """In large trials a rule holds if θ is inside its region, and fails if θ is outside.

    With θ on a boundary, U = Pr(θ is above it | data) is uniform. A rule whose region lies above then needs
    U ≥ γ, and one whose region lies below U ≤ 1 − γ. Rules that share the boundary share the U.
    """
    depth = [depths(model, rule.region, thetas) for rule in rules]

    def holds(rule: Rule, depth: Floats, u: float) -> Bools:
        met = depth > 0
        for bound in rule.region.bounds:
            if (u if bound.side > 0 else 1 - u) >= rule.gamma:
                met |= (depth == 0) & (depths(model, Hypothesis.beyond(bound), thetas) == 0)
        return met

    cuts = sorted({0.0, 1.0, *(cut for _, gamma in rules for cut in (gamma, 1 - gamma))})
    least = np.min(depth, axis=0)
    inside, from_boundary = float(np.mean(least > 0)), 0.0
    for low, high in pairwise(cuts):
        each = [holds(rule, own, (low + high) / 2) for rule, own in zip(rules, depth, strict=True)]
        from_boundary += (high - low) * float(np.mean(np.all(each, axis=0) & (least == 0)))
    resolution = _RESOLUTION / thetas.size if inside < 1 else 0.0
    return Limit(inside, float(np.mean(least == 0)), inside + from_boundary, resolution)


def expected_events(model: Model, n: int) -> float | None:
    """In all groups together, averaged over the design priors. None unless the data are events in time."""
    if (each := model.events_each(model.middle_words(_TWO))) is None:
        return None
    if any(map(np.ndim, each)):
        each = model.events_each(_even_words(model))
        assert each is not None
    return sum(size * float(np.mean(events)) for size, events in zip(model.groups(n), each, strict=True))
