"""Gathers `auto`'s evidence for one replicate: it places each batch near the root, and simulates it."""

import math
from typing import NamedTuple

import numpy as np

from ray_ssd.methods.auto import local_curve, smoothing
from ray_ssd.methods.auto.clusters import Histogram, has_ties
from ray_ssd.methods.auto.evidence import USUAL_RATE, Evidence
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


class Placed(NamedTuple):
    """The batches so far. Each weighs its worth, in units of the next one's."""

    batches: int
    weight: float
    weighted_x: float


class Batches:
    def __init__(self, sampler: Sampler, row: int, axis: Axis, start: Start, sobol: bool) -> None:
        self._sampler = sampler
        self._row = row
        self._axis = axis
        self._start = start
        self._sobol = sobol
        self._evidence = Evidence(sampler.criterion, start)
        self._histogram = Histogram(start.spread)
        self._tied = False
        # The scores' spread is pooled over the batches, each weighted by its trials.
        self._spread_total, self._spread_weight = _START_WEIGHT * start.spread, _START_WEIGHT
        # A net of m trials is taken to be worth efficiency · m^USUAL_RATE plain ones.
        self._efficiency = 1.0
        # Sums over the batches of their weights in placing the next, and of those times x.
        self._weight = self._weighted_x = 0.0

    def add(self, size: int) -> None:
        """Simulate one more batch. Its smoothing is set by earlier ones, and so cannot depend on its luck."""
        evidence, target_z = self._evidence, self._sampler.criterion.target_z
        outer_n = self._outer_n()
        n = outer_n or self._next_n(size)
        x = self._axis.at(n)
        self._weight += self._weight_of(size)
        self._weighted_x += self._weight_of(size) * x
        spread = self._spread_total / self._spread_weight
        scores = self._sampler.batch(self._row, n, size, self._sobol)
        evidence.add(x, scores, spread, outer=outer_n is not None)
        self._spread_total += size * local_spread(scores[:_SPREAD_SAMPLE], target_z)
        self._spread_weight += size
        self._histogram.add(scores)
        self._tied = self._tied or has_ties(scores, spread)
        # Heaps are judged afresh on all the trials, so that one odd batch does not end smoothing for good.
        evidence.clustered = self._tied or self._histogram.has_clusters
        if evidence.x.size > 1:
            evidence.curve = self._refit()
            show_progress(evidence.curve, self._axis)

    def answer(self, may_stop: bool) -> Answer:
        if self._sobol:
            return self._evidence.answer_of_nets(self._axis, may_stop)
        return self._evidence.answer_of_plain_trials(self._axis)

    def _refit(self) -> LocalCurve:
        """A running guess at the nets' precision, from their scatter so far, is enough to place them."""
        evidence, sizes = self._evidence, self._evidence.sizes
        rung = smoothing.PLAIN if evidence.clustered else _GUIDE
        if not self._sobol:
            return evidence.fit(rung, sizes)
        curve = evidence.fit(rung, np.maximum(self._efficiency * sizes**USUAL_RATE, sizes))
        df = sizes.size - sum(curve.leverages.tolist())
        chi_square = float(curve.residuals.dot(curve.residuals))
        self._efficiency *= (df + _GUESS_WEIGHT) / (chi_square + _GUESS_WEIGHT)
        return curve

    def _weight_of(self, size: int) -> float:
        return size**USUAL_RATE if self._sobol else size

    def _next_n(self, size: int) -> int:
        unit, evidence = self._weight_of(size), self._evidence
        placed = Placed(evidence.x.size, self._weight / unit, self._weighted_x / unit)
        return next_size(self._axis, self._start, evidence.curve, placed)

    def _outer_n(self) -> int | None:
        """Now and then, a size beyond the two that hold the root, to measure the bend between them."""
        curve = self._evidence.curve
        cycles, turn = divmod(self._evidence.x.size, _CYCLE)
        if not (self._sobol and curve and cycles and turn in (_TURN_BELOW, _TURN_ABOVE)):
            return None
        last_short = math.floor(self._axis.n(curve.root))
        step_per_patient = curve.slope / last_short
        if step_per_patient < _COARSE_STEP:
            return None
        if turn == _TURN_ABOVE:
            return min(last_short + 2, self._axis.max_n)
        return max(last_short - 1, self._axis.min_n)


def next_size(axis: Axis, start: Start, curve: LocalCurve | None, placed: Placed) -> int:
    """A whole size below the root or above it, whichever keeps the centre of the batches nearer the root.

    The curve is best known at that centre, whatever its slope.
    """
    root = curve.root if curve else start.x
    distance = local_curve.probe_distance(start, curve)
    last_short = min(math.floor(axis.n(root)), axis.max_n - 1)
    below = min(round(axis.n(root - distance)), last_short)
    above = max(round(axis.n(root + distance)), last_short + 1)
    if placed.batches < _ALTERNATING:
        return above if placed.batches % 2 else below
    lean = placed.weighted_x - placed.weight * root
    return above if abs(lean + axis.at(above) - root) < abs(lean + axis.at(below) - root) else below


def show_progress(curve: LocalCurve, axis: Axis) -> None:
    if watch.is_following():
        low, high = curve.interval(local_curve.CRITICAL)
        watch.estimate(axis.n(curve.root), (axis.n(low), axis.n(high)))
