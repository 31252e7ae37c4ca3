"""The answer by summation, where a model's data are counts.

H(n) is then saw-toothed, so there are two answers: the first n that meets the target, and the first from
which it stays met. A strong prior can also meet the target at small sizes, and lose it again. So the whole
range is summed at doubling sizes, and each gap between them is divided until it can hide no crossing.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.trials.exact import Curve, PathCurve, Sum, curve_of
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key

# H meets the target if it is short by no more than this, which is rounding.
_ROUNDING = 1e-12
# Φ⁻¹ of the trend moves like √n or its inverse, so it strays from a chord by under this times (Δ log n)².
_TREND_BEND = 0.25
# In `Curve.work`'s rows: what may be held in memory at once, and what a solve may spend, which is reached
# only where H hugs the target over very many sizes.
_BATCH_WORK, _MAX_WORK, _ROUGH_WORK = 300_000, 100_000_000, 5_000_000
# The largest size that can be summed is found to within this factor.
_LIMIT_PRECISION = 1.02
# Beyond it, this many trials at sizes this factor apart look for a fall, by this many standard errors.
_LOOK_TRIALS, _LOOK_FACTOR, _LOOK_ERRORS = 512, 4, 3
# Teeth do not keep a target in doubt while n grows by more than this factor.
_LONGEST_TEETH = 4
# A prior does not lose its hold while n grows by less than this. A calibrated threshold can jump sooner.
_SHORTEST_DIP = 1.5
_LEAST_TRIED = 200


class Exact(NamedTuple):
    status: Status
    root: float = math.nan
    """Where the line from H(n − 1) to H(n) crosses the target. NaN unless the status is OK."""
    n_stable: int | None = None
    met_early: tuple[int, int] | None = None
    """The first and last size of an earlier stretch that meets the target."""


class _Point(NamedTuple):
    excess: float
    """Of H over the target."""
    deep: bool
    """Whether H misses the target by more than a tooth."""


class _Stretch(NamedTuple):
    """Consecutive sizes that all meet the target."""

    first: int
    last: int


def solve_exactly(problem: Problem, nulls: Sequence[Model] = (), roughly: bool = False) -> Exact | None:
    """None where the answer lies beyond what can be summed. With an α, each n has its own threshold.

    `roughly` is for an answer that is only compared with another, and is not worth a long search.
    """
    model, scan = problem.model, _Scan(curve_of(problem, nulls), _ROUGH_WORK if roughly else _MAX_WORK)
    if not scan.curve.can_sum(model.min_n):
        return None
    if problem.criterion.may_overspend:
        return _first_that_works(scan)
    ladder = scan.ladder()
    top = ladder[-1]
    if top.n < model.max_n and not (scan.is_safely_met(top) and _stays_met_beyond(problem, top.n)):
        return None
    return _read(scan.points, model) if scan.close_gaps(ladder) else None


class _Scan:
    def __init__(self, curve: Curve | PathCurve, most_work: float) -> None:
        self.most_work = most_work
        self.curve, self.target = curve, curve.problem.criterion.target - _ROUNDING
        self.points: dict[int, _Point] = {}

    def _sums(self, sizes: Sequence[int]) -> list[Sum]:
        sums = self.curve.sums(sizes)
        for found in sums:
            excess = found.probability - self.target
            self.points[found.n] = _Point(excess, deep=excess + found.just_outside < 0)
        return sums

    def ladder(self) -> list[Sum]:
        """Doubling sizes, as far as they can be summed, and on to the very limit if the answer needs it."""
        model = self.curve.problem.model
        sizes = [model.min_n]
        while sizes[-1] < model.max_n and self.curve.can_sum(following := min(2 * sizes[-1], model.max_n)):
            sizes.append(following)
        sums = self._sums(sizes)
        if sizes[-1] == model.max_n or self.is_safely_met(sums[-1]):
            return sums
        cheap, dear = sizes[-1], following
        while dear > max(_LIMIT_PRECISION * cheap, cheap + 1):
            middle = (cheap + dear) // 2
            cheap, dear = (middle, dear) if self.curve.can_sum(middle) else (cheap, middle)
        return sums + self._sums([cheap]) if cheap > sizes[-1] else sums

    def is_safely_met(self, found: Sum) -> bool:
        return found.probability - found.just_inside >= self.target

    def close_gaps(self, ladder: list[Sum]) -> bool:
        """Sum sizes until H keeps to one side of the target between any two. False if that is too dear."""
        gaps, spent = self._open_gaps(ladder), 0.0
        while gaps:
            # The newest gaps are taken first, so that few outlines are held at a time.
            batch, work = [], 0.0
            while gaps and work < _BATCH_WORK:
                low, high = gaps.pop()
                each = self.curve.work(high.n)
                inner = _dividers(low.n, high.n, most=max(int(self.curve.call_work / each), 1))
                batch.append((low, inner, high))
                work += each * len(inner)
            if (spent := spent + work) > self.most_work:
                return False
            sums = {found.n: found for found in self._sums(sorted(n for _, inner, _ in batch for n in inner))}
            for low, inner, high in reversed(batch):
                gaps += self._open_gaps([low, *(sums[n] for n in inner), high])
        return True

    def _open_gaps(self, sums: list[Sum]) -> list[tuple[Sum, Sum]]:
        return [(low, high) for low, high in itertools.pairwise(sums) if self._may_cross(low, high)]

    def _may_cross(self, low: Sum, high: Sum) -> bool:
        """Whether a size between these two may lie on the other side of the target from either."""
        if high.n - low.n == 1:
            return False
        excesses = self.points[low.n].excess, self.points[high.n].excess
        met = excesses[0] >= 0
        if met != (excesses[1] >= 0):
            return True
        # No tooth is deeper than the outcomes along the boundary, so H lies between two smooth trends.
        # But trials that the data carry from one side of H1's bounds to the other may all be between at once.
        to_below, to_above = high.below - low.below, high.above - low.above
        passing = min(abs(to_below), abs(to_above)) if to_below * to_above < 0 else 0.0
        if met:
            nearest = min(end.probability - end.just_inside for end in (low, high)) - passing
        else:
            nearest = max(end.probability + end.just_outside for end in (low, high)) + passing
        clearance = special.ndtri(min(max(nearest, 0), 1)) - self.curve.problem.criterion.target_z
        if (clearance if met else -clearance) > _TREND_BEND * math.log(high.n / low.n) ** 2:
            return False
        return not self.curve.stays_within(low, high, (abs(excesses[0]), abs(excesses[1])))


def _first_that_works(scan: _Scan) -> Exact | None:
    """Sizes that cannot hold α lie scattered, so the target never stays met: each size is tried in turn."""
    problem, curve = scan.curve.problem, scan.curve
    assert problem.criterion.alpha
    uncalibrated = curve_of(problem.judged_by(problem.criterion.with_threshold(1 - problem.criterion.alpha)))
    usual = problem.model.min_n
    while uncalibrated.can_sum(usual) and uncalibrated.sums([usual])[0].probability < scan.target:
        usual *= 2
    # An optimistic prior makes that size too small, so some are tried in any case.
    last = max(_LONGEST_TEETH * usual, _LEAST_TRIED)
    if not curve.can_sum(last) or curve.work(usual) * usual > _MAX_WORK:
        return None
    before, spent = None, 0.0
    for n in range(problem.model.min_n, last):
        excess = curve.sums([n])[0].probability - scan.target
        if excess >= 0:
            return Exact(Status.OK, n - min(excess / (excess - before), 1 - 1e-6)) if before else None
        before, spent = excess, spent + curve.work(n)
        if spent > _MAX_WORK:
            break
    return None


def _dividers(low: int, high: int, most: int) -> list[int]:
    """Up to `most` sizes, evenly spaced between these two."""
    parts = min(most + 1, high - low)
    return [low + (high - low) * part // parts for part in range(1, parts)]


def _stays_met_beyond(problem: Problem, n: int) -> bool:
    """A prior can decide every size that is small enough to sum. A calibrated threshold undoes any prior."""
    if problem.criterion.alpha:
        return True
    target = problem.criterion.target
    least = target - _LOOK_ERRORS * math.sqrt(target * (1 - target) / _LOOK_TRIALS)
    sampler = Sampler(problem, derive_key(0, "beyond the sums"), range(1))
    while n < problem.model.max_n:
        n = min(_LOOK_FACTOR * n, problem.model.max_n)
        if np.mean(sampler.batch(0, n, _LOOK_TRIALS) >= 0) < least:
            return False
    return True


def _read(points: dict[int, _Point], model: Model) -> Exact:
    """The answer, from sizes that include both sides of every crossing."""
    runs = itertools.groupby(sorted(points), key=lambda n: points[n].excess >= 0)
    stretches = [_Stretch(sizes[0], sizes[-1]) for met, run in runs if met and (sizes := list(run))]
    if not stretches or stretches[-1].last < max(points):
        early = (stretches[0].first, stretches[-1].last) if stretches else None
        return Exact(Status.BEYOND_LIMIT, met_early=early)
    stable = stretches[-1].first
    if stable == model.min_n:
        return Exact(Status.MET_AT_MINIMUM)
    last_deep = max((n for n, point in points.items() if point.deep), default=0)

    def is_early(first: int) -> bool:
        return first == model.min_n or _SHORTEST_DIP * first < last_deep or _LONGEST_TEETH * first < stable

    start = 0
    while is_early(stretches[start].first):
        # The answer's own teeth begin after the longest run of misses.
        later = range(start + 1, len(stretches))
        start = max(later, key=lambda i: stretches[i].first - stretches[i - 1].last)
    n = stretches[start].first
    share = points[n].excess / (points[n].excess - points[n - 1].excess)
    early = (stretches[0].first, stretches[start - 1].last) if start else None
    return Exact(Status.OK, n - min(share, 1 - 1e-6), stable, early)
