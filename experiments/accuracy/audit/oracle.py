"""H(n) for any design, summed or simulated by its family, with an honest statement of its error."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from experiments.accuracy.audit.counts import Cells
from experiments.accuracy.audit.course import TIE, Course, Endings, Listed, Simulated
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.posteriors import LARGEST_SCORE
from experiments.accuracy.audit.rules import Rule
from experiments.accuracy.audit.variates import Floats, Variates

# A thousand designs make some 4,000 close comparisons, of which chance then fails 0.03.
STANDARD_ERRORS = 4.5
# The trials at each effort, where one has a cost of 1. The last effort is kept to confirm faults.
TRIALS = (2**13, 2**16, 2**19, 2**21)
_BATCHES = 16
_SMALLEST_BATCH = 8
# A mixture's quantiles are found by a search.
_MIXED_INTERVAL_COST = 8
# What sums leave out, and what splines get wrong.
_NUMERICAL_ERROR = 2e-6
# From look to look, a sum costs a product of matrices. These bound a group's counts, and all the cells.
_MOST_COUNTS_CARRIED, _MOST_CELLS_CARRIED = 1_000, 80_000
# A simulated cutoff is sought to a fraction of its error, and a summed one until it parts two outcomes.
_SIMULATED_CUTOFF, _SUMMED_CUTOFF = 1e-5, TIE / 10
_HIGHEST_CUTOFF = LARGEST_SCORE + 1


class Estimate(NamedTuple):
    value: float
    se: float
    slack: float = _NUMERICAL_ERROR
    """A bound on the error that is not random."""

    def tolerance(self, other_se: float = 0.0) -> float:
        return STANDARD_ERRORS * math.hypot(self.se, other_se) + self.slack

    def __str__(self) -> str:
        return f"{self.value:.6f} ± {self.se:.6f}" if self.se else f"{self.value:.6f}"


Figure = Callable[[Endings], Floats]
"""A probability for each batch."""


def success(endings: Endings, looks: int | None = None) -> Floats:
    return endings.efficacy[:looks].sum(axis=0)


def _of_batches(shares: Floats, trials: int) -> Estimate:
    # Batches that happen to agree still leave a trial or so in doubt.
    return Estimate(float(shares.mean()), math.hypot(shares.std(ddof=1) / math.sqrt(_BATCHES), 1 / trials))


class Trials(NamedTuple):
    """A design's trials at one n: one course of listed counts, or those of so many `simulated` trials."""

    courses: Sequence[Course]
    simulated: int = 0

    def estimate(
        self, cutoffs: list[float], obeying: bool, decided: float = math.inf, figure: Figure = success
    ) -> Estimate:
        endings = [course.follow(cutoffs, obeying, decided) for course in self.courses]
        shares = np.concatenate([figure(each) for each in endings])
        if self.simulated:
            return _of_batches(shares, self.simulated)
        return Estimate(float(shares[0]), 0.0, endings[0].in_doubt + len(cutoffs) * _NUMERICAL_ERROR)


class Oracle:
    """Its estimates are None where the family can afford neither to sum nor to simulate."""

    def __init__(self, design: Family, seed: int):
        self.design = design
        self.plan, self.rule = design.plan, design.plan.rule
        self.seed = seed
        stated = design.tables.get("null", [])
        self.nulls = [design.replacing(null) for null in (stated if isinstance(stated, list) else [stated])]
        self.boundaries = [design.replacing({design.theta_key: x}) for x in self.rule.boundaries]
        both_sides = self.nulls and len(self.boundaries) == 2 and design.knows_theta
        self.guarded = self.nulls + (self.boundaries if both_sides else [])
        """The designs under which a success counts as a type I error."""
        self._summed = lru_cache(maxsize=8)(self._sum)
        self._simulated = lru_cache(maxsize=16)(self._simulate)

    def at(
        self,
        design: Family,
        n: float,
        threshold: float | None,
        effort: int,
        spent: Sequence[float] = (),
        obeying: bool = True,
        figure: Figure = success,
    ) -> Estimate | None:
        """A probability at a given last threshold, and at the interim cutoffs of a spending shape."""
        if (trials := self._trials(design, n, effort)) is None:
            return None
        cutoffs = self.plan.cutoffs(self.design.looks(n), self.rule.cutoff(threshold), spent)
        return trials.estimate(cutoffs, obeying, 0.0, figure)

    def curve(self, n: float, effort: int) -> Estimate | None:
        """H(n), at the criterion's thresholds or at those calibrated for this n."""
        if self.rule.alpha is None:
            return self.at(self.design, n, None, effort)
        trials = self._trials(self.design, n, effort)
        if trials is None or (found := self.calibrated(n, effort)) is None:
            return None
        lax, cutoffs, strict = found
        # Far from a null that lies off the boundary, evidence underflows, and no longer ranks the trials.
        if lax[-1] < 1 - LARGEST_SCORE:
            return None
        # Where given interim thresholds pass α by themselves, there is no calibrated trial of this size.
        if lax[-1] >= _HIGHEST_CUTOFF and isinstance(self.plan.table.get("efficacy"), list):
            return None
        # The outcomes that set a calibrated cutoff lie just under it, and certainly fail.
        power = trials.estimate(cutoffs, True, decided=3 * TIE)
        swing = max(abs(trials.estimate(end, True).value - power.value) for end in (lax, strict))
        return power._replace(se=math.hypot(power.se, swing / STANDARD_ERRORS))

    def calibrated(self, n: float, effort: int) -> list[list[float]] | None:
        """The calibrated cutoffs, between the lowest and the highest that the null trials allow."""
        plan, looks, alpha = self.plan, self.design.looks(n), self.rule.alpha
        assert alpha is not None
        distinct = {repr(sorted(null.design.items())): null for null in self.guarded}.values()
        nulls = [trials for null in distinct if (trials := self._trials(null, n, effort))]
        if len(nulls) < len(distinct):
            return None
        width = _SIMULATED_CUTOFF if all(null.simulated for null in nulls) else _SUMMED_CUTOFF

        @cache
        def errors(*cutoffs: float) -> list[Estimate]:
            return [null.estimate(list(cutoffs), plan.binding) for null in nulls]

        def lowest(allowed: float, doubt: int, spent: list[float], last: bool) -> float:
            """By bisection, the next cutoff that keeps every null within the error allowed."""
            low, high = plan.lowest_cutoff - 2 * TIE, _HIGHEST_CUTOFF
            while high - low > width:
                z = (low + high) / 2
                cutoffs = (
                    plan.cutoffs(looks, z, spent) if last else plan.cutoffs(looks, math.inf, [*spent, z])
                )
                holds = all(e.value + doubt * e.tolerance() <= allowed + 1e-12 for e in errors(*cutoffs))
                low, high = (low, z) if holds else (z, high)
            return plan.lowest_cutoff if low < plan.lowest_cutoff - TIE else high + TIE

        found = []
        for doubt in (-1, 0, 1):
            spent: list[float] = []
            for allowed in plan.allotted(looks):
                spent.append(lowest(allowed, doubt, spent, last=False))
            found.append(plan.cutoffs(looks, lowest(alpha, doubt, spent, last=True), spent))
        return found

    def mass(self, design: Family, inside: Sequence[Rule] = (), closed: bool = False) -> Estimate:
        """The design's probability of H1, or of all these regions. Its standard error is 0 if θ is fixed."""
        theta = design.thetas(Variates(np.random.default_rng(self.seed), _BATCHES, 2**12))
        depth = np.min([rule.depth(theta, theta) for rule in inside or [self.rule]], axis=0)
        rounding = 1e-12 * np.abs(theta)
        within = depth >= -rounding if closed else depth > rounding
        if np.ndim(theta) == 0:
            return Estimate(float(within), 0.0)
        return _of_batches(within.reshape(_BATCHES, -1).mean(axis=1), within.size)

    def _trials(self, design: Family, n: float, effort: int) -> Trials | None:
        return self._summed(design, n) or self._simulated(design, n, effort)

    def _sum(self, design: Family, n: float) -> Trials | None:
        looks = design.looks(n)
        listed: list[Cells] = []
        for look in reversed(looks):
            if (cells := design.cells(look.size, every=self.plan.predicts and not listed)) is None:
                return None
            counts = [group.values.size for group in cells.groups]
            if looks[1:] and (max(counts) > _MOST_COUNTS_CARRIED or math.prod(counts) > _MOST_CELLS_CARRIED):
                return None
            listed.insert(0, cells)
        return Trials([Listed(self.plan, looks, listed)])

    def _simulate(self, design: Family, n: float, effort: int) -> Trials | None:
        looks = design.looks(n)
        cost = design.cost(n) * len(design.priors)
        if design.priors[1:] and self.plan.reads_intervals:
            cost *= _MIXED_INTERVAL_COST
        affordable = TRIALS[effort] / cost / math.sqrt(len(looks)) / _BATCHES
        if affordable < _SMALLEST_BATCH:
            return None
        size = 2 ** int(math.log2(affordable))
        # Each design and effort has its own trials. Large batches go one at a time, to bound the memory.
        rng = np.random.default_rng([self.seed, effort, *repr(design.design).encode()])
        together, sizes = _BATCHES if effort < 2 else 1, [look.size for look in looks]
        courses = [
            Simulated(self.plan, looks, design.simulate(sizes, Variates(rng, together, size)), together)
            for _ in range(_BATCHES // together)
        ]
        return Trials(courses, _BATCHES * size)
