"""The earlier control arms, for each kind of outcome.

The meta-analysis works on a scale without bounds, called θ here: the logit of a probability, the logarithm of
a rate, or a mean itself. Each kind says what its rows mean, and how its conjugate distribution looks on that
scale.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.limits import MAX_N
from ray_ssd.posteriors.scipy_beta import scipy_quantile
from ray_ssd.priors.history.counts import Counts
from ray_ssd.priors.mixture import Mixture, Part
from ray_ssd.schema import KeyProblem

TAIL = 0.025
# On the logit or log scale: a factor of 50 either way has 95% of the prior.
WEAK_SD = 2.0
# Beyond this many standard errors from 0, double precision cannot resolve a mean's uncertainty.
_MAX_PRECISION = 1e9
# On the logit or log scale, a hyperprior beyond these is a mistake of units.
_MAX_SD = 10
_MAX_MEAN = 100
# Centres on those scales stay within this of 0, so that squares of the conjugate parameters are finite.
_FARTHEST = 150


class Estimate(NamedTuple):
    """One trial by itself, with a 95% interval: Clopper and Pearson's, Garwood's or Student's."""

    name: str
    value: float
    low: float
    high: float


class Normal(NamedTuple):
    """A prior on the θ scale; flat if the SD is infinite."""

    mean: float
    sd: float


class Arms(ABC):
    kind: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]
    likelihood: ClassVar[str]
    parameter: ClassVar[str]
    theta_name: ClassVar[str]
    weak_mean_words: ClassVar[str] = ""
    longest_step: ClassVar[float] = math.inf
    """Of a grid of θ that resolves the likelihood's shape, however wide the posterior is."""

    sigma: float | None = None
    theta: Floats
    error: Floats
    """Each trial's θ and its standard error, roughly: they only place the grids."""

    def __init__(self, rows: Sequence[Sequence[float]]) -> None:
        for place, row in enumerate(rows, 1):
            wrong_length = len(row) != len(self.columns)
            fault = f"each row must be [{', '.join(self.columns)}]" if wrong_length else self._fault(*row)
            if fault:
                shown = ", ".join(f"{value:.10g}" for value in row)
                raise KeyProblem("control", f"has [{shown}] in row {place}, but {fault}.")
        self._take(*np.array(rows, float).T)

    @abstractmethod
    def _fault(self, *row: float) -> str | None: ...

    @abstractmethod
    def _take(self, *columns: Floats) -> None: ...

    @abstractmethod
    def check_hyperpriors(self, heterogeneity: float, mean: Normal | None) -> None:
        """Raises KeyProblem."""

    @abstractmethod
    def totals(self) -> str:
        """All the trials together, in words."""

    @abstractmethod
    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """Each trial's estimate, and the two ends of its interval."""

    @abstractmethod
    def log_marginal(self, mu: Floats, tau: Floats, rough: bool) -> Floats:
        """Each trial's log likelihood of μ and τ, but for a constant. Trials lie along the last axis."""

    @abstractmethod
    def weak_mean(self) -> Normal:
        """The default prior on μ."""

    @abstractmethod
    def discounted(self, initial: Part | None, discount: float) -> Part:
        """`initial`, or a flat prior, times the pooled likelihood to the power `discount`."""

    @abstractmethod
    def vague(self, informative: Mixture) -> tuple[Part, str]:
        """The part that makes a prior robust, and what it is in words."""

    @abstractmethod
    def conjugate(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The conjugate parameters that give θ this mode, and a curvature of 1/spread² there."""

    @abstractmethod
    def least_shape(self, a: Floats | float, b: Floats | float) -> Floats | float:
        """Below 1, the conjugate density is infinite at a bound."""

    @abstractmethod
    def cdf(self, theta: Floats, a: Floats, b: Floats) -> Floats:
        """Of the conjugate distribution, on the θ scale."""


class _CountedArms(Arms):
    # With no events, the likelihood is a cliff of width 1.
    longest_step = 0.6
    counts: Counts

    def check_hyperpriors(self, heterogeneity: float, mean: Normal | None) -> None:
        scale = f"It is on the scale of the {self.theta_name}, where"
        if heterogeneity > _MAX_SD:
            rule = f"must be at most {_MAX_SD}, not {heterogeneity:g}"
            raise KeyProblem("heterogeneity", f"{rule}. {scale} 1 is already large.")
        if mean and not (abs(mean.mean) <= _MAX_MEAN and 1 / _MAX_MEAN <= mean.sd <= _MAX_SD):
            rule = f"must have a mean within ±{_MAX_MEAN} and an SD from {1 / _MAX_MEAN} to {_MAX_SD}"
            raise KeyProblem("mean_prior", f"{rule}. {scale} an SD of 2 is already weak.")

    def log_marginal(self, mu: Floats, tau: Floats, rough: bool) -> Floats:
        return self.counts.log_marginal(mu, tau, rough)


def _is_count(value: float, least: int) -> bool:
    return value == math.floor(value) and least <= value <= MAX_N


def _count_rule(name: str, least: int) -> str:
    return f"{name} must be a whole number from {least} to {MAX_N:,}"


class BinaryArms(_CountedArms):
    kind = "beta"
    columns = ("events", "patients")
    likelihood = "binomial"
    parameter = "control rate"
    theta_name = "logit of the control rate"

    def _fault(self, *row: float) -> str | None:
        events, patients = row
        if not _is_count(events, 0):
            return (
                f"{_count_rule('events', 0)}. Give the patients with an event, not their share or percentage"
            )
        if not _is_count(patients, 1):
            return _count_rule("patients", 1)
        if events > patients:
            return "there cannot be more events than patients. Write [events, patients], as counts"
        return None

    def _take(self, *columns: Floats) -> None:
        events, patients = columns
        self.counts = Counts(events, patients, binomial=True)
        self.theta = np.log((events + 0.5) / (patients - events + 0.5))
        self.error = np.sqrt(1 / (events + 0.5) + 1 / (patients - events + 0.5))

    def totals(self) -> str:
        events, patients = self.counts.events.sum(), self.counts.size.sum()
        return f"{counted(events, 'event')} among {counted(patients, 'patient')}"

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        events, others = self.counts.events, self.counts.size - self.counts.events
        low = np.where(events > 0, scipy_quantile(np.maximum(events, 1), others + 1, TAIL), 0)
        high = np.where(others > 0, scipy_quantile(events + 1, np.maximum(others, 1), 1 - TAIL), 1)
        return events / self.counts.size, low, high

    def weak_mean(self) -> Normal:
        return Normal(0.0, WEAK_SD)

    def discounted(self, initial: Part | None, discount: float) -> Part:
        _, a, b = initial or Part(1, 1, 1)
        events, patients = self.counts.events.sum(), self.counts.size.sum()
        return Part(1.0, a + discount * events, b + discount * (patients - events))

    def vague(self, informative: Mixture) -> tuple[Part, str]:
        return Part(1.0, 1.0, 1.0), "which is uniform"

    def conjugate(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        centre = np.clip(centre, -_FARTHEST, _FARTHEST)
        return (1 + np.exp(centre)) / spread**2, (1 + np.exp(-centre)) / spread**2

    def least_shape(self, a: Floats | float, b: Floats | float) -> Floats | float:
        return np.minimum(a, b)

    def cdf(self, theta: Floats, a: Floats, b: Floats) -> Floats:
        # A probability near 1 has no digits left, so its complement stands in.
        upper = theta > 0
        tail = special.betainc(np.where(upper, b, a), np.where(upper, a, b), special.expit(-np.abs(theta)))
        return np.where(upper, 1 - tail, tail)


class RateArms(_CountedArms):
    kind = "gamma"
    columns = ("events", "exposure")
    likelihood = "Poisson"
    parameter = "control rate"
    theta_name = "logarithm of the control rate"
    weak_mean_words = " (centred on the pooled rate, with at least half an event)"

    def _fault(self, *row: float) -> str | None:
        events, exposure = row
        if not _is_count(events, 0):
            return f"{_count_rule('events', 0)}. Give the number of events, not their rate"
        return None if exposure >= 1e-30 else "exposure, the total time at risk, must be greater than 0"

    def _take(self, *columns: Floats) -> None:
        events, exposure = columns
        self.counts = Counts(events, exposure, binomial=False)
        self.theta = np.log((events + 0.5) / exposure)
        self.error = np.sqrt(1 / (events + 0.5))

    def totals(self) -> str:
        return (
            f"{counted(self.counts.events.sum(), 'event')} in an exposure of {self.counts.size.sum():,.10g}"
        )

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        events, exposure = self.counts.events, self.counts.size
        low = np.where(events > 0, special.gammaincinv(np.maximum(events, 1), TAIL), 0)
        return events / exposure, low / exposure, special.gammaincinv(events + 1, 1 - TAIL) / exposure

    def weak_mean(self) -> Normal:
        """No fixed centre would suit every unit of time, so it is the pooled rate."""
        pooled = max(self.counts.events.sum(), 0.5) / self.counts.size.sum()
        return Normal(round(math.log(pooled), 4), WEAK_SD)

    def discounted(self, initial: Part | None, discount: float) -> Part:
        _, shape, rate = initial or Part(1, 1, 0)
        return Part(
            1.0, shape + discount * self.counts.events.sum(), rate + discount * self.counts.size.sum()
        )

    def vague(self, informative: Mixture) -> tuple[Part, str]:
        """At the median: the mean of a predicted rate lies in its far tail, and may be infinite."""
        words = "which is worth one event and has its mean at the median of the informative part"
        return Part(1.0, 1.0, 1 / float(informative.quantile(0.5))), words

    def conjugate(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        return 1 / spread**2, np.exp(-np.clip(centre, -_FARTHEST, _FARTHEST)) / spread**2

    def least_shape(self, a: Floats | float, b: Floats | float) -> Floats | float:
        return a

    def cdf(self, theta: Floats, a: Floats, b: Floats) -> Floats:
        return special.gammainc(a, np.exp(np.minimum(theta + np.log(b), 700)))


class MeanArms(Arms):
    kind = "normal"
    columns = ("mean", "sd", "patients")
    likelihood = "normal"
    parameter = "control mean"
    theta_name = "control mean"
    sigma: float

    def _fault(self, *row: float) -> str | None:
        _, sd, patients = row
        if sd < 1e-30:
            return "the SD must be greater than 0"
        if not _is_count(patients, 2):
            return f"{_count_rule('patients', 2)}. Write [mean, sd, patients]"
        return None

    def _take(self, *columns: Floats) -> None:
        self.theta, sd, self.patients = columns
        self.error = sd / np.sqrt(self.patients)
        self.sigma = math.sqrt(np.average(sd**2, weights=self.patients - 1))
        if np.abs(self.theta).max() > _MAX_PRECISION * self.error.min():
            raise KeyProblem(
                "control", "has an SD that is too small beside the means. Check the units of both."
            )

    def check_hyperpriors(self, heterogeneity: float, mean: Normal | None) -> None:
        if heterogeneity > _MAX_PRECISION * self.error.min():
            raise KeyProblem(
                "heterogeneity", "is too large beside the trials' SDs. Give it in the outcome's units."
            )
        if mean and max(abs(mean.mean), np.abs(self.theta).max(), self.error.max()) > _MAX_PRECISION * min(
            mean.sd, self.error.min()
        ):
            raise KeyProblem("mean_prior", "is out of scale with the trials. Give it in the outcome's units.")

    def totals(self) -> str:
        return f"{counted(self.patients.sum(), 'patient')} and a pooled SD of {self.sigma:.5g}"

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        margin = special.stdtrit(self.patients - 1, 1 - TAIL) * self.error
        return self.theta, self.theta - margin, self.theta + margin

    def log_marginal(self, mu: Floats, tau: Floats, rough: bool) -> Floats:
        variance = self.error**2 + tau**2
        return -((self.theta - mu) ** 2 / variance + np.log(variance)) / 2

    def weak_mean(self) -> Normal:
        return Normal(float(np.median(self.theta)), math.inf)

    def discounted(self, initial: Part | None, discount: float) -> Part:
        _, mean, sd = initial or Part(1, 0, math.inf)
        borrowed = discount * self.patients / self.sigma**2
        precision = sd**-2 + borrowed.sum()
        return Part(1.0, (mean * sd**-2 + borrowed @ self.theta) / precision, precision**-0.5)

    def vague(self, informative: Mixture) -> tuple[Part, str]:
        words = "which is worth one patient and has the mean of the informative part"
        return Part(1.0, informative.mean, self.sigma), words

    def conjugate(self, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
        return centre, spread

    def least_shape(self, a: Floats | float, b: Floats | float) -> Floats | float:
        return math.inf

    def cdf(self, theta: Floats, a: Floats, b: Floats) -> Floats:
        return special.ndtr((theta - a) / b)


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


ARMS: dict[str, type[Arms]] = {"beta": BinaryArms, "gamma": RateArms, "normal": MeanArms}
