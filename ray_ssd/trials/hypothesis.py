"""Where a design puts θ, against its criterion's hypothesis. No trial is simulated."""

from typing import NamedTuple

import numpy as np

from ray_ssd.trials.problem import Problem
from ray_ssd.variates.sobol import scramble
from ray_ssd.variates.streams import stream_words


class Placement(NamedTuple):
    mass: float
    """The design's probability of H1."""
    theta: float | None
    """θ, if the design fixes it."""


def placement(problem: Problem) -> Placement | None:
    """None where the criterion has no hypothesis, or the model does not know its θ."""
    model, hypothesis = problem.model, problem.criterion.hypothesis
    thetas = model.thetas(np.full((model.dimension, 2), 2**31, np.uint32))
    if hypothesis is None or thetas is None:
        return None
    if np.ndim(thetas):
        positions = np.arange(2**16 if model.dimension <= 64 else 2**12, dtype=np.uint32)
        thetas = model.thetas(scramble(stream_words((0, 0), positions * 0, positions, model.dimension)))
        assert thetas is not None
    # 0.5 − 0.3 is not 0.2 in floating point, yet it lies on that boundary.
    inside = hypothesis.margins(thetas) > 1e-12 * np.minimum(np.abs(thetas), 1e30)
    return Placement(float(np.mean(inside)), None if np.ndim(thetas) else float(thetas))
