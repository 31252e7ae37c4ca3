"""One binomial count from look to look.

Given the count at one look, that at the look before is hypergeometric, whatever the rate. So the chance of
reaching a look with y events is the chance of y events there, times a share Q(y) that no design prior enters:

    Qₖ₊₁(y′) = Σ Hypergeometric(y | y′) · Qₖ(y), over the y at which the trial goes on.
"""

from collections.abc import Callable

import numpy as np

from ray_ssd.arrays import Floats, Ints
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.looks.fold import Margins
from ray_ssd.families.base.looks import Stages
from ray_ssd.families.base.model import Model
from ray_ssd.jit import kernel
from ray_ssd.priors.predictive.law import Grid
from ray_ssd.trials.endings import Endings

# A hypergeometric distribution is followed outward from its mode until its masses have fallen by this factor.
_NEGLIGIBLE = 1e-15
# Verdicts, in the order of their worth to the trial.
FAILS, GOES_ON, SUCCEEDS = range(3)
# The last look is scored apart if it has this many times the counts of any other, as beside fixed ones.
_MUCH_WIDER = 4


def verdicts_of(margins: Margins) -> Ints:
    return np.where(margins.efficacy >= 0, SUCCEEDS, np.where(margins.futility >= 0, GOES_ON, FAILS))


class Paths:
    """The counts that matter at each look. In every array, one look's follow another's."""

    def __init__(self, model: Model, n: int, grid_at: Callable[[int], Grid]) -> None:
        outcomes = model.every_outcome(n)
        assert outcomes
        assert outcomes.at_looks
        self.stages = model.stages_at(n)
        self.sizes: Ints = self.stages.sizes[:, 0].astype(np.int64)
        grids = list(map(grid_at, self.sizes.tolist()))
        first, widths = np.array([(grid.first_column, grid.masses.size) for grid in grids]).T.copy()
        self._first, self._starts = first, np.concatenate([[0], np.cumsum(widths)])
        self.masses = np.concatenate([grid.masses[0] for grid in grids])
        self.looks: Ints = np.arange(widths.size).repeat(widths)
        self.counts: Ints = np.arange(self.looks.size) + (first - self._starts[:-1])[self.looks]

        # A criterion scores a table of (looks, counts), in which a row's last count is repeated to fill it.
        interim = widths[:-1].max(initial=0) or widths[-1]
        places = np.arange(interim if widths[-1] > _MUCH_WIDER * interim else widths.max())
        self._unrepeated = places < widths[:, None]
        table = first[:, None] + np.minimum(places, widths[:, None] - 1.0)
        self._table = outcomes.at_looks(self.stages, table)
        rest = self.counts[None, self._starts[-2] + places.size :].astype(float)
        last = Stages._make(each[-1:] for each in self.stages)
        self._rest = outcomes.at_looks(last, rest) if rest.size else None
        self._posteriors = outcomes.posteriors

    def at(self, look: int) -> slice:
        look %= self.sizes.size
        return slice(self._starts[look], self._starts[look + 1])

    def margins(self, criterion: Criterion) -> Margins:
        """One of each for every count. No trial goes on from the last look."""
        table = criterion.margins(self._table)
        efficacy = table.efficacy.reshape(self._unrepeated.shape)[self._unrepeated]
        if self._rest:
            efficacy = np.append(efficacy, criterion.last_look().margins(self._rest).efficacy)
        futility = np.full(efficacy.size, -np.inf)
        if table.futility.size:
            futility[: self._starts[-2]] = table.futility[self._unrepeated[:-1]]
        return Margins(efficacy, futility)

    def last_scores(self, x: float) -> Floats:
        """Φ⁻¹(Pr(θ > x)) for each count of the last look."""
        counts = self.counts[self.at(-1)].astype(float)
        return self._posteriors(np.full(counts.size, self.sizes[-1] + 0.0), counts * 0, counts).tail_score(x)

    def following(self, look: int, going_on: Floats) -> Floats:
        """Q at the next look, from that part of Q at this one which goes on."""
        return _carry(going_on, look, self.sizes, self._first, self._starts)

    def endings(self, verdicts: Ints) -> Endings:
        by_verdict = _by_verdict(verdicts, self.masses, self.sizes, self._first, self._starts)
        return Endings(by_verdict[SUCCEEDS], by_verdict[FAILS])

    def probability(self, verdicts: Ints) -> float:
        return min(float(self.endings(verdicts).efficacy.sum()), 1.0)


@kernel
def _by_verdict(verdicts: Ints, masses: Floats, sizes: Ints, firsts: Ints, starts: Ints) -> Floats:
    """The probability of reaching each look with each verdict, as (verdicts, looks)."""
    totals, shares = np.zeros((3, sizes.size)), np.ones(starts[1])
    for look in range(sizes.size):
        for place in range(shares.size):
            verdict = verdicts[starts[look] + place]
            totals[verdict, look] += shares[place] * masses[starts[look] + place]
            shares[place] *= verdict == GOES_ON
        if look < sizes.size - 1:
            shares = _carry(shares, look, sizes, firsts, starts)
    return totals


@kernel
def _carry(shares: Floats, look: int, sizes: Ints, firsts: Ints, starts: Ints) -> Floats:
    size, first, width = sizes[look], firsts[look], shares.size
    next_size, next_first, next_width = sizes[look + 1], firsts[look + 1], starts[look + 2] - starts[look + 1]
    carried, added = np.zeros(next_width), next_size - size
    for place in range(next_width):
        total = next_first + place
        mode = int((size + 1.0) * (total + 1.0) / (next_size + 2.0))
        weight, found = 1.0, shares[mode - first] if 0 <= mode - first < width else 0.0
        for direction in (1, -1):
            y, mass = mode, 1.0
            while mass > _NEGLIGIBLE:
                if direction > 0:
                    mass *= (total - y) * float(size - y) / ((y + 1.0) * (added - total + y + 1.0))
                else:
                    mass *= y * float(added - total + y) / ((total - y + 1.0) * (size - y + 1.0))
                y += direction
                weight += mass
                if 0 <= y - first < width:
                    found += mass * shares[y - first]
        carried[place] = found / weight
    return carried
