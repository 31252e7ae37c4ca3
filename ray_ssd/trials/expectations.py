"""What a design expects before any data: where θ lies against the hypothesis, and how many events occur."""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Words
from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.families.base.model import Model
from ray_ssd.trials.problem import Problem
from ray_ssd.variates.sobol import scramble
from ray_ssd.variates.streams import stream_words


class Placement(NamedTuple):
    mass: float
    """The design's probability of H1."""
    theta: float | None
    """θ, if the design fixes it."""


def _middle_words(model: Model) -> Words:
    """For two trials. What the design fixes then comes back as a number, and what it draws as an array."""
    return np.full((model.dimension, 2), 2**31, np.uint32)


def _even_words(model: Model) -> Words:
    """A fixed net, over which a function of the design values is averaged."""
    positions = np.arange(2**16 if model.dimension <= 64 else 2**12, dtype=np.uint32)
    return scramble(stream_words((0, 0), positions * 0, positions, model.dimension))


def placement(problem: Problem, region: Hypothesis | None = None) -> Placement | None:
    """Against H1, or another `region`. None where there is neither, or the model does not know its θ."""
    model, hypothesis = problem.model, region or problem.criterion.hypothesis
    thetas = model.thetas(_middle_words(model))
    if hypothesis is None or thetas is None:
        return None
    if np.ndim(thetas):
        thetas = model.thetas(_even_words(model))
        assert thetas is not None
    scale = model.theta_scale
    # 0.5 − 0.3 is not 0.2 in floating point, yet it lies on that boundary.
    inside = hypothesis.within(scale.low, scale.high).margins(thetas) > 1e-12 * np.minimum(
        np.abs(thetas), 1e30
    )
    return Placement(float(np.mean(inside)), None if np.ndim(thetas) else float(thetas))


def expected_events(model: Model, n: int) -> float | None:
    """In all groups together, averaged over the design priors. None unless the data are events in time."""

    def events_each(words: Words) -> tuple | None:
        return model.simulate(np.full(words.shape[1], float(n)), words).events_each

    if model.cost.seeded or (each := events_each(_middle_words(model))) is None:
        return None
    if any(map(np.ndim, each)):
        each = events_each(_even_words(model))
        assert each is not None
    return sum(size * float(np.mean(events)) for size, events in zip(model.groups(n), each, strict=True))
