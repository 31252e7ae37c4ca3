"""θ's posterior in many trials at once, by SciPy's distribution functions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from experiments.accuracy.audit.variates import Floats

# Beyond this normal score, a tail probability underflows.
LARGEST_SCORE = 37.0
_GOLDEN = (5**0.5 - 1) / 2
# asinh(t), at which a t distribution's tail is tabulated.
_T_NODES = np.linspace(0, 8, 401)
# A line through the last bracket then errs by about the square of its width.
_BISECTIONS = 16


def probit(p: Floats) -> Floats:
    return np.clip(special.ndtri(np.clip(p, 0, 1)), -LARGEST_SCORE, LARGEST_SCORE)


class Posterior(ABC):
    accuracy = 1e-9
    """The error that either side may make in a probability. Closer calls than this may go either way."""
    held: Floats = True
    """False for a trial that has nothing to analyse yet."""

    @abstractmethod
    def score(self, x: float) -> Floats:
        """Φ⁻¹(Pr(θ > x))."""

    @abstractmethod
    def quantile(self, p: Floats) -> Floats: ...

    def equal_tailed(self, level: float) -> tuple[Floats, Floats]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def shortest(self, level: float) -> tuple[Floats, Floats]:
        """By golden-section search on the mass that lies below the interval."""

        def length(below: Floats) -> Floats:
            return self.quantile(below + level) - self.quantile(below)

        # `best` lies between `near` and `far`, at the golden section nearer to `near`.
        near: Floats = 0.0
        far: Floats = 1 - level
        best: Floats = far - _GOLDEN * (far - near)
        least = length(best)
        for _ in range(18):
            probe = near + _GOLDEN * (far - near)
            found = length(probe)
            better = found < least
            near, far = np.where(better, best, probe), np.where(better, far, near)
            best, least = np.where(better, probe, best), np.minimum(found, least)
        at_the_end = length(0.0) <= least
        best = np.where(at_the_end, 0.0, best)
        return self.quantile(best), self.quantile(best + level)


class Mixed(Posterior):
    """The parts' posteriors, with weights that are known up to a factor in each trial."""

    def __init__(self, parts: list[Posterior], log_weights: list[Floats]):
        self.parts, self.accuracy = parts, parts[0].accuracy
        self.weights = special.softmax(np.broadcast_arrays(*log_weights), axis=0)

    def score(self, x: Floats) -> Floats:
        scores = np.array([part.score(x) for part in self.parts])
        above, below = ((self.weights * special.ndtr(sign * scores)).sum(axis=0) for sign in (1, -1))
        return np.where(above < below, 1, -1) * probit(np.minimum(above, below))

    def quantile(self, p: Floats) -> Floats:
        """By bisection, since it lies between those of the parts."""
        each, wanted = [part.quantile(p) for part in self.parts], -special.ndtri(p)
        low, high = np.min(each, axis=0), np.max(each, axis=0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = self.score(middle) > wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        first, last = self.score(low), self.score(high)
        return low + (high - low) * np.clip((first - wanted) / np.maximum(first - last, 1e-300), 0, 1)


@dataclass
class Student(Posterior):
    """Normal if `df` is infinite."""

    location: Floats
    scale: Floats
    df: float = np.inf

    def score(self, x: float) -> Floats:
        t = (self.location - x) / self.scale
        if self.df == np.inf:
            return np.clip(t, -LARGEST_SCORE, LARGEST_SCORE)
        tabulated = interpolate.CubicSpline(_T_NODES, -probit(special.stdtr(self.df, -np.sinh(_T_NODES))))
        return np.sign(t) * tabulated(np.minimum(np.arcsinh(np.abs(t)), _T_NODES[-1]))

    def quantile(self, p: Floats) -> Floats:
        standard = special.ndtri(p) if self.df == np.inf else special.stdtrit(self.df, p)
        return self.location + self.scale * standard

    def shortest(self, level: float) -> tuple[Floats, Floats]:
        return self.equal_tailed(level)


@dataclass
class Beta(Posterior):
    a: Floats
    b: Floats

    def log_evidence(self, prior: list[float]) -> Floats:
        """Of the counts that took this prior here, but for a term that no prior changes."""
        return special.betaln(self.a, self.b) - special.betaln(*prior)

    def score(self, x: Floats) -> Floats:
        x = np.clip(x, 0, 1)
        # The tail away from the mean is the small one, which keeps its digits.
        high = x > self.a / (self.a + self.b)
        a, b = np.where(high, self.b, self.a), np.where(high, self.a, self.b)
        return np.where(high, 1, -1) * probit(special.betainc(a, b, np.where(high, 1 - x, x)))

    def quantile(self, p: Floats) -> Floats:
        return special.betaincinv(self.a, self.b, p)


@dataclass
class GammaRatio(Posterior):
    """Gamma(shape₁, rate₁) ÷ Gamma(shape₀, rate₀): scale × B ÷ (1 − B) for B ~ Beta(shape₁, shape₀)."""

    treated_shape: Floats
    control_shape: Floats
    scale: Floats
    """rate₀ ÷ rate₁."""

    def score(self, x: float) -> Floats:
        return Beta(self.treated_shape, self.control_shape).score(x / (x + self.scale))

    def quantile(self, p: Floats) -> Floats:
        share = special.betaincinv(self.treated_shape, self.control_shape, p)
        return self.scale * share / np.maximum(1 - share, 1e-300)

    def equal_tailed(self, level: float) -> tuple[Floats, Floats]:
        unit, which = self._distinct()
        low, high = Posterior.equal_tailed(unit, level)
        return self.scale * low[which], self.scale * high[which]

    def shortest(self, level: float) -> tuple[Floats, Floats]:
        unit, which = self._distinct()
        low, high = Posterior.shortest(unit, level)
        return self.scale * low[which], self.scale * high[which]

    def _distinct(self) -> tuple["GammaRatio", np.ndarray]:
        """Quantiles are slow, and many trials differ only in scale."""
        pairs, which = np.unique(self.treated_shape + 1j * self.control_shape, return_inverse=True)
        return GammaRatio(pairs.real, pairs.imag, 1.0), which


@dataclass
class Draws(Posterior):
    values: Floats
    """A row for each trial."""

    def score(self, x: float) -> Floats:
        return probit(np.mean(self.values > x, axis=1))

    def quantile(self, p: Floats) -> Floats:
        return np.quantile(self.values, p, axis=1)
