"""Probabilistic bisection (Waeber, Frazier and Henderson) with a final regression, after Chalmers' ProBABLI.

A belief about the root starts flat. Each batch is simulated at its median, and says on which side the root
lies. That verdict is trusted with a fixed probability p, so the belief is multiplied by p on that side and by
1 − p on the other. A logistic regression on the batches then gives the root and its interval.
"""

from typing import ClassVar

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.methods.base.outcomes import Flag, Outcomes
from ray_ssd.methods.rivals.bounded import Bounded, shared_out
from ray_ssd.methods.rivals.regression import fit
from ray_ssd.trials.sampler import Sampler

# SimSolve's batches: 15 of 50 trials, then 10 more each time up to 500. They are scaled to the draws.
_BURN_IN, _FIRST_BATCH, _GROWTH, _LARGEST_BATCH = 15, 50, 10, 500
# So many last verdicts that all point one way show a search that is still heading for an end of its range.
_AGREEING = 15
# But only within this share of the range: elsewhere they may be one verdict, repeated by bolstering.
_NEAR_THE_END = 0.02


class ProbabilisticBisection(Bounded):
    name: ClassVar[str] = "probabilistic-bisection"

    # Chosen by `python -m experiments.accuracy.rivals tune`.
    in_logs: ClassVar[bool] = True
    trust: ClassVar[float] = 0.55
    batches: ClassVar[int] = 100
    discarded: ClassVar[int] = 0
    degree: ClassVar[int] = 1

    def run(self, sampler: Sampler) -> Outcomes:
        span, target, rows = self.span(sampler.model), sampler.criterion.target, np.arange(sampler.size)
        grown = _FIRST_BATCH + _GROWTH * np.maximum(np.arange(1.0, self.batches + 1) - _BURN_IN, 0)
        trials = shared_out(self.draws, np.minimum(grown, _LARGEST_BATCH))
        x = np.empty((rows.size, self.batches))
        successes, met = np.empty(x.shape, np.int64), np.empty(x.shape, bool)
        median = np.full(rows.size, 0.5)
        for batch, count in enumerate(trials.tolist()):
            n, done = np.round(span.n(median)), batch + 1
            x[:, batch], successes[:, batch] = span.x(n), sampler.successes(rows, n, count)
            # Bolstering: the verdict is that of every trial so far at this size.
            here = x[:, :done] == x[:, batch, None]
            rate = (here * successes[:, :done]).sum(axis=1) / (here * trials[:done]).sum(axis=1)
            met[:, batch] = rate >= target
            median = belief_median(x[:, :done], met[:, :done], self.trust)

        kept = slice(self.discarded, None)
        fitted, reach = _regressed(x[:, kept], successes[:, kept], trials[kept], target, self.degree)
        among_tried = (x[:, kept].min(axis=1) <= fitted) & (fitted <= x[:, kept].max(axis=1))
        root = np.where(among_tried, fitted, np.nan)
        outcomes, unfitted = Outcomes.blank(rows.size), np.isnan(root)
        outcomes.root[:] = span.n(np.where(unfitted, median, root))
        outcomes.lower[:] = span.n(np.maximum(root - reach, 0))
        outcomes.upper[:] = span.n(np.minimum(root + reach, 1))
        outcomes.flag[root + reach >= 1] = Flag.UNBOUNDED.value
        outcomes.flag[unfitted] = Flag.UNCONVERGED.value
        last = met[:, -_AGREEING:]
        below = (median < _NEAR_THE_END) & (last.all(axis=1) | (fitted < 0))
        above = (median > 1 - _NEAR_THE_END) & (~last.any(axis=1) | (fitted > 1))
        below |= (n == span.lower) & met[:, -1]
        above |= (n == span.upper) & ~met[:, -1]
        self.fail_at_the_ends(outcomes, unfitted & below, unfitted & above, sampler.model)
        return outcomes


def _regressed(x: Floats, successes: Ints, trials: Ints, target: float, degree: int) -> tuple[Floats, Floats]:
    """The root's x and its 95% half-width. NaN unless the curve rises through the target."""
    low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    centre, scale = (low + high) / 2, np.where(high > low, (high - low) / 2, np.nan)
    curve = fit(np.nan_to_num((x - centre) / scale), successes, trials, degree)
    crossing, slope = curve.crossing(target)
    root = centre[:, 0] + scale[:, 0] * crossing
    reach = scale[:, 0] * special.ndtri(0.975) * curve.logit_se(crossing) / slope
    # Two sizes cannot show a bend.
    if degree > 1 and (two := ((x == low) | (x == high)).all(axis=1)).any():
        root[two], reach[two] = _regressed(x[two], successes[two], trials, target, degree=1)
    return root, reach


def belief_median(x: Floats, met: Bools, trust: float) -> Floats:
    """For each row. The belief is flat between the points tried, so it needs no grid."""
    order = np.argsort(x, axis=1, kind="stable")
    edges = np.pad(np.take_along_axis(x, order, axis=1), ((0, 0), (1, 1)), constant_values=(0, 1))
    # Past a point that met the target the density falls by the odds p / (1 − p); past a miss it rises.
    rises = np.where(np.take_along_axis(met, order, axis=1), -1, 1)
    level = np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0)))
    density = np.exp(special.logit(trust) * level)
    mass = (density * np.diff(edges, axis=1)).cumsum(axis=1)
    half = mass[:, -1] / 2
    rows, piece = np.arange(len(x)), (mass < half[:, None]).sum(axis=1)
    return edges[rows, piece + 1] - (mass[rows, piece] - half) / density[rows, piece]
