"""Spreads tied scores out, so that a quantile moves smoothly with n when summaries lie on a lattice."""

from ray_ssd.arrays import Ints, Singles
from ray_ssd.jit import kernel


@kernel
def spread_ties(scores: Singles, edges: Ints) -> None:
    """In place, move each run of equal scores evenly toward the next score, but never across 0.

    The scores are sorted within bins. Their order is kept, and so is every trial's success or failure.
    """
    for row in range(scores.shape[0]):
        for b in range(edges.size - 1):
            start = edges[b]
            for stop in range(edges[b] + 1, edges[b + 1]):
                value, following = scores[row, start], scores[row, stop]
                if following != value:
                    step = ((min(following, 0) if value < 0 else following) - value) / (stop - start)
                    for i in range(1, stop - start):
                        scores[row, start + i] = value + i * step
                    start = stop
