"""The check of an answer, on trials that no search saw: does n meet the target, and does n − 1 miss it?"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ray_ssd.errors import RunError
from ray_ssd.methods.auto.search import local_spread
from ray_ssd.trials import watch
from ray_ssd.trials.budget import Checking
from ray_ssd.trials.measurement import Gauge, Ledger, Reading, Side
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

# The distances from n at which a saw tooth is looked for.
_NEIGHBOURS = (-8, -5, -3, -2, 1, 2, 4, 7)
# A score is an atom if this share of trials have it. Where nearly all have one, H just jumps.
_LEAST_ATOM, _MOST_ATOM = 0.02, 0.98
# An approximation's trials at each of two sizes.
_CHEAP_ATOMS = 1024


@dataclass(frozen=True)
class Check:
    target: float
    at_n: Reading
    before: Reading
    """At n − 1."""

    @property
    def short(self) -> bool:
        return self.at_n.side is Side.MISSES

    @property
    def oversized(self) -> bool:
        return self.before.side is Side.MEETS

    @property
    def proves(self) -> bool:
        """Whether it shows, with no help from the search, that the curve crosses the target at n."""
        return self.at_n.side is Side.MEETS and self.before.side is Side.MISSES

    @property
    def agrees(self) -> bool:
        """Whether its best estimates put the crossing at n."""
        return self.before.probability.value < self.target - 1e-12 <= self.at_n.probability.value


def check(reported: Gauge, curve: Gauge, n: int, counts: tuple[int, ...]) -> Check:
    """`reported` has the threshold of the answer. `curve` is the same, unless each size has its own."""
    before = curve.read(max(n - 1, curve.problem.model.min_n), counts)
    return Check(curve.problem.criterion.target, reported.read(n, counts), before)


def finds_teeth(curve: Gauge, n: int, effort: Checking) -> bool:
    """Whether a size a little below n meets the target, or one a little above misses it."""
    model = curve.problem.model
    for size in (n + offset for offset in _NEIGHBOURS if model.min_n <= n + offset <= model.max_n):
        expected = Side.MEETS if size > n else Side.MISSES
        if curve.read(size, effort.glances, expected).side not in (expected, Side.UNDECIDED):
            return True
    return False


class Lattice(NamedTuple):
    moves: bool
    """Whether many trials share a score that changes with n, as counts do. Each such atom makes a tooth.

    The ties among a few posterior draws stay where they are, and make none.
    """
    tooth: float
    """The change in n that is worth half the heaviest atom, which is how far a tooth leaves the trend."""


def lattice_at(problem: Problem, n: int, count: int, seed: int, ledger: Ledger) -> Lattice:
    sampler = Sampler(problem, derive_key(seed, "atoms"), range(1))
    here, before = sampler.batch(0, n, count), sampler.batch(0, n - 1, count)
    ledger.enter(sampler)
    values, times = np.unique(here, return_counts=True)
    atoms = values[(times >= max(_LEAST_ATOM * count, 4)) & (times <= _MOST_ATOM * count)]
    moves = atoms.size > 0 and bool(np.isin(atoms, before).mean() < 0.5)

    criterion = problem.criterion
    spread = local_spread(here, criterion.target_z)
    heaviest = times[np.abs(values) <= spread].max(initial=0) / count
    density = math.exp(-(criterion.target_z**2) / 2) / math.sqrt(2 * math.pi)
    slope = density * float(criterion.drift(np.array([spread]))[0]) / (spread * n)
    return Lattice(moves, min(float(heaviest) / 2 / slope, n / 2))


def lattice_of_approximation(problem: Problem, n: int, seed: int) -> Lattice | None:
    """It costs no fit, and shows the counts behind scores that a sampler's noise has spread out."""
    assert problem.model.approximation
    with watch.unwatched(), suppress(RunError):
        return lattice_at(
            replace(problem, model=problem.model.approximation), n, _CHEAP_ATOMS, seed, Ledger()
        )
    return None
