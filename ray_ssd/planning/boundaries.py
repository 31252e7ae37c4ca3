"""What a trial would have to observe, at each look, to succeed or to give up.

The family makes data sets that differ only in their estimate of θ, and the criterion judges them as it does
any trial. So a boundary takes in every rule, the prior and the predictions.
"""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Bools, Floats
from ray_ssd.trials.problem import Problem

# In standard errors from the design's θ: close together near it, and far out enough for any prior.
_POSITIONS = np.sinh(np.linspace(-12, 12, 601))
# The gap around an edge is then divided this many times, each into this many parts.
_DIVISIONS, _PARTS = 6, 16
# A boundary is given to this many digits of a standard error.
_DIGITS = 4

Range = list[float | None]
"""The lowest and the highest value, or None where there is no end."""


class Region(NamedTuple):
    ranges: list[Range] | None
    """None if the data have no finite estimate at an end."""
    boundary: float | None
    """The end that lies nearest to what the design expects."""


def boundaries(problem: Problem, n: int) -> tuple[list[Region], list[Region]] | None:
    """For each look, the values that succeed; and those that give up. None if the family cannot say."""
    model = problem.model
    stages = model.stages_at(n)
    looks = len(stages.sizes)
    if model.observing(stages, np.zeros((looks, 1))) is None:
        return None

    def judge(positions: Floats, futility: bool) -> tuple[Bools, Floats]:
        observed = model.observing(stages, positions)
        assert observed
        margins = problem.criterion.margins(observed.trials)
        inside = margins.efficacy >= 0
        if futility:
            inside = np.vstack([~inside[:-1] & ~margins.goes_on, np.zeros_like(inside[-1:])])
        return inside, np.broadcast_to(observed.values, inside.shape)

    with np.errstate(invalid="ignore"):
        unit = np.diff(judge(np.tile([0.0, 1.0], (looks, 1)), futility=False)[1])

    def regions(futility: bool) -> list[Region]:
        inside, _ = judge(np.tile(_POSITIONS, (looks, 1)), futility)
        edges = [np.flatnonzero(np.diff(row)) for row in inside]
        places = np.zeros((looks, max(1, *map(len, edges))), np.int64)
        for row, found in zip(places, edges, strict=True):
            row[: found.size] = found
        leaves = np.take_along_axis(inside, places, axis=1)
        inner, outer = _POSITIONS[places + ~leaves], _POSITIONS[places + leaves]
        for _ in range(_DIVISIONS * any(map(len, edges))):
            step = (outer - inner) / _PARTS
            between = inner[..., None] + step[..., None] * np.arange(1, _PARTS)
            within = judge(between.reshape(looks, -1), futility)[0].reshape(between.shape)
            inner = inner + step * np.logical_and.accumulate(within, axis=-1).sum(axis=-1)
            outer = inner + step
        values = _rounded(judge(inner, futility)[1], unit)
        return [
            _region(inside[look], values[look, : found.size], inner[look, : found.size])
            for look, found in enumerate(edges)
        ]

    return regions(futility=False), regions(futility=True)


def _rounded(values: Floats, unit: Floats) -> Floats:
    """Without the digits that the posteriors do not resolve, so that a boundary at 0 is 0."""
    with np.errstate(all="ignore"):
        per_unit = 10.0 ** (_DIGITS - np.floor(np.log10(unit)))
        rounded = np.rint(values * per_unit) / per_unit + 0.0
    return np.where(np.isfinite(rounded) & (values != np.rint(values)), rounded, values)


def _region(inside: Bools, values: Floats, positions: Floats) -> Region:
    if not all(map(math.isfinite, values)):
        return Region(None, None)
    ends: Range = [None] * bool(inside[0]) + values.tolist() + [None] * bool(inside[-1])
    nearest = float(values[np.argmin(np.abs(positions))]) if values.size else None
    return Region([ends[start : start + 2] for start in range(0, len(ends), 2)], nearest)
