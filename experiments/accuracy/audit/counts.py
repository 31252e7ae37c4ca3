"""The probabilities of one count or of two, mixed over design priors by quadrature."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from experiments.accuracy.audit.variates import Floats, Nodes, Tables, nodes

_TAIL = 1e-8
_MOST_COUNTS = 4_000


class Law(NamedTuple):
    """The distribution of a group's count, as functions of its size and its rate."""

    variance: Callable[[Any, Floats], Floats]
    log_probability: Callable[[Floats, Any, Floats], Floats]
    largest: Callable[[Any], float]


def _log_binomial(k: Floats, size: int, rate: Floats) -> Floats:
    ways = -np.log1p(size) - special.betaln(k + 1, size - k + 1)
    return ways + special.xlogy(k, rate) + special.xlog1py(size - k, -rate)


def _log_poisson(k: Floats, time: float, rate: Floats) -> Floats:
    return special.xlogy(k, time * rate) - time * rate - special.gammaln(k + 1)


BINOMIAL = Law(lambda size, rate: size * rate * (1 - rate), _log_binomial, lambda size: size)
POISSON = Law(lambda time, rate: time * rate, _log_poisson, lambda time: np.inf)


class Counts(NamedTuple):
    values: Floats
    given: Floats
    """Their probabilities, a row for each node."""
    weights: Floats
    """The nodes'."""

    @property
    def marginal(self) -> Floats:
        return self.weights @ self.given


class Table(NamedTuple):
    control: Floats
    treated: Floats
    weights: Floats
    """A row for each control count."""


def counts(law: Law, size: float, rates: Nodes) -> Counts | None:
    """None if there are too many counts, or too few nodes."""
    kept = rates.weights > _TAIL
    values, weights = rates.values[kept], rates.weights[kept]
    mean, sd = size * values, np.sqrt(law.variance(size, values))
    # The trapezoid rule is all but exact while the counts at neighbouring nodes overlap.
    if np.any(np.abs(np.diff(mean)) > 1 + sd[1:]):
        return None
    # By Bernstein's inequality, a count is further than this from its mean with negligible probability.
    exponent = np.log(weights / _TAIL)
    reach = exponent / 3 + np.sqrt(exponent**2 / 9 + 2 * exponent * sd**2)
    first, last = max((mean - reach).min(), 0), min((mean + reach).max() + 1, law.largest(size))
    if last - first > _MOST_COUNTS:
        return None
    listed = np.arange(int(first), int(last) + 1.0)
    given = np.exp(law.log_probability(listed, size, values[:, None]))
    [matter] = np.nonzero(weights @ given > _TAIL / 100)
    window = slice(matter[0], matter[-1] + 1)
    return Counts(listed[window], given[:, window], weights)


def two_counts(
    law: Law, sizes: tuple[float, float], values: Tables, rate: Callable[[Floats, Floats], Floats], most: int
) -> Table | None:
    """`values` has `control`, and `treated` or else `effect`, from which `rate` gives the treated rate."""
    control_rates = nodes(values["control"])
    if "effect" in values:
        effects = nodes(values["effect"])
        if min(control_rates.values.size, effects.values.size) > 1:
            return None
        weights = control_rates.weights * effects.weights
        treated_rates = Nodes(rate(control_rates.values, effects.values), weights)
    else:
        treated_rates = nodes(values["treated"])
    control, treated = counts(law, sizes[0], control_rates), counts(law, sizes[1], treated_rates)
    if control is None or treated is None or control.values.size * treated.values.size > most:
        return None
    if "effect" in values and control.weights.size > 1:
        # The groups share their nodes, and are independent only given one.
        return Table(control.values, treated.values, control.given.T * control.weights @ treated.given)
    return Table(control.values, treated.values, np.outer(control.marginal, treated.marginal))
