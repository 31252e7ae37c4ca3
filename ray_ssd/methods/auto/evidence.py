"""What `auto`'s batches say of the root: the choice of a rung, the curve through its estimates, the interval.

A batch's *worth* is the number of plain trials that would be as precise. For independent trials it follows
from their own variance. A net's is unknown, and is measured by the scatter of the largest nets.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.methods.auto import local_curve, smoothing
from ray_ssd.methods.auto.local_curve import Estimates, LocalCurve
from ray_ssd.methods.auto.search import Answer, Start
from ray_ssd.methods.auto.smoothing import PLAIN, Choice, Smoothed
from ray_ssd.trials.axis import Axis

# A net's variance falls with a power of its size from 1 to 3. A middling power serves to place batches; the
# answer assumes the highest, so that small nets never count for more than they are worth.
USUAL_RATE, _BEST_RATE = 1.75, 3.0
# What the approximations inside the kernels may add to Φ⁻¹(H).
_NUMERICAL_BIAS = 5e-7
# Some of them work in float32, whose rounding of a χ² and of its square root can move the root by this in x.
_RESOLUTION = 2.0**-22
# A count that is rounded at random to a whole number has a variance of up to this.
_ROUNDING = 1 / 4
# Smoothing independent trials gains less than this; a larger estimate of the gain is luck.
_MOST_GAIN = 2
# The nets' worth and the curve depend on each other, and agree after this many passes.
_PASSES = 3
# One pass may raise the worth a thousandfold at most, so that nets which agree exactly leave it finite.
_LEAST_SCATTER = 1e-3
# A run tends to stop when its scatter happens to be small. One that may stop therefore halves its degrees
# of freedom, though not below this.
_FEWEST_HALVED_DF = 5


class Batch(NamedTuple):
    x: float
    size: int
    outer: bool
    """Whether it lies away from the root, to measure the bend."""
    spread: float
    smoothed: Smoothed


class Evidence:
    """The batches so far, as arrays. Fits start from the `last` curve."""

    def __init__(
        self,
        batches: Sequence[Batch],
        criterion: Criterion,
        start: Start,
        last: LocalCurve | None,
        clustered: bool,
    ) -> None:
        self._batches = batches
        self._criterion = criterion
        self._start = start
        self._last = last
        self._clustered = clustered
        self.x = np.array([batch.x for batch in batches])
        self.sizes = np.array([batch.size for batch in batches], float)
        self.means = np.array([batch.smoothed.means for batch in batches])

    def fit(self, rung: int, worth: Floats) -> LocalCurve:
        estimates = Estimates(self.x, self.means[:, rung], worth)
        return local_curve.fit(estimates, self._criterion.target_z, self._start, self._last)

    def answer_of_plain_trials(self, axis: Axis) -> Answer:
        trials = self.sizes.sum()
        pooled = self.sizes @ self.means / trials
        within = [batch.smoothed.covariance for batch in self._batches]
        covariance = np.tensordot(self.sizes, within, 1) / trials**2
        rung, gap = self._choose(
            pooled, covariance, nets=False, df=trials - 1, rounding=_ROUNDING / trials**2
        )
        plain, own = covariance[PLAIN, PLAIN], covariance[rung, rung]
        # Where every trial succeeds, or none does, the variances say nothing.
        gain = plain / own if min(plain, own) > _ROUNDING / trials**2 else 1.0
        curve = self.fit(rung, self.sizes * min(gain, _MOST_GAIN))
        return self._conclude(curve, gap, local_curve.DEGREES_OF_FREEDOM, axis)

    def answer_of_nets(self, axis: Axis, may_stop: bool) -> Answer:
        outer = np.array([batch.outer for batch in self._batches])
        main = (self.sizes == self.sizes.max()) & ~outer
        count = int(main.sum())
        rounding = _ROUNDING / self.sizes.max() ** 2 / count
        pooled = self.means[main].mean(axis=0)
        rung, gap = self._choose(
            pooled, self._scatter(main), nets=True, df=max(count - 2, 1), rounding=rounding
        )
        for rate in (_BEST_RATE, USUAL_RATE):
            curve, df = self._fit_nets(rung, main, rate)
            if may_stop:
                df = max(df / 2, min(df, _FEWEST_HALVED_DF))
            answer = self._conclude(curve, gap, df, axis)
            # When the largest nets happen to lie too close together, only the smaller ones know the slope.
            if answer.interval[1] < axis.max_n:
                break
        return answer

    def _choose(self, means: Floats, covariance: Floats, nets: bool, df: float, rounding: float) -> Choice:
        """The plain count, unless the scores are smooth and the narrower rungs bear out a smoothed one."""
        if not self._clustered:
            choice = smoothing.choose_rung(means, covariance, nets)
            if not smoothing.is_contradicted(choice.rung, means, covariance, df, rounding):
                return choice
        return Choice(PLAIN, gap=0.0)

    def _scatter(self, main: Bools) -> Floats:
        """The covariance of the rungs' means over the `main` nets, with their trend in x removed."""
        x = self.x[main] - self.x[main].mean()
        residuals = self.means[main] - self.means[main].mean(axis=0)
        if np.ptp(x) > 0:
            residuals -= np.outer(x, x @ residuals) / (x @ x)
        df = max(x.size - 2, 1)
        return residuals.T @ residuals / df / x.size

    def _fit_nets(self, rung: int, main: Bools, rate: float) -> tuple[LocalCurve, float]:
        """The fit and its degrees of freedom. Worth grows as size^rate, and is scaled to the scatter."""
        sizes, target = self.sizes, self._criterion.target
        largest = sizes.max()
        worth = (sizes / largest) ** rate * largest**2
        # A plain count cannot be known more finely than its own rounding, whose variance is 1/12.
        most = 12 * target * (1 - target) * sizes**2 if rung == PLAIN else math.inf
        for _ in range(_PASSES):
            # Nor is a net worse than no net.
            allowed = np.clip(worth, sizes, most)
            curve = self.fit(rung, allowed)
            df = max(float(np.sum(1 - curve.leverages[main])), 1.0)
            chi_square = float(np.sum(curve.residuals[main] ** 2))
            scatter = max(chi_square / df, _LEAST_SCATTER)
            worth *= allowed[main][0] / worth[main][0] / scatter
        return self.fit(rung, np.clip(worth, sizes, most)), df

    def _conclude(self, curve: LocalCurve, gap: float, df: float, axis: Axis) -> Answer:
        # A gap in H, over the normal density at the target, is one in Φ⁻¹(H).
        smoothing_bias = gap * math.sqrt(2 * math.pi) * math.exp(self._criterion.target_z**2 / 2)
        critical = float(special.stdtrit(df, 0.975))
        low, high = curve.interval(critical, _NUMERICAL_BIAS + smoothing_bias)
        low = min(low, curve.root - _RESOLUTION)
        high = max(high, curve.root + _RESOLUTION)
        return Answer(axis.n(curve.root), (axis.n(low), axis.n(high)))
