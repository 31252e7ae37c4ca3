"""The probabilities of one count or of two, mixed over design priors by quadrature."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from experiments.accuracy.audit.posteriors import Posterior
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

    def cells(
        self, law: Law, sizes: Sequence[float], posterior: Callable[[list[Floats]], Posterior]
    ) -> "Cells":
        """Without the pairs that are negligible. `posterior` takes each group's events."""
        kept = self.weights > 1e-6 / self.weights.size
        rows, columns = np.nonzero(kept)
        groups = [Group(law, sizes[0], self.control), Group(law, sizes[1], self.treated)]
        found = posterior([self.control[rows], self.treated[columns]])
        return Cells(found, self.weights[kept], groups, kept.ravel())


class Group(NamedTuple):
    """The counts that are listed for one group."""

    law: Law
    size: float
    values: Floats
    prior: Sequence[Sequence[float]] = ()
    """The parts of a binomial rate's, from which later counts are predicted."""

    def back_to(self, before: "Group") -> Floats:
        """Pr(earlier count | this one), a row for each of these. The rate cancels, so any will do."""
        law, rate = self.law, (self.values.mean() + 0.5) / (self.size + 1)
        added, patients = self.values[:, None] - before.values, self.size - before.size
        possible = np.arange(min(max(added.max(), 0), law.largest(patients)) + 1)
        log_added = np.append(law.log_probability(possible, patients, rate), -np.inf)
        joint = log_added[np.where((added >= 0) & (added < possible.size), added, -1).astype(int)]
        joint += law.log_probability(before.values, before.size, rate)
        return np.exp(joint - law.log_probability(self.values, self.size, rate)[:, None])

    def ahead_to(self, last: "Group") -> Floats:
        """The predictive probabilities of the last counts, a row for each of these."""
        (weight, a, b), events = np.transpose(self.prior)[..., None, None], self.values[:, None]
        shares = special.softmax(np.log(weight) + stats.betabinom.logpmf(events, self.size, a, b), axis=0)
        added, patients = last.values - events, last.size - self.size
        return (shares * stats.betabinom.pmf(added, patients, a + events, b + self.size - events)).sum(axis=0)


class Cells(NamedTuple):
    """Every outcome that matters: its posterior, and its probability."""

    posterior: Posterior
    weights: Floats
    groups: list[Group]
    kept: Floats = ...
    """Which they are of the table of the groups' counts, read row by row."""

    def back_to(self, before: "Cells") -> list[Floats]:
        return list(map(Group.back_to, self.groups, before.groups))

    def ahead_to(self, last: "Cells") -> list[Floats]:
        return list(map(Group.ahead_to, self.groups, last.groups))

    def averaged(self, chances: list[Floats], other: "Cells", values: Floats) -> Floats:
        """For each of these cells, the mean of the other's values, by each group's conditional chances."""
        table = np.zeros([group.values.size for group in other.groups])
        table.reshape(-1)[other.kept] = values
        table = chances[0] @ table
        return (table @ chances[1].T if chances[1:] else table).ravel()[self.kept]


def counts(law: Law, size: float, rates: Nodes, every: bool = False) -> Counts | None:
    """None if there are too many counts, or too few nodes. Unless `every`, only those that matter."""
    kept = rates.weights > _TAIL
    values, weights = rates.values[kept], rates.weights[kept]
    mean, sd = size * values, np.sqrt(law.variance(size, values))
    # The trapezoid rule is all but exact while the counts at neighbouring nodes overlap.
    neighbours = np.diff(np.broadcast_to(rates.part, kept.shape)[kept]) == 0
    if np.any(neighbours & (np.abs(np.diff(mean)) > 1 + sd[1:])):
        return None
    # By Bernstein's inequality, a count is further than this from its mean with negligible probability.
    exponent = np.log(weights / _TAIL)
    reach = exponent / 3 + np.sqrt(exponent**2 / 9 + 2 * exponent * sd**2)
    first, last = max((mean - reach).min(), 0), min((mean + reach).max() + 1, law.largest(size))
    if every:
        first, last = 0, size
    if last - first > _MOST_COUNTS:
        return None
    listed = np.arange(int(first), int(last) + 1.0)
    given = np.exp(law.log_probability(listed, size, values[:, None]))
    [matter] = np.nonzero(weights @ given > _TAIL / 100)
    window = slice(None) if every else slice(matter[0], matter[-1] + 1)
    return Counts(listed[window], given[:, window], weights)


def two_counts(
    law: Law,
    sizes: tuple[float, float],
    values: Tables,
    rate: Callable[[Floats, Floats], Floats],
    most: int,
    every: bool = False,
) -> Table | None:
    """`values` has `control`, and `treated` or else `effect`, from which `rate` gives the treated rate."""
    control_rates = nodes(values["control"])
    if "effect" in values:
        effects = nodes(values["effect"])
        if min(control_rates.values.size, effects.values.size) > 1:
            return None
        weights = control_rates.weights * effects.weights
        treated_rates = Nodes(
            rate(control_rates.values, effects.values), weights, control_rates.part + effects.part
        )
    else:
        treated_rates = nodes(values["treated"])
    control, treated = (
        counts(law, sizes[0], control_rates, every),
        counts(law, sizes[1], treated_rates, every),
    )
    if control is None or treated is None or control.values.size * treated.values.size > most:
        return None
    if "effect" in values and control.weights.size > 1:
        # The groups share their nodes, and are independent only given one.
        return Table(control.values, treated.values, control.given.T * control.weights @ treated.given)
    return Table(control.values, treated.values, np.outer(control.marginal, treated.marginal))
