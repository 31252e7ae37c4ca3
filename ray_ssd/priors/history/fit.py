"""The fewest conjugate parts whose CDF follows a predictive distribution.

The fit is by least squares on the CDF, each gap in units of its tolerance. The tolerance shrinks in the
tails, since they decide how soon a conflict with the new trial overrules the history.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.priors.history.arms import Arms
from ray_ssd.priors.history.meta import Predictive
from ray_ssd.priors.mixture import Mixture, Part

MAX_PARTS = 4
# A fit is close enough if no probability is out by more than this,
CDF_TOLERANCE = 0.005
# nor any tail probability down to SMALLEST_TAIL by more than this share of itself.
TAIL_TOLERANCE = 0.25
SMALLEST_TAIL = 0.001
DIGITS = 5
# The error is measured at all these points, and the fit sees every third.
_POINTS = 91
_STRIDE = 3
_MAX_STEPS = 40
# The search ends once a step gains less than this share of the sum of squares.
_LEAST_GAIN = 1e-3
_DIFFERENCE = 1e-4
# A weak pull towards the start settles the directions that the CDF leaves open.
_RIDGE = 0.02
# Shapes above 1 are preferred if they fit too: the density is then bounded, and the ELIR finite.
_SHAPE_FLOOR = 1.01


@dataclass(frozen=True)
class Fit:
    mixture: Mixture
    error: float
    """The largest gap between the two CDFs."""
    tail_error: float
    """The largest gap as a share of the tail probability, for tails down to SMALLEST_TAIL."""

    @property
    def excess(self) -> float:
        """At most 1 if both are within their tolerance."""
        return max(self.error / CDF_TOLERANCE, self.tail_error / TAIL_TOLERANCE)


def rounded(arms: Arms, part: Part) -> Part:
    """To DIGITS digits, and to more where the part is so narrow that those would move it."""
    weight, a, b = map(float, part)
    if arms.kind == "normal":
        places = DIGITS - 1 - math.floor(math.log10(b))
        return Part(weight, round(a, places) + 0.0, round(b, places))
    # The mean lies about √shape SDs from the nearest bound.
    digits = max(DIGITS, 3 + math.ceil(math.log10(arms.least_shape(a, b)) / 2))
    return Part(weight, float(f"{a:.{digits}g}"), float(f"{b:.{digits}g}"))


def fit(arms: Arms, predictive: Predictive) -> Fit:
    reach = -special.ndtri(SMALLEST_TAIL)
    table = predictive.tabulate(np.linspace(-reach, reach, _POINTS))
    free = _fewest_parts(_Target(arms, *table, floor=0))
    if free.excess > 1 or all(arms.least_shape(a, b) > 1 for _, a, b in free.mixture.parts):
        return free
    bounded = _fewest_parts(_Target(arms, *table, floor=_SHAPE_FLOOR))
    return bounded if bounded.excess <= 1 else free


def _fewest_parts(target: "_Target") -> Fit:
    """The first fit that is close enough, or else the closest."""
    fits, best = [], None
    for count in range(1, MAX_PARTS + 1):
        tried = []
        for start in target.starts(count, best):
            shape = target.descend(start)
            tried.append((target.judge(shape), shape))
            if tried[-1][0].excess <= 1:
                return tried[-1][0]
        closest, best = min(tried, key=lambda pair: pair[0].excess)
        fits.append(closest)
    return min(fits, key=lambda each: each.excess)


class _Target:
    """A tabulated CDF. A mixture's `shape` has three rows: log weights, scaled centres and log spreads."""

    def __init__(self, arms: Arms, theta: Floats, cdf: Floats, floor: float) -> None:
        self.arms, self.theta, self.cdf = arms, theta, cdf
        self.floor = floor
        self.tail = np.minimum(cdf, 1 - cdf)
        self.tolerance = np.minimum(CDF_TOLERANCE, TAIL_TOLERANCE * self.tail)
        low, self.median, high = np.interp([0.25, 0.5, 0.75], cdf, theta)
        self.scale = (high - low) / (2 * special.ndtri(0.75))

    def starts(self, count: int, fewer: Floats | None) -> Iterator[Floats]:
        """Ever wider parts about the median; then the last fit with one more part, in either tail."""
        ends = (self.theta[[0, -1]] - self.median) / self.scale
        heaviness = math.log(max(np.abs(ends).max() / 3, 1.2))
        ranks = np.linspace(-0.5, 1, count) if count > 1 else np.zeros(1)
        yield np.array([-np.abs(ranks), np.zeros(count), heaviness * ranks])
        if fewer is not None and count == MAX_PARTS:
            for end in ends:
                added = [special.logsumexp(fewer[0]) - 4, end / 2, math.log(abs(end) / 4)]
                yield np.column_stack([fewer, added])

    def _parameters(self, centres: Floats, log_spreads: Floats) -> tuple[Floats, Floats]:
        a, b = self.arms.conjugate(self.median + self.scale * centres, self.scale * np.exp(log_spreads))
        # This adds the floor to the least shape, and keeps the centre.
        factor = 1 + self.floor / self.arms.least_shape(a, b)
        return a * factor, b * factor

    def descend(self, start: Floats) -> Floats:
        """Levenberg and Marquardt's search."""
        theta, cdf, tolerance = (each[::_STRIDE] for each in (self.theta, self.cdf, self.tolerance))

        def gaps(centres: Floats, log_spreads: Floats) -> Floats:
            """A column for each part."""
            each = self.arms.cdf(theta[:, None], *self._parameters(centres, log_spreads))
            return (each - cdf[:, None]) / tolerance[:, None]

        def measure(shape: Floats) -> tuple[Floats, Floats, float]:
            weights, each = special.softmax(shape[0]), gaps(*shape[1:])
            return weights, each, np.sum((each @ weights) ** 2) + _RIDGE**2 * np.sum((shape - start) ** 2)

        shape, damping, identity = start, 1.0, np.eye(start.size)
        weights, each, loss = measure(shape)
        for _ in range(_MAX_STEPS):
            residuals = each @ weights
            _, centres, log_spreads = shape
            by_weight = each - residuals[:, None]
            by_centre = (gaps(centres + _DIFFERENCE, log_spreads) - each) / _DIFFERENCE
            by_spread = (gaps(centres, log_spreads + _DIFFERENCE) - each) / _DIFFERENCE
            jacobian = np.hstack([by_weight * weights, by_centre * weights, by_spread * weights])
            gradient = jacobian.T @ residuals + _RIDGE**2 * (shape - start).ravel()
            while True:
                curvature = jacobian.T @ jacobian + (_RIDGE**2 + damping) * identity
                step = np.linalg.solve(curvature, -gradient).reshape(shape.shape)
                trial = shape + step / max(1, np.abs(step[[0, 2]]).max())
                new_weights, new_each, new_loss = measure(trial)
                if new_loss < loss:
                    break
                damping *= 5
                if damping > 1e9:
                    return shape
            gain = 1 - new_loss / loss
            shape, weights, each, loss, damping = trial, new_weights, new_each, new_loss, damping / 5
            if gain < _LEAST_GAIN:
                break
        return shape

    def judge(self, shape: Floats) -> Fit:
        """The mixture as it will be printed, heaviest part first, and the errors of that very mixture."""
        shape = shape[:, np.argsort(-shape[0], kind="stable")]
        weights = np.round(special.softmax(shape[0]), DIGITS)
        weights[0] = round(1 - weights[1:].sum(), DIGITS)
        columns = zip(weights, *self._parameters(*shape[1:]), strict=True)
        parts = tuple(rounded(self.arms, Part(*column)) for column in columns if column[0] > 0)
        weights, a, b = np.array(parts).T
        gaps = np.abs(self.arms.cdf(self.theta[:, None], a, b) @ weights - self.cdf)
        return Fit(Mixture(self.arms.kind, parts), float(gaps.max()), float((gaps / self.tail).max()))
