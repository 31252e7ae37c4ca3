"""The evidence that `auto` gathers for one replicate: batches around the root, and what they say of it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.methods.auto import local_curve, smoothing
from ray_ssd.methods.auto.local_curve import Estimates, LocalCurve
from ray_ssd.methods.auto.search import Start, local_spread
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.sampler import Sampler

# The rung that places batches. Its bias is too small to misplace them.
_GUIDE = 3
# A net's variance falls with a power of its size from 1 to 3. A middling power serves to place batches; the
# answer assumes the highest, so that small nets never count for more than they are worth.
_USUAL_RATE, _BEST_RATE = 1.75, 3.0
# Where one patient moves Φ⁻¹(H) by this much, the bend between two whole sizes matters to nets.
_COARSE_STEP = 0.05
# What the approximations inside the kernels may add to Φ⁻¹(H).
_NUMERICAL_BIAS = 5e-7


class Answer(NamedTuple):
    root: float
    interval: tuple[float, float]


class Batches:
    def __init__(self, sampler: Sampler, row: int, axis: Axis, start: Start, sobol: bool) -> None:
        self._sampler, self._row, self._axis, self._start = sampler, row, axis, start
        self.sobol = sobol
        self._target, self._target_z = sampler.criterion.target, sampler.criterion.target_z
        self._x: list[float] = []
        self._outer: list[bool] = []
        self._sizes: list[int] = []
        self._spreads: list[float] = []
        self._smoothed: list[smoothing.Smoothed] = []
        self._lattice = sampler.model.discrete
        self._scale = 1.0
        self._curve: LocalCurve | None = None

    def add(self, size: int) -> None:
        """Simulate one more batch. Its smoothing is set by earlier ones, and so cannot depend on its luck."""
        outer = self._outer_n()
        n = outer or self._next_n(size)
        self._outer.append(outer is not None)
        spread = float(np.average([self._start.spread, *self._spreads], weights=[16, *self._sizes]))
        scores = self._sampler.batch(self._row, n, size, self.sobol)
        self._x.append(self._axis.at(n))
        self._sizes.append(size)
        self._spreads.append(local_spread(scores[:4096], self._target_z))
        self._smoothed.append(smoothing.Smoothed.of(scores, spread, self._target_z))
        self._lattice = self._lattice or smoothing.has_ties(scores, spread)
        if len(self._x) > 1:
            sizes = np.array(self._sizes, float)
            worth = np.maximum(self._scale * sizes**_USUAL_RATE, sizes) if self.sobol else sizes
            self._curve = self._fit(smoothing.PLAIN if self._lattice else _GUIDE, worth)
            # A running guess at the nets' precision, from their scatter so far, is enough to place them.
            self._scale *= (np.sum(1 - self._curve.leverages) + 2) / (np.sum(self._curve.residuals**2) + 2)

    def answer(self, may_stop: bool) -> Answer:
        """A run tends to stop when its scatter happens to be small, so one that may stop trusts it less."""
        sizes = np.array(self._sizes, float)
        means = np.array([batch.means for batch in self._smoothed])
        if self.sobol:
            main = (sizes == sizes.max()) & ~np.array(self._outer)
            centre, covariance = means[main].mean(axis=0), self._scatter(means, main)
        else:
            centre = sizes @ means / sizes.sum()
            within = [batch.products - np.outer(batch.means, batch.means) for batch in self._smoothed]
            covariance = np.tensordot(sizes, within, 1) / sizes.sum() ** 2
        rung, gap = (
            (smoothing.PLAIN, 0.0) if self._lattice else smoothing.choose_rung(centre, covariance, self.sobol)
        )
        bias = _NUMERICAL_BIAS + gap * math.sqrt(2 * math.pi) * math.exp(self._target_z**2 / 2)
        if not self.sobol:
            gain = covariance[-1, -1] / covariance[rung, rung] if rung != smoothing.PLAIN else 1.0
            return self._conclude(self._fit(rung, sizes * min(gain, 2)), bias, local_curve.DEGREES_OF_FREEDOM)
        for rate in (_BEST_RATE, _USUAL_RATE):
            curve, df = self._fit_nets(rung, main, rate)
            answer = self._conclude(curve, bias, max(df / 2, min(df, 5)) if may_stop else df)
            # When the largest nets happen to lie too close together, only the smaller ones know the slope.
            if answer.interval[1] < self._axis.max_n:
                break
        return answer

    def _fit_nets(self, rung: int, main: np.ndarray, rate: float) -> tuple[LocalCurve, float]:
        """The fit and its degrees of freedom. Variances come from the scatter of the largest nets."""
        sizes = np.array(self._sizes, float)
        worth = (sizes / sizes.max()) ** rate * sizes.max() ** 2
        # A plain count cannot be known more finely than its own rounding, nor is a net worse than no net.
        most = 12 * self._target * (1 - self._target) * sizes**2 if rung == smoothing.PLAIN else math.inf
        for _ in range(3):
            curve = self._fit(rung, np.clip(worth, sizes, most))
            df = max(float(np.sum(1 - curve.leverages[main])), 1.0)
            scatter = max(float(np.sum(curve.residuals[main] ** 2)) / df, 1e-3)
            worth *= np.clip(worth, sizes, most)[main][0] / worth[main][0] / scatter
        return self._fit(rung, np.clip(worth, sizes, most)), df

    def _conclude(self, curve: LocalCurve, bias: float, df: float) -> Answer:
        low, high = curve.interval(float(special.stdtrit(df, 0.975)), bias)
        return Answer(self._axis.n(curve.root), (self._axis.n(low), self._axis.n(high)))

    def _scatter(self, means: Floats, main: np.ndarray) -> Floats:
        """The covariance of the rungs' means over the largest nets, with their trend in x removed."""
        x = np.array(self._x)[main]
        x, left = x - x.mean(), means[main] - means[main].mean(axis=0)
        if np.ptp(x) > 0:
            left -= np.outer(x, x @ left) / (x @ x)
        return left.T @ left / max(x.size - 2, 1) / x.size

    def _fit(self, rung: int, worth: Floats) -> LocalCurve:
        estimates = Estimates(np.array(self._x), np.array([b.means[rung] for b in self._smoothed]), worth)
        return local_curve.fit(estimates, self._target_z, self._start, self._curve)

    def _next_n(self, size: int) -> int:
        """A whole size below the root or above it, whichever keeps the batches' centre nearer the root.

        The curve is best known at that centre, whatever its slope.
        """
        axis = self._axis
        root = self._curve.root if self._curve else self._start.x
        distance = local_curve.probe_distance(self._start, self._curve)
        floor = min(math.floor(axis.n(root)), axis.max_n - 1)
        below, above = (
            min(round(axis.n(root - distance)), floor),
            max(round(axis.n(root + distance)), floor + 1),
        )
        if len(self._x) < 6:
            return above if len(self._x) % 2 else below
        weights = (np.array(self._sizes) / size) ** (_USUAL_RATE if self.sobol else 1)
        lean = weights @ (np.array(self._x) - root)
        return min((below, above), key=lambda n: abs(lean + axis.at(n) - root))

    def _outer_n(self) -> int | None:
        """Now and then, a size beyond the two that hold the root, to measure the bend between them."""
        count, axis = len(self._x), self._axis
        if not (self.sobol and self._curve and count >= 8 and count % 8 in (0, 3)):
            return None
        floor = math.floor(axis.n(self._curve.root))
        if self._curve.slope / floor < _COARSE_STEP:
            return None
        return min(floor + 2, axis.max_n) if count % 8 else max(floor - 1, axis.min_n)
