"""What a design expects before any data: where θ lies against the hypothesis, and how many events occur."""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.families.base.model import Model
from ray_ssd.trials.problem import Problem
from ray_ssd.variates.sobol import even_words

# For two trials, what the design fixes comes back as a number, and what it draws as an array.
_TWO = 2


class Placement(NamedTuple):
    mass: float
    """The design's probability of H1."""
    theta: float | None
    """θ, if the design fixes it."""


def _even_words(model: Model) -> Words:
    return even_words(model.dimension, 2**16 if model.dimension <= 64 else 2**12)


def design_thetas(model: Model) -> Floats | float | None:
    """θ, if the design fixes it, or else an even sample of it. None if the model does not know it."""
    thetas = model.thetas(model.middle_words(_TWO))
    return model.thetas(_even_words(model)) if thetas is not None and np.ndim(thetas) else thetas


def depths(model: Model, region: Hypothesis, thetas: Floats | float) -> Floats:
    """+1 for a θ inside the region, 0 on its boundary, and −1 outside."""
    scale = model.theta_scale
    margins = region.within(scale.low, scale.high).margins(thetas)
    # 0.5 − 0.3 is not 0.2 in floating point, yet it lies on that boundary.
    return np.sign(margins) * (np.abs(margins) > 1e-12 * np.minimum(np.abs(thetas), 1e30))


def placement(problem: Problem, region: Hypothesis | None = None) -> Placement | None:
    """Against H1, or another `region`. None where there is neither, or the model does not know its θ."""
    hypothesis = region or problem.criterion.hypothesis
    if hypothesis is None or (thetas := design_thetas(problem.model)) is None:
        return None
    inside = depths(problem.model, hypothesis, thetas) > 0
    return Placement(float(np.mean(inside)), None if np.ndim(thetas) else float(thetas))


def expected_events(model: Model, n: int) -> float | None:
    """In all groups together, averaged over the design priors. None unless the data are events in time."""

    def events_each(words: Words) -> tuple | None:
        return model.simulate(np.full(words.shape[1], float(n)), words).events_each

    if model.cost.seeded or (each := events_each(model.middle_words(_TWO))) is None:
        return None
    if any(map(np.ndim, each)):
        each = events_each(_even_words(model))
        assert each is not None
    return sum(size * float(np.mean(events)) for size, events in zip(model.groups(n), each, strict=True))
