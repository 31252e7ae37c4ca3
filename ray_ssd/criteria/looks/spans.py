"""The results at the last look that meet every rule, as intervals."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ray_ssd.criteria.hypothesis import Hypothesis

Rule = tuple[Hypothesis, float]
"""A region, and Φ⁻¹ of the posterior probability that it must reach."""


class Span(NamedTuple):
    """It is empty where `high` is not above `low`."""

    low: np.ndarray
    high: np.ndarray


def intersect(sets: Sequence[list[Span]]) -> list[Span]:
    """Each set is a list of spans that do not overlap, and so is the result."""

    def both(first: list[Span], second: list[Span]) -> list[Span]:
        spans = [Span(np.maximum(a.low, b.low), np.minimum(a.high, b.high)) for a in first for b in second]
        return [span for span in spans if (span.high > span.low).any()] or spans[:1]

    return reduce(both, sets)
