"""A threshold that only so many of the simulated null trials pass."""

import math

import numpy as np

# A first guess at the threshold is read from this many trials, and lowered by this many standard errors.
_SAMPLE, _MARGIN = 1024, 4


def above_all_but(scores: np.ndarray, allowed: int, tie: float) -> tuple[float, float | None]:
    """The highest score that must fail if no row may have more than `allowed` successes, and any next one.

    `scores` is (nulls, trials), with more trials than that. Scores within `tie` count as one.
    """
    tops = [_highest(row, allowed + 1) for row in scores]
    failing = float(max(top[0] for top in tops))
    higher = np.concatenate([top[top > failing + tie] for top in tops])
    return failing, float(higher.min()) if higher.size else None


def _highest(scores: np.ndarray, count: int) -> np.ndarray:
    """With the least of them first. Most scores are set aside by one comparison, and never partitioned."""
    expected = _SAMPLE * count / scores.size
    rank = math.ceil(expected + _MARGIN * math.sqrt(expected))
    if scores.size > 4 * _SAMPLE and rank < _SAMPLE / 4:
        kept = scores.compress(~(scores < np.sort(scores[:_SAMPLE])[-rank - 1]))
        scores = kept if kept.size >= count else scores
    return np.partition(scores, scores.size - count)[-count:]
