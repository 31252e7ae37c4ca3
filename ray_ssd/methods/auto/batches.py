"""Gathers `auto`'s evidence for one replicate: it places each batch near the root, and simulates it."""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.methods.auto import local_curve, smoothing
from ray_ssd.methods.auto.clusters import Histogram, has_ties
from ray_ssd.methods.auto.evidence import USUAL_RATE, Batch, Evidence
from ray_ssd.methods.auto.local_curve import LocalCurve
from ray_ssd.methods.auto.search import Answer, Start, local_spread
from ray_ssd.trials import watch
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.sampler import Sampler

# The rung that places batches. Its bias is too small to misplace them.
_GUIDE = 3
# The search's estimate of the scores' spread counts as this many trials.
_START_WEIGHT = 16
# Sorting more scores than this would cost more than it adds to their spread.
_SPREAD_SAMPLE = 4096
# The first batches go below and above the root in turn, to measure the slope.
_ALTERNATING = 6
# Where one patient moves Φ⁻¹(H) by this much, the bend between two whole sizes matters to nets.
_COARSE_STEP = 0.05
# Of every 8 nets after the first 8, one then goes further below the root and one further above.
_CYCLE, _TURN_BELOW, _TURN_ABOVE = 8, 0, 3
# The nets' scatter about the curve is shrunk toward the last guess by this many degrees of freedom.
_GUESS_WEIGHT = 2


class Batches:
    def __init__(self, sampler: Sampler, row: int, axis: Axis, start: Start, sobol: bool) -> None:
        self._sampler = sampler
        self._row = row
        self._axis = axis
        self._start = start
        self._sobol = sobol
        self._batches: list[Batch] = []
        self._histogram = Histogram(start.spread)
        self._tied = False
        self._clustered = False
        self._curve: LocalCurve | None = None
        # A net of m trials is taken to be worth efficiency · m^USUAL_RATE plain ones.
        self._efficiency = 1.0

    @property
    def evidence(self) -> Evidence:
        return Evidence(self._batches, self._sampler.criterion, self._start, self._curve, self._clustered)

    def add(self, size: int) -> None:
        """Simulate one more batch. Its smoothing is set by earlier ones, and so cannot depend on its luck."""
        target_z = self._sampler.criterion.target_z
        outer_n = self._outer_n()
        n = outer_n or self._next_n(size)
        spread = self._pooled_spread()
        scores = self._sampler.batch(self._row, n, size, self._sobol)
        batch = Batch(
            x=self._axis.at(n),
            size=size,
            outer=outer_n is not None,
            spread=local_spread(scores[:_SPREAD_SAMPLE], target_z),
            smoothed=smoothing.Smoothed.of(scores, spread, target_z),
        )
        self._batches.append(batch)
        self._histogram.add(scores)
        self._tied = self._tied or has_ties(scores, spread)
        # Heaps are judged afresh on all the trials, so that one odd batch does not end smoothing for good.
        self._clustered = self._tied or self._histogram.has_clusters
        if len(self._batches) > 1:
            self._refit()
            assert self._curve
            show_progress(self._curve, self._axis)

    def answer(self, may_stop: bool) -> Answer:
        if self._sobol:
            return self.evidence.answer_of_nets(self._axis, may_stop)
        return self.evidence.answer_of_plain_trials(self._axis)

    def _pooled_spread(self) -> float:
        spreads = [self._start.spread, *(batch.spread for batch in self._batches)]
        weights = [_START_WEIGHT, *(batch.size for batch in self._batches)]
        return float(np.average(spreads, weights=weights))

    def _refit(self) -> None:
        """A running guess at the nets' precision, from their scatter so far, is enough to place them."""
        evidence = self.evidence
        sizes = evidence.sizes
        worth = np.maximum(self._efficiency * sizes**USUAL_RATE, sizes) if self._sobol else sizes
        self._curve = evidence.fit(smoothing.PLAIN if self._clustered else _GUIDE, worth)
        df = np.sum(1 - self._curve.leverages)
        chi_square = np.sum(self._curve.residuals**2)
        self._efficiency *= (df + _GUESS_WEIGHT) / (chi_square + _GUESS_WEIGHT)

    def _next_n(self, size: int) -> int:
        # Each earlier batch's worth, in units of the new one's.
        weights = (np.array([batch.size for batch in self._batches]) / size) ** (
            USUAL_RATE if self._sobol else 1
        )
        x = np.array([batch.x for batch in self._batches])
        return next_size(self._axis, self._start, self._curve, x, weights)

    def _outer_n(self) -> int | None:
        """Now and then, a size beyond the two that hold the root, to measure the bend between them."""
        cycles, turn = divmod(len(self._batches), _CYCLE)
        if not (self._sobol and self._curve and cycles and turn in (_TURN_BELOW, _TURN_ABOVE)):
            return None
        last_short = math.floor(self._axis.n(self._curve.root))
        step_per_patient = self._curve.slope / last_short
        if step_per_patient < _COARSE_STEP:
            return None
        if turn == _TURN_ABOVE:
            return min(last_short + 2, self._axis.max_n)
        return max(last_short - 1, self._axis.min_n)


def next_size(axis: Axis, start: Start, curve: LocalCurve | None, x: Floats, weights: Floats) -> int:
    """A whole size below the root or above it, whichever keeps the centre of the batches nearer the root.

    The curve is best known at that centre, whatever its slope. The batches so far lie at `x`.
    """
    root = curve.root if curve else start.x
    distance = local_curve.probe_distance(start, curve)
    last_short = min(math.floor(axis.n(root)), axis.max_n - 1)
    below = min(round(axis.n(root - distance)), last_short)
    above = max(round(axis.n(root + distance)), last_short + 1)
    if x.size < _ALTERNATING:
        return above if x.size % 2 else below
    lean = weights @ (x - root)
    return min((below, above), key=lambda n: abs(lean + axis.at(n) - root))


def show_progress(curve: LocalCurve, axis: Axis) -> None:
    if watch.is_following():
        low, high = curve.interval(local_curve.CRITICAL)
        watch.estimate(axis.n(curve.root), (axis.n(low), axis.n(high)))
