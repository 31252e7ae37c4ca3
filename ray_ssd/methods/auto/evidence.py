"""What `auto`'s batches say of the root: the choice of a rung, the curve through its estimates, the interval.

A batch's *worth* is the number of plain trials that would be as precise. For independent trials it follows
from their own variance. A net's is unknown, and is measured by the scatter of the largest nets.
"""

import math

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats
from ray_ssd.criteria.base import Criterion
from ray_ssd.methods.auto import local_curve, smoothing
from ray_ssd.methods.auto.local_curve import Estimates, LocalCurve
from ray_ssd.methods.auto.search import Answer, Start
from ray_ssd.methods.auto.smoothing import PLAIN, Choice, Smoother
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
# The table of batches starts with room for this many, and doubles when it is full.
_FIRST_ROOM = 32


class Evidence:
    """The batches so far, as arrays with an entry for each."""

    def __init__(self, criterion: Criterion, start: Start) -> None:
        self._criterion = criterion
        self._start = start
        self._smoother = Smoother(criterion.target_z)
        self._outer: list[bool] = []
        # A column for each batch: its x, its size, and its mean at each rung. Fits read the rows in place.
        self._table = np.empty((2 + PLAIN + 1, _FIRST_ROOM))
        self.x = self.sizes = self.means = np.empty(0)
        self.curve: LocalCurve | None = None
        """The one that places batches. Fits start from it."""
        self.clustered = False

    def add(self, x: float, scores: Floats, spread: float, outer: bool) -> None:
        """An `outer` batch lies away from the root, to measure the bend."""
        count = self.x.size + 1
        if count > self._table.shape[1]:
            self._table = np.hstack([self._table, np.empty_like(self._table)])
        table = self._table
        self.x, self.sizes, self.means = table[0, :count], table[1, :count], table[2:, :count].T
        self.x[-1], self.sizes[-1] = x, scores.size
        self.means[-1] = self._smoother.add(scores, spread)
        self._outer.append(outer)

    def fit(self, rung: int, worth: Floats) -> LocalCurve:
        estimates = Estimates(self.x, self.means[:, rung], worth)
        return local_curve.fit(estimates, self._criterion.target_z, self._start, self.curve)

    def answer_of_plain_trials(self, axis: Axis) -> Answer:
        trials = self.sizes.sum()
        pooled = self.sizes @ self.means / trials
        within = self._smoother.products - (self.means.T * self.sizes) @ self.means
        covariance = within / trials**2
        rung, gap = self._choose(
            pooled, covariance, nets=False, df=trials - 1, rounding=_ROUNDING / trials**2
        )
        plain, own = covariance[PLAIN, PLAIN], covariance[rung, rung]
        # Where every trial succeeds, or none does, the variances say nothing.
        gain = plain / own if min(plain, own) > _ROUNDING / trials**2 else 1.0
        curve = self.fit(rung, self.sizes * min(gain, _MOST_GAIN))
        return self._conclude(curve, gap, local_curve.DEGREES_OF_FREEDOM, axis)

    def answer_of_nets(self, axis: Axis, may_stop: bool) -> Answer:
        largest = self.sizes.max()
        main = (self.sizes == largest) & ~np.array(self._outer)
        x, means = self.x[main], self.means[main]
        count = x.size
        rounding = _ROUNDING / largest**2 / count
        pooled = means.sum(axis=0) / count
        rung, gap = self._choose(
            pooled, _scatter(x, means - pooled), nets=True, df=max(count - 2, 1), rounding=rounding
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
        if not self.clustered:
            choice = smoothing.choose_rung(means, covariance, nets)
            if not smoothing.is_contradicted(choice.rung, means, covariance, df, rounding):
                return choice
        return Choice(PLAIN, gap=0.0)

    def _fit_nets(self, rung: int, main: Bools, rate: float) -> tuple[LocalCurve, float]:
        """The fit and its degrees of freedom. Worth grows as size^rate, and is scaled to the scatter."""
        sizes, target = self.sizes, self._criterion.target
        largest = sizes.max()
        worth = (sizes / largest) ** rate * largest**2
        # A plain count cannot be known more finely than its own rounding, whose variance is 1/12.
        most = 12 * target * (1 - target) * sizes**2 if rung == PLAIN else math.inf
        first = main.argmax()
        for _ in range(_PASSES):
            # Nor is a net worse than no net.
            allowed = np.minimum(np.maximum(worth, sizes), most)
            curve = self.fit(rung, allowed)
            df = max(float((1 - curve.leverages) @ main), 1.0)
            chi_square = float(curve.residuals**2 @ main)
            scatter = max(chi_square / df, _LEAST_SCATTER)
            worth *= allowed[first] / worth[first] / scatter
        return self.fit(rung, np.minimum(np.maximum(worth, sizes), most)), df

    def _conclude(self, curve: LocalCurve, gap: float, df: float, axis: Axis) -> Answer:
        # A gap in H, over the normal density at the target, is one in Φ⁻¹(H).
        smoothing_bias = gap * math.sqrt(2 * math.pi) * math.exp(self._criterion.target_z**2 / 2)
        critical = float(special.stdtrit(df, 0.975))
        low, high = curve.interval(critical, _NUMERICAL_BIAS + smoothing_bias)
        low = min(low, curve.root - _RESOLUTION)
        high = max(high, curve.root + _RESOLUTION)
        return Answer(axis.n(curve.root), (axis.n(low), axis.n(high)))


def _scatter(x: Floats, deviations: Floats) -> Floats:
    """The covariance of the rungs' pooled means, from each net's deviations less their trend in x."""
    if x.max() > x.min():
        x = x - x.sum() / x.size
        deviations = deviations - x[:, None] * (x @ deviations) / (x @ x)
    df = max(x.size - 2, 1)
    return deviations.T @ deviations / df / x.size
