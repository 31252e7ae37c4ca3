"""The lowest threshold that every null design reaches with probability α or less, at several sizes at once.

Rank a null's outcomes by score, from the top. The first that takes their total probability past α must fail,
and the threshold lies midway between its score and the next one up. Two regions, one too small and one too
large, close in on that outcome, so that only the few outcomes between them need be ranked.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.criteria.frontier.cuts import Cuts
from ray_ssd.criteria.frontier.region import Region
from ray_ssd.trials.exact.walk import Walk

# An outcome less likely than this under every null does not place the threshold.
NEGLIGIBLE = 1e-11
# A probability may pass α by this much, which is rounding.
_ROUNDING = 1e-12
# Ranking an outcome costs an integral, and a further region about one for every few rows.
_FEW_OUTCOMES, _OUTCOMES_A_ROW = 8, 0.25
# Outcomes that are still together in a bracket this narrow tie.
_NARROWEST = 1e-7
# No threshold is sought beyond this score, since posteriors stop telling scores apart soon after it.
_FURTHEST = 30.0
# No outcome scores this high.
_UNREACHABLE = 1e7
# Where no outcome scores above the one that must fail, the threshold lies this far above it.
_CLEARANCE = 0.01


class Thresholds(NamedTuple):
    z: Floats
    """Φ⁻¹(γ) at each size."""
    slack: Floats
    """How far a null's probabilities may move before another outcome is the first that must fail."""


def tie_width(z: Floats, resolution: float) -> Floats:
    """Scores this close may be equal but for numerical error, as those of mirrored outcomes are.

    A posterior's tails are good to a fiftieth of its resolution, and a score magnifies that by 1 / φ(z).
    """
    density = np.exp(-np.minimum(z * z, 200) / 2) / np.sqrt(2 * np.pi)
    return np.minimum(1e-9 + resolution * (1 + 0.02 / density), 1e-3)


def lowest_thresholds(
    nulls: Sequence[Walk], design: Walk | None, alpha: float, resolution: float
) -> Thresholds:
    brackets = [_Bracket(null, alpha) for null in nulls]
    firsts = [bracket.first_to_fail() for bracket in brackets]
    failing = np.max([first.z for first in firsts], axis=0)
    above_ties = failing + tie_width(failing, resolution)
    following = np.min(
        [_lowest_score(bracket.null, above_ties, bracket.small) for bracket in brackets], axis=0
    )
    z = np.where(np.isfinite(following), (failing + following) / 2, failing + _CLEARANCE)
    if design:
        # An outcome that no null can reach costs no error, so the threshold must not pass over it.
        of_design = _lowest_score(design, above_ties, None)
        z = np.where(
            of_design < z + (above_ties - failing), (failing + np.minimum(of_design, following)) / 2, z
        )
    return Thresholds(z, np.min([first.slack for first in firsts], axis=0))


class _Bracket:
    """At each size, a `small` region that holds α and a `large` one that does not, with their thresholds."""

    def __init__(self, null: Walk, alpha: float) -> None:
        self.null, self.limit = null, alpha + _ROUNDING
        count = null.sizes.size
        self.small_z, self.large_z = np.full(count, np.inf), np.full(count, -np.inf)
        self.small_mass, self.large_mass = np.zeros(count), np.ones(count)
        # With a flat prior the null's scores are standard normal.
        z = np.full(count, -special.ndtri(alpha))
        latest = null.frontier.region(z)
        self.small, self.large = _part(latest, null.every_row), _part(latest, null.every_row)
        enough = _FEW_OUTCOMES + _OUTCOMES_A_ROW * np.bincount(null.rows.owner)
        rows, live, boldness = null.every_row, np.ones(count, bool), 1.0
        while True:
            self._keep(z, latest, rows, live)
            crowded = null.by_size(null.every_row, self._between()[1].sum(axis=1)) > enough
            width = self.small_z - self.large_z
            live = (np.isinf(width) | (crowded & (width > _NARROWEST))) & ~self._out_of_reach
            if not live.any():
                return
            z = np.clip(self._proposal(boldness), -_FURTHEST, _FURTHEST)
            still = np.flatnonzero(live[null.rows.owner[rows]])
            rows, boldness = rows[still], 2 * boldness
            latest = null.frontier.region(z, rows, _part(latest, still))

    @property
    def _out_of_reach(self) -> Bools:
        return (self.small_z <= -_FURTHEST) | (self.large_z >= _FURTHEST)

    def _keep(self, z: Floats, region: Region, rows: Ints, live: Bools) -> None:
        mass = self.null.probability(region, rows)
        holds = mass < self.limit
        ends = (
            (live & holds, self.small, self.small_z, self.small_mass),
            (live & ~holds, self.large, self.large_z, self.large_mass),
        )
        for chosen, kept, kept_z, kept_mass in ends:
            kept_z[chosen], kept_mass[chosen] = z[chosen], mass[chosen]
            of_chosen = chosen[self.null.rows.owner[rows]]
            for kept_cuts, cuts in zip(kept, region, strict=True):
                kept_cuts.column[rows[of_chosen]] = cuts.column[of_chosen]

    def _proposal(self, boldness: float) -> Floats:
        """Φ⁻¹ of a region's probability falls about as fast as its threshold rises.

        Steps overshoot, by more each time, until both ends are known. Then they follow the secant, but keep
        clear of the ends, so that both move.
        """
        short = np.minimum(special.ndtri(self.limit) - special.ndtri(np.clip(self.small_mass, 0, 1)), 1)
        over = np.minimum(special.ndtri(np.clip(self.large_mass, 0, 1)) - special.ndtri(self.limit), 1)
        with np.errstate(invalid="ignore"):
            share = np.clip(over / (over + short + 1e-300), 0.15, 0.85)
            secant = self.large_z + share * (self.small_z - self.large_z)
        downward = self.small_z - boldness * (short + 0.005)
        upward = self.large_z + boldness * (over + 0.005)
        return np.where(np.isinf(self.large_z), downward, np.where(np.isinf(self.small_z), upward, secant))

    def _between(self) -> tuple[Ints, Ints]:
        """The first columns and the lengths, as (rows, 2), of the runs that lie in one region alone."""
        outer, inner = (
            (self.large, self.small) if self.null.frontier.between_cuts else (self.small, self.large)
        )
        left, right = outer.left.column, outer.right.column
        inner_left = np.clip(inner.left.column, left, right)
        inner_right = np.clip(inner.right.column, inner_left, right)
        lengths = np.column_stack([inner_left - left, right - inner_right])
        lengths[self._out_of_reach[self.null.rows.owner]] = 0
        return np.column_stack([left, inner_right]), lengths

    def first_to_fail(self) -> Thresholds:
        """Its score, as `z`."""
        null = self.null
        firsts, lengths = (part.reshape(-1) for part in self._between())
        run = np.repeat(np.arange(lengths.size), lengths)
        rows = run // 2
        columns = firsts[run] + np.arange(run.size) - (np.cumsum(lengths) - lengths)[run]
        owner, scores, masses = (
            null.rows.owner[rows],
            null.frontier.scores.exact(rows, columns),
            null.mass_of(rows, columns),
        )

        ranked = np.lexsort((-scores, owner))
        scores, masses = scores[ranked], masses[ranked]
        starts = np.searchsorted(owner, np.arange(null.sizes.size + 1))
        running = np.concatenate([[0.0], np.cumsum(masses)])
        totals = self.small_mass[owner] + (running[1:] - running[starts[owner]])
        held = np.bincount(owner[totals < self.limit], minlength=null.sizes.size)
        found = starts[:-1] < starts[1:]
        failing = np.minimum(starts[:-1] + held, starts[1:] - 1)[found]
        beyond = totals[failing] - self.limit
        z, slack = np.minimum(self.small_z, _UNREACHABLE), np.zeros(found.size)
        z[found], slack[found] = scores[failing], np.minimum(beyond, masses[failing] - beyond)
        return Thresholds(z, slack)


def _part(region: Region, rows: Ints) -> Region:
    """A copy of these rows."""
    return Region(*(Cuts(cuts.column[rows], cuts.position[rows]) for cuts in region))


def _lowest_score(walk: Walk, thresholds: Floats, guess: Region | None) -> Floats:
    """At each size, among the outcomes that reach the threshold. Infinite if none does."""
    rows, columns = walk.just_inside(walk.frontier.region(thresholds, guess=guess))
    matters = walk.mass_of(rows, columns) > NEGLIGIBLE
    rows, columns = rows[matters], columns[matters]
    owner = walk.rows.owner[rows]
    low, high = walk.frontier.scores.bounds(rows, columns)
    at_most, lowest = np.full((2, walk.sizes.size), np.inf)
    np.minimum.at(at_most, owner, high)
    rivals = low <= at_most[owner]
    np.minimum.at(lowest, owner[rivals], walk.frontier.scores.exact(rows[rivals], columns[rivals]))
    return lowest
