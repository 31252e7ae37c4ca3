"""The posterior of a contrast of two rates, for a whole table of counts at once.

θ > x when p₁ > g(p₀, x), so Pr(θ > x) = ∫ f₀(p₀) S₁(g(p₀, x)) dp₀. On one grid of p₀ for all the counts,
that is a product of two matrices: the control group's densities and the treated group's tails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from experiments.accuracy.audit.posteriors import Beta, Posterior, probit
from experiments.accuracy.audit.variates import Floats


class Contrast(NamedTuple):
    theta: Callable[[Floats, Floats], Floats]
    """From p₀ and p₁."""
    treated: Callable[[Floats, Floats], Floats]
    """From p₀ and θ."""
    control: Callable[[Floats, Floats], Floats]
    """From p₁ and θ."""
    limits: tuple[float, float]


CONTRASTS = {
    "difference": Contrast(lambda p0, p1: p1 - p0, lambda p0, x: p0 + x, lambda p1, x: p1 - x, (-1, 1)),
    "ratio": Contrast(lambda p0, p1: p1 / p0, lambda p0, x: p0 * x, lambda p1, x: p1 / x, (0, np.inf)),
    "odds-ratio": Contrast(
        lambda p0, p1: p1 * (1 - p0) / (p0 * (1 - p1)),
        lambda p0, x: x * p0 / (1 - p0 + x * p0),
        lambda p1, x: p1 / (p1 + x * (1 - p1)),
        (0, np.inf),
    ),
}
_TAIL = 1e-10
# The trapezoid rule converges so fast that it is far closer than this to the truth once halving agrees to it.
_AGREEMENT = 1e-4
_EDGE = 1e-15
_DIFFERENCES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 161))


@dataclass
class TwoBetas(Posterior):
    """A posterior for each of a group's consecutive counts. Results run by control count, then treated."""

    control: Beta
    treated: Beta
    contrast: Contrast
    accuracy = 1e-5

    def score(self, x: float) -> Floats:
        return probit(self._above(x))

    def quantile(self, p: Floats) -> Floats:
        """Of a difference only: the distribution function is interpolated on the probit scale."""
        assert self.contrast is CONTRASTS["difference"]
        table, wanted = self._tabulated, np.reshape(probit(p), (-1, 1))
        upper = np.clip((table < wanted).sum(axis=1, keepdims=True), 1, _DIFFERENCES.size - 1)
        below, above = (np.take_along_axis(table, index, axis=1) for index in (upper - 1, upper))
        share = np.clip((wanted - below) / np.maximum(above - below, 1e-12), 0, 1)
        return (_DIFFERENCES[upper - 1] + share * np.diff(_DIFFERENCES)[upper - 1]).ravel()

    @cached_property
    def _tabulated(self) -> Floats:
        inner = np.transpose([-self.score(x) for x in _DIFFERENCES[1:-1]])
        return np.pad(inner, [(0, 0), (1, 1)], constant_values=[(0, 0), (probit(0), probit(1))])

    def _above(self, x: float) -> Floats:
        # Below `start` any p₁ gives θ > x, and above `end` none does. Between them the integrand is smooth.
        start, end = np.clip(self.contrast.control(np.array([0.0, 1.0]), x), 0, 1)
        certain = special.betainc(self.control.a, self.control.b, start)[:, None]
        a, b = self.control.a[[0, -1]], self.control.b[[0, -1]]
        extremes = special.betaincinv(a, b, [_TAIL, 1 - _TAIL])
        first, last = special.logit(np.clip((extremes - start) / (end - start), _EDGE, 1 - _EDGE))

        def total(logits: Floats) -> Floats:
            share = special.expit(logits)
            rate = np.minimum(start + (end - start) * share, 1 - _EDGE)
            slope = (end - start) * share * special.expit(-logits)
            return self._densities(rate) * slope @ self._tails(self.contrast.treated(rate, x)).T

        # The first step is about the SD of the sharpest control posterior, so that none is stepped over.
        sharpest = np.sqrt(1 / self.control.a + 1 / self.control.b).min()
        steps = max(int((last - first) / min(sharpest, 1)), 8)
        step = (last - first) / steps
        integral = step * total(first + step * np.arange(steps))
        while True:
            midpoints = step * total(first + step * (np.arange(steps) + 0.5))
            agreed = np.abs(midpoints - integral).max() < _AGREEMENT
            integral, steps, step = (integral + midpoints) / 2, 2 * steps, step / 2
            if agreed:
                return (certain + integral).ravel()

    def _densities(self, rate: Floats) -> Floats:
        a, b = self.control.a[:, None], self.control.b[:, None]
        return np.exp((a - 1) * np.log(rate) + (b - 1) * np.log1p(-rate) - special.betaln(a, b))

    def _tails(self, rate: Floats) -> Floats:
        """Pr(p₁ > rate). One more event adds rateᵃ (1 − rate)ᵇ⁻¹ ÷ (a B(a, b)) to it."""
        rate = np.clip(rate, 1e-300, 1 - _EDGE)
        a, b = self.treated.a[:-1, None], self.treated.b[:-1, None]
        gains = np.exp(a * np.log(rate) + (b - 1) * np.log1p(-rate) - special.betaln(a, b)) / a
        fewest = 1 - special.betainc(self.treated.a[0], self.treated.b[0], rate)
        return np.cumsum(np.vstack([fewest, gains]), axis=0)
