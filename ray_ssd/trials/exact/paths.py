"""One binomial count from look to look.

Given the count at one look, that at the look before is hypergeometric, whatever the rate. So the chance of
reaching a look with y events is the chance of y events there, times a share Q(y) that no design prior enters:

    Qₖ₊₁(y′) = Σ Hypergeometric(y | y′) · Qₖ(y), over the y at which the trial goes on.
"""

from collections.abc import Callable

import numpy as np

from ray_ssd.arrays import Bools, Floats
from ray_ssd.criteria.looks.fold import Margins
from ray_ssd.families.base.batch import Trials
from ray_ssd.families.base.model import Model
from ray_ssd.jit import kernel
from ray_ssd.priors.predictive.law import Grid
from ray_ssd.trials.endings import Endings

# A hypergeometric distribution is followed outward from its mode until its masses have fallen by this factor.
_NEGLIGIBLE = 1e-15
# Verdicts, in the order of their worth to the trial.
FAILS, GOES_ON, SUCCEEDS = range(3)


def verdicts_of(margins: Margins) -> np.ndarray:
    verdicts = np.where(margins.efficacy >= 0, SUCCEEDS, FAILS)
    verdicts[:-1][margins.goes_on] = GOES_ON
    return verdicts


class Paths:
    """The counts that matter at each look, as (looks, counts). A row's last count is repeated to fill it."""

    def __init__(self, model: Model, n: int, grid_at: Callable[[int], Grid]) -> None:
        counts = model.every_outcome(n)
        assert counts
        assert counts.at_looks
        self.stages = model.stages_at(n)
        self.sizes: list[int] = self.stages.sizes[:, 0].astype(int).tolist()
        grids = list(map(grid_at, self.sizes))
        self.first = [grid.first_column for grid in grids]
        self.widths = [grid.masses.size for grid in grids]
        self.masses = np.zeros((len(grids), max(self.widths)))
        for row, grid in zip(self.masses, grids, strict=True):
            row[: grid.masses.size] = grid.masses[0]
        places = np.minimum(np.arange(max(self.widths)), np.array(self.widths)[:, None] - 1)
        self.counts = np.array(self.first)[:, None] + places
        self.trials: Trials = counts.at_looks(self.stages, self.counts.astype(float))

    def following(self, look: int, going_on: Floats) -> Floats:
        """Q at the next look, from that part of Q at this one which goes on."""
        earlier, later = (
            (self.sizes[each], self.first[each], self.widths[each]) for each in (look, look + 1)
        )
        return _carry(going_on, *earlier, *later)

    def reaching(self, goes_on: Bools) -> Floats:
        """The probability of reaching each look with each count."""
        shares = np.ones_like(self.masses)
        for look in range(len(self.sizes) - 1):
            shares[look + 1] = self.following(look, shares[look] * goes_on[look])
        return shares * self.masses

    def endings(self, verdicts: np.ndarray) -> Endings:
        reaching = self.reaching(verdicts == GOES_ON)
        return Endings(*((reaching * (verdicts == kind)).sum(axis=1) for kind in (SUCCEEDS, FAILS)))

    def probability(self, verdicts: np.ndarray) -> float:
        return min(float(self.endings(verdicts).efficacy.sum()), 1.0)


@kernel
def _carry(
    shares: Floats, size: int, first: int, width: int, next_size: int, next_first: int, next_width: int
) -> Floats:
    carried, added = np.zeros(shares.size), next_size - size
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
