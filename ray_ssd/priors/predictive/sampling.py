"""How a group's count of events follows from its size and its rate: binomially, or as a Poisson count."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import kernel
from ray_ssd.priors.design import DesignPrior

# A distribution is followed outward from its mode until its masses have fallen by this factor.
_NEGLIGIBLE = 1e-17


class Recurrence(NamedTuple):
    """Distributions in which the mass at k + 1 is that at k times (top − fall·k) / (k + 1)."""

    top: Floats
    fall: Floats


class Sampling(ABC):
    @abstractmethod
    def mean(self, rate: Any) -> Any:
        """Of one patient's count."""

    @abstractmethod
    def variance(self, rate: Any) -> Any:
        """Of one patient's count."""

    @abstractmethod
    def most(self, size: Any) -> Any:
        """The largest count that a group can have."""

    @abstractmethod
    def stabilised(self, rate: Floats) -> Floats:
        """The rate on the scale where its estimate from one patient has variance 1."""

    @abstractmethod
    def information(self, rate: float) -> float:
        """One patient's mean² / variance, in the count of the rarer outcome."""

    def is_common(self, rate: float) -> bool:
        """Whether the event is the commoner outcome."""
        return False

    @abstractmethod
    def recurrence(self, size: float, rates: Floats) -> Recurrence: ...

    @abstractmethod
    def is_conjugate(self, prior: DesignPrior) -> bool: ...

    @abstractmethod
    def conjugate_steps(self, size: float, prior: DesignPrior, k: Floats) -> Floats:
        """Under a conjugate design prior, the mass at k + 1 over that at k."""


class BinomialSampling(Sampling):
    def mean(self, rate: Any) -> Any:
        return rate

    def variance(self, rate: Any) -> Any:
        return rate * (1 - rate)

    def most(self, size: Any) -> Any:
        return size

    def stabilised(self, rate: Floats) -> Floats:
        return 2 * np.arcsin(np.sqrt(rate))

    def information(self, rate: float) -> float:
        return min(rate, 1 - rate) / max(rate, 1 - rate)

    def is_common(self, rate: float) -> bool:
        return rate > 0.5

    def recurrence(self, size: float, rates: Floats) -> Recurrence:
        odds = rates / np.maximum(1 - rates, 1e-100)
        return Recurrence(size * odds, odds)

    def is_conjugate(self, prior: DesignPrior) -> bool:
        return prior.kind == "beta" and prior.kept == (0, 1)

    def conjugate_steps(self, size: float, prior: DesignPrior, k: Floats) -> Floats:
        """The beta-binomial distribution."""
        return (size - k) * (prior.a + k) / ((k + 1) * (prior.b + (size - k - 1)))


@dataclass(frozen=True)
class PoissonSampling(Sampling):
    exposure: float

    def mean(self, rate: Any) -> Any:
        return rate * self.exposure

    def variance(self, rate: Any) -> Any:
        return rate * self.exposure

    def most(self, size: Any) -> Any:
        return math.inf

    def stabilised(self, rate: Floats) -> Floats:
        return 2 * np.sqrt(rate * self.exposure)

    def information(self, rate: float) -> float:
        return rate * self.exposure

    def recurrence(self, size: float, rates: Floats) -> Recurrence:
        return Recurrence(size * self.exposure * rates, np.zeros_like(rates))

    def is_conjugate(self, prior: DesignPrior) -> bool:
        return prior.kind == "gamma" and prior.kept == (0, 1)

    def conjugate_steps(self, size: float, prior: DesignPrior, k: Floats) -> Floats:
        """The negative binomial distribution."""
        time = size * self.exposure
        return (prior.a + k) / (k + 1) * time / (time + prior.b)


@kernel
def add_masses(table: Floats, first: int, top: Floats, fall: Floats, weights: Floats) -> None:
    """Add each weighted distribution of a `Recurrence` to its own row of the table, or all to its only row.

    The columns are the counts from `first`. Scaling each distribution to sum to 1 spares the factorials,
    whose logarithms would lose six digits at a billion patients.
    """
    last = first + table.shape[1] - 1
    masses = np.empty(table.shape[1])
    for node in range(weights.size):
        mode = min(max(int((top[node] + fall[node]) / (1 + fall[node])), first), last)
        masses[mode - first] = 1.0
        high, mass = mode, 1.0
        while high < last and mass > _NEGLIGIBLE:
            mass *= (top[node] - fall[node] * high) / (high + 1)
            high += 1
            masses[high - first] = mass
        low, mass = mode, 1.0
        while low > first and mass > _NEGLIGIBLE:
            mass *= low / (top[node] - fall[node] * (low - 1))
            low -= 1
            masses[low - first] = mass

        total = 0.0
        for column in range(low - first, high - first + 1):
            total += masses[column]
        row, scale = min(node, table.shape[0] - 1), weights[node] / total
        for column in range(low - first, high - first + 1):
            table[row, column] += scale * masses[column]
