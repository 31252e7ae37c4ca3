"""One group's count of events, where its rate is fixed or follows from one design value.

A design prior that is not conjugate is integrated by the trapezoid rule over its normal scores. The rule's
error is below 1e-13 once the nodes are closer than the standard error of the rate's estimate. A mixture's
masses are the weighted sum of its parts'.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.priors.design import DesignMixture, DesignPrior, Value, parts_of
from ray_ssd.priors.predictive.sampling import Sampling, add_masses

# A design prior is followed to this normal score, and a count to this many SDs, plus some for its skew.
# Each leaves out about 1e-12.
_PRIOR_REACH, _COUNT_REACH, _FOR_SKEW = 7.0, 7.2, 10
# The nodes' spacing, in standard errors; and at most, since the rate is not straight in its normal score.
_SPACING, _WIDEST_SPACING = 0.8, 0.125
# The nodes from which a prior's range and steepness are read.
_SURVEY = 1025
# A part in which the rarer outcome is all but certain counts as no more than these odds.
_LONGEST_ODDS = 100


class Nodes(NamedTuple):
    values: Floats
    weights: Floats


class Window(NamedTuple):
    """The counts from `first` to before `stop` hold all the mass that matters."""

    first: Any
    stop: Any


@lru_cache(maxsize=64)
def nodes_of(value: Value, count: int) -> Nodes:
    """Of a value that is no mixture."""
    if not isinstance(value, DesignPrior):
        return Nodes(np.array([float(value)]), np.ones(1))
    z = np.linspace(-_PRIOR_REACH, _PRIOR_REACH, count)
    density = np.exp(-z * z / 2)
    return Nodes(value.quantile(special.ndtr(z)), density / density.sum())


@dataclass(frozen=True)
class GroupCount:
    sampling: Sampling
    value: Value
    link: Callable[[Floats], Floats] | None = None
    """The rate at each design value, unless the value is the rate itself."""

    @cached_property
    def parts(self) -> list[tuple[float, "GroupCount"]]:
        """The weight and the count of each part of a mixture. Any other value has none."""
        parts = parts_of(self.value) if isinstance(self.value, DesignMixture) else []
        return [(weight, replace(self, value=value)) for weight, value in parts]

    def _rates(self, nodes: Nodes) -> Floats:
        return self.link(nodes.values) if self.link else nodes.values

    @cached_property
    def _survey(self) -> Floats:
        return self._rates(nodes_of(self.value, _SURVEY))

    @cached_property
    def mean_rate(self) -> float:
        if self.parts:
            return sum(weight * part.mean_rate for weight, part in self.parts)
        return float(nodes_of(self.value, _SURVEY).weights @ self._survey)

    @cached_property
    def rate_range(self) -> tuple[float, float]:
        return float(self._survey.min()), float(self._survey.max())

    @cached_property
    def information(self) -> float:
        """One patient's mean² / variance, in the count of the outcome that is the rarer on average."""
        sampling, total = self.sampling, 0.0
        for weight, part in self.parts or [(1.0, self)]:
            own = sampling.information(part.mean_rate)
            agrees = sampling.is_common(part.mean_rate) == sampling.is_common(self.mean_rate)
            total += weight * (own if agrees else 1 / max(own, 1 / _LONGEST_ODDS))
        return total

    @cached_property
    def _steepness(self) -> float:
        """The most that the stabilised rate changes for each unit of the prior's normal score."""
        steps = np.abs(np.diff(self.sampling.stabilised(self._survey)))
        return float(steps.max()) * (_SURVEY - 1) / (2 * _PRIOR_REACH)

    @cached_property
    def _conjugate_prior(self) -> DesignPrior | None:
        if self.link or not isinstance(self.value, DesignPrior):
            return None
        return self.value if self.sampling.is_conjugate(self.value) else None

    def window(self, size: Any) -> Window:
        sampling = self.sampling
        if self.parts:
            windows = np.array([part.window(size) for _, part in self.parts])
            return Window(windows[:, 0].min(axis=0), windows[:, 1].max(axis=0))

        def end(rate: float, side: int) -> Any:
            reach = _COUNT_REACH * (size * sampling.variance(rate)) ** 0.5 + _FOR_SKEW
            return size * sampling.mean(rate) + side * reach

        lowest, highest = self.rate_range
        first = np.maximum(np.floor(end(lowest, -1)), 0)
        last = np.minimum(np.ceil(end(highest, 1)), sampling.most(size))
        return Window(first, last + 1)

    def node_count(self, size: float) -> int:
        """It rises by steps of a quarter, so that nearby sizes share their nodes."""
        if not isinstance(self.value, DesignPrior):
            return 1
        spacing = min(_SPACING / math.sqrt(1 + size * self._steepness**2), _WIDEST_SPACING)
        needed = 2 * _PRIOR_REACH / spacing + 1
        return math.ceil(1.25 ** math.ceil(math.log(needed, 1.25)))

    def terms(self, size: float) -> float:
        """About how many masses `masses` computes."""
        first, stop = self.window(size)
        if self.parts:
            return stop - first + sum(part.terms(size) for _, part in self.parts)
        if self._conjugate_prior:
            return stop - first
        each = 2 * _COUNT_REACH * math.sqrt(size * self.sampling.variance(self.mean_rate)) + 2 * _FOR_SKEW
        return max(self.node_count(size) * each, stop - first)

    def masses(self, size: float, window: Window) -> Floats:
        """The probability of each count in the window."""
        if self.parts:
            masses = np.zeros(int(window.stop - window.first))
            for weight, part in self.parts:
                own = part.window(size)
                start, stop = int(own.first - window.first), int(own.stop - window.first)
                masses[start:stop] += weight * part.masses(size, own)
            return masses
        if prior := self._conjugate_prior:
            steps = self.sampling.conjugate_steps(size, prior, np.arange(window.first, window.stop - 1))
            log_masses = np.concatenate([[0.0], np.cumsum(np.log(steps))])
            masses = np.exp(log_masses - log_masses.max())
            return masses / masses.sum()
        nodes = nodes_of(self.value, self.node_count(size))
        return self._table(size, window, nodes, rows=1)[0]

    def masses_given(self, size: float, window: Window, values: Floats) -> Floats:
        """The same given each of these design values, as (values, counts)."""
        return self._table(size, window, Nodes(values, np.ones(values.size)), rows=values.size)

    def _table(self, size: float, window: Window, nodes: Nodes, rows: int) -> Floats:
        table = np.zeros((rows, int(window.stop - window.first)))
        top, fall = self.sampling.recurrence(size, self._rates(nodes))
        add_masses(table, int(window.first), top, fall, nodes.weights)
        return table
