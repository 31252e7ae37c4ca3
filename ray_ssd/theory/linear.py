"""The normal MCSD of the linear proxies, by Bahadur's representation and the delta method.

In each bin, one line crosses the threshold at the root: the one at some rank u. It is drawn from the bin's
u-quantiles at n0 and n1, and for precision from its two medians as well. Each such quantile's error is, to
first order, a mean of one term for each trial. So is the root's, and its variance is that term's over the
number of draws. With one bin this is the paper's formula; the terms carry the quantiles' covariance.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.methods.auto.search import local_spread
from ray_ssd.methods.auto.smoothing import has_ties
from ray_ssd.methods.linear.binning import bin_edges
from ray_ssd.methods.linear.lines import Lines, Points
from ray_ssd.methods.linear.method import LinearProxies
from ray_ssd.methods.linear.scales import scale_of
from ray_ssd.theory.prediction import Prediction
from ray_ssd.theory.reference import Reference

# Beyond this relative SD, the root is too far from linear in the quantiles for the delta method.
_MAX_RELATIVE_SD = 0.15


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
    limit = _limit(method.n0, method.n1, method.bins, reference)
    if isinstance(limit, str):
        return Prediction(note=f"no theory: {limit}")
    mean, sd = limit[0], limit[1] / math.sqrt(method.draws)
    if sd > _MAX_RELATIVE_SD * mean:
        return Prediction(note="no theory: the root is too uncertain for a normal approximation")
    return Prediction(mean, sd)


@lru_cache(maxsize=1)
def _limit(n0: int, n1: int, bins: int, reference: Reference) -> tuple[float, float] | str:
    """The root with endless draws, and its SD with one draw at each size; or why there are none."""
    model, criterion = reference.problem.model, reference.problem.criterion
    pair = [_Population.at(n, bins, reference) for n in (n0, n1)]
    if any(has_ties(p.scores, local_spread(p.scores, criterion.target_z)) for p in pair):
        return "the scores are discrete, so they have no density"
    edges, count = pair[0].edges, pair[0].scores.size
    lines = Lines.through(np.array([float(n0)]), pair[0].points, np.array([float(n1)]), pair[1].points, edges)
    nudge = min(criterion.target, 1 - criterion.target) / 20
    low, root, high = (
        float(
            lines.roots(round(count * (criterion.target + change)), float(model.min_n), float(model.max_n))[0]
        )
        for change in (-nudge, 0, nudge)
    )
    if not math.isfinite(high - low):
        return "the lines do not reach the target"
    terms = np.zeros((2, count))
    for b in range(edges.size - 1):
        _add_bin(terms, pair, b, root)
    return root, math.sqrt(terms.var(axis=1).sum()) / (edges.size - 1) * (high - low) / (2 * nudge)


def _add_bin(terms: Floats, pair: list[_Population], b: int, root: float) -> None:
    """Add each trial's term in the error of the share of bin b's lines that succeed at the root."""
    start, stop = pair[0].edges[b : b + 2]
    size, middle, centred = stop - start, (start + stop) // 2, pair[0].points.medians is not None
    x = np.log([pair[0].n, pair[1].n, root]) if centred else np.array([pair[0].n, pair[1].n, root])
    weights = np.array([x[1] - x[2], x[2] - x[0]]) / (x[1] - x[0])
    values = np.array([p.points.values[0, start:stop] for p in pair], float)
    line = weights @ values
    if centred:
        median = weights @ [p.points.medians[0, b] for p in pair if p.points.medians is not None]
        failing = np.count_nonzero(median + np.sign(np.arange(start, stop) - middle + 0.5) * np.exp(line) < 0)
    else:
        failing = np.count_nonzero(line < 0)
    if (window := min(failing, size - 1 - failing) // 4) < 1:
        return

    def rise(series: np.ndarray, index: int | np.integer, reach: int | np.integer) -> float:
        return float((series[index + reach] - series[index - reach]) / reach)

    if centred:
        # Beside the median both distances vanish, so their ratio is read a little way off.
        off = failing if abs(failing - size // 2) > size // 20 else size // 2 + size // 20
        by_quantile = weights * np.exp(line[off] - values[:, off])
        rates = by_quantile * [rise(p.binned[0], start + failing, window) for p in pair]
        median_rates = (weights - by_quantile) * [rise(p.binned[0], middle, size // 10) for p in pair]
    else:
        rates, median_rates = weights * [rise(series, failing, window) for series in values], np.zeros(2)
    for population, row, rate, median_rate in zip(pair, terms, rates, median_rates, strict=True):
        population.add_quantile_error(row, b, start + failing, rate / rates.sum())
        population.add_quantile_error(row, b, middle, median_rate / rates.sum())
