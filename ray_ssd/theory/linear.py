"""The normal MCSD of the linear proxies, by Bahadur's representation and the delta method.

In each bin, one line crosses the threshold at the root: the one at some rank u. It is drawn from the bin's
u-quantiles at n0 and n1, and for precision from its two medians as well. Each such quantile's error is, to
first order, a mean of one term for each trial. So is the root's, and its variance is that term's over the
number of draws. With one bin this is the paper's formula; the terms carry the quantiles' covariance.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.methods.auto.clusters import has_ties
from ray_ssd.methods.auto.search import local_spread
from ray_ssd.methods.linear.binning import bin_edges
from ray_ssd.methods.linear.lines import Lines, Points
from ray_ssd.methods.linear.method import LinearProxies
from ray_ssd.methods.linear.scales import scale_of
from ray_ssd.theory.prediction import Prediction
from ray_ssd.theory.reference import Reference

# Beyond this relative SD, the root is too far from linear in the quantiles for the delta method.
_MAX_RELATIVE_SD = 0.15
# A quantile function's slope is a difference over a quarter of the ranks to the bin's nearer end, or over a
# tenth of the bin at its median.
_QUANTILE_WINDOWS, _MEDIAN_WINDOWS = 4, 10
# Beside the median both distances from it vanish, so their ratio is read a twentieth of the bin away.
_MEDIAN_CLEARANCES = 20


@dataclass(frozen=True)
class _Population:
    """A sample so large that it stands for the distribution at one size."""

    n: int
    scores: Floats
    """In order of stratum."""
    binned: Singles
    """(1, trials), sorted within bins."""
    edges: Ints
    points: Points

    @classmethod
    def at(cls, n: int, bins: int, reference: Reference) -> "_Population":
        scores, strata = reference.sample(n)
        scores = scores.reshape(-1) if strata is None else scores.reshape(-1)[np.argsort(strata, axis=None)]
        edges = bin_edges(scores.size, 1 if strata is None else bins)
        binned = np.concatenate([np.sort(part) for part in np.split(scores, edges[1:-1])], dtype=np.float32)
        return cls(
            n, scores, binned[None], edges, scale_of(reference.problem.criterion).points(binned[None], edges)
        )

    def add_quantile_error(self, terms: Floats, b: int, index: int, weight: float) -> None:
        """Add `weight` times each trial's term in the error of bin b's empirical CDF at one of its scores.

        The bin's cuts are sample quantiles of the strata. Moving a cut swaps in trials like those at the cut.
        """
        start, stop = self.edges[b], self.edges[b + 1]
        below, window = self.scores <= self.binned[0, index], max((stop - start) // 10, 1)
        weight *= self.edges.size - 1
        terms[start:stop] += weight * below[start:stop]
        for cut, sign in ((start, 1), (stop, -1)):
            if 0 < cut < below.size:
                terms[:cut] += sign * weight * below[cut - window : cut + window].mean()


def predict(method: LinearProxies, reference: Reference) -> Prediction:
    if method.n1 is None:
        return Prediction(note="no theory: n1 is random, and the theory takes both sizes as fixed")
    limit = _limit(method.n0, method.n1, method.bins, method.limit(reference.problem.model), reference)
    if isinstance(limit, str):
        return Prediction(note=f"no theory: {limit}")
    mean, sd = limit[0], limit[1] / math.sqrt(method.draws)
    if sd > _MAX_RELATIVE_SD * mean:
        return Prediction(note="no theory: the root is too uncertain for a normal approximation")
    return Prediction(mean, sd)


@lru_cache(maxsize=1)
def _limit(n0: int, n1: int, bins: int, max_n: int, reference: Reference) -> tuple[float, float] | str:
    """The root with endless draws, and its SD with one draw at each size; or why there are none."""
    model, criterion = reference.problem.model, reference.problem.criterion
    pair = [_Population.at(n, bins, reference) for n in (n0, n1)]
    if any(has_ties(p.scores, local_spread(p.scores, criterion.target_z)) for p in pair):
        return "the scores are discrete, so they have no density"
    edges, count = pair[0].edges, pair[0].scores.size
    lines = Lines.through(np.array([float(n0)]), pair[0].points, np.array([float(n1)]), pair[1].points, edges)
    nudge = min(criterion.target, 1 - criterion.target) / 20
    low, root, high = (
        float(lines.roots(round(count * target), float(model.min_n), float(max_n))[0])
        for target in (criterion.target - nudge, criterion.target, criterion.target + nudge)
    )
    if not math.isfinite(high - low):
        return "the lines do not reach the target"
    terms = np.zeros((2, count))
    for b in range(edges.size - 1):
        _add_bin(terms, pair, b, root)
    return root, math.sqrt(terms.var(axis=1).sum()) / (edges.size - 1) * (high - low) / (2 * nudge)


class _Crossing(NamedTuple):
    """The line of one bin that meets the threshold at the root, and what it hangs on.

    The rates say how fast its height there changes with the rank of a quantile, at n0 and at n1.
    """

    rank: int
    quantile_rates: Floats
    median_rates: Floats


def _add_bin(terms: Floats, pair: list[_Population], b: int, root: float) -> None:
    """Add each trial's term in the error of the share of bin b's lines that succeed at the root."""
    start, stop = pair[0].edges[b : b + 2]
    centred = pair[0].points.medians is not None
    crossing = _centred_crossing(pair, b, root) if centred else _straight_crossing(pair, b, root)
    if crossing is None:
        return
    total = crossing.quantile_rates.sum()
    for i, population in enumerate(pair):
        population.add_quantile_error(terms[i], b, start + crossing.rank, crossing.quantile_rates[i] / total)
        population.add_quantile_error(terms[i], b, (start + stop) // 2, crossing.median_rates[i] / total)


def _straight_crossing(pair: list[_Population], b: int, root: float) -> _Crossing | None:
    """For lines that join equal ranks, straight in n. None if all of the bin lies on one side."""
    weights = _interpolation_weights(np.array([pair[0].n, pair[1].n, root]))
    values = _bin_values(pair, b)
    heights = weights @ values
    rank = int(np.count_nonzero(heights < 0))
    if not (window := _window(rank, heights.size)):
        return None
    rises = [_rise(series, rank, window) for series in values]
    return _Crossing(rank, weights * rises, np.zeros(2))


def _centred_crossing(pair: list[_Population], b: int, root: float) -> _Crossing | None:
    """For lines that join the medians, and the logs of the distances from them, straight in log n."""
    start, stop = pair[0].edges[b : b + 2]
    size = stop - start
    middle = (start + stop) // 2
    weights = _interpolation_weights(np.log([pair[0].n, pair[1].n, root]))
    log_distances = _bin_values(pair, b)
    log_distance = weights @ log_distances
    median = weights @ [p.points.medians[0, b] for p in pair if p.points.medians is not None]
    side = np.sign(np.arange(start, stop) - middle + 0.5)
    heights = median + side * np.exp(log_distance)
    rank = int(np.count_nonzero(heights < 0))
    if not (window := _window(rank, size)):
        return None

    clearance = size // _MEDIAN_CLEARANCES
    clear_rank = rank if abs(rank - size // 2) > clearance else size // 2 + clearance
    # The height's derivatives in each size's quantile, and in its median.
    by_quantile = weights * np.exp(log_distance[clear_rank] - log_distances[:, clear_rank])
    by_median = weights - by_quantile
    quantile_rises = [_rise(p.binned[0], start + rank, window) for p in pair]
    median_rises = [_rise(p.binned[0], middle, size // _MEDIAN_WINDOWS) for p in pair]
    return _Crossing(rank, by_quantile * quantile_rises, by_median * median_rises)


def _interpolation_weights(x: Floats) -> Floats:
    """The weights of a line's values at x[0] and x[1] in its value at x[2]."""
    first, second, at = x
    return np.array([second - at, at - first]) / (second - first)


def _bin_values(pair: list[_Population], b: int) -> Floats:
    start, stop = pair[0].edges[b : b + 2]
    return np.array([p.points.values[0, start:stop] for p in pair], float)


def _window(rank: int, size: int) -> int:
    return max(min(rank, size - 1 - rank) // _QUANTILE_WINDOWS, 0)


def _rise(series: np.ndarray, index: int, window: int) -> float:
    """Twice the slope of a sorted series at an index. Only ratios of these are used."""
    return float((series[index + window] - series[index - window]) / np.int64(window))
