"""H(n) of one binomial count, under several looks or several rules. It serves a search as `Curve` does."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats, Ints
from ray_ssd.criteria.base import Criterion
from ray_ssd.criteria.looks.fold import DECIDED
from ray_ssd.families.base.model import Model
from ray_ssd.priors.predictive.law import Grid, Law
from ray_ssd.trials.exact.outlines import Outline
from ray_ssd.trials.exact.path_thresholds import last_threshold, spent_thresholds
from ray_ssd.trials.exact.paths import FAILS, Paths, verdicts_of
from ray_ssd.trials.exact.sums import BEND, Sum
from ray_ssd.trials.problem import Problem

# The most masses in one pass through the looks; the most counts that are scored, and by their intervals.
_MAX_TERMS, _MAX_COUNTS, _MAX_INTERVALS = 1e7, 2e5, 2_500
# A hypergeometric distribution is followed over about this many SDs, and this many counts for its skew.
_SPAN, _FOR_SKEW = 16, 10
# In `Curve.work`'s rows: the rough costs of a size, a look, a count and a mass.
_SIZE_WORK, _LOOK_WORK, _COUNT_WORK, _TERM_WORK = 2_000, 100, 2, 0.03
# Finding a threshold costs about this many sums of each null.
_SUMS_A_THRESHOLD = 3
# A look of fixed size makes teeth in H until n is this many times as large.
_FIXED_LOOKS_REACH = 16


@dataclass(frozen=True)
class _Edges(Outline):
    """Where the verdict changes at each look, in counts of the rarer outcome."""

    edges: bytes

    def unsure(self, other: Self, drift: float) -> float:
        return 0.0 if self.edges == other.edges else 1.0


class PathCurve:
    call_work = 0.0

    def __init__(self, problem: Problem, nulls: Sequence[Model] = ()) -> None:
        self.problem = problem
        self._models = [problem.model, *(nulls if problem.criterion.alpha else ())]
        self._laws: list[Law] = [
            counts.law for model in self._models if (counts := model.every_outcome(model.min_n))
        ]
        self._looks = len(problem.model.stages_at(1).sizes)
        self._grids: list[Callable[[int], Grid]] = [
            lru_cache(2 * self._looks)(law.grid) for law in self._laws
        ]

    def _extent(self, law: Law, n: int) -> tuple[float, float]:
        """About how many counts are scored, and how many masses one pass takes."""
        sizes = self.problem.model.stages_at(n).sizes[:, 0]
        _, width, for_law = law.extent(n)
        added = np.diff(sizes)
        variances = law.information(n)[0] / n * sizes[:-1] * added / sizes[1:]
        each = np.minimum(_SPAN * np.sqrt(variances) + _FOR_SKEW, added + 1)
        # A design prior that is not conjugate takes a row of masses for each of its nodes.
        for_prior = 20 * width * sizes.size if for_law > 1 else 0
        return width * sizes.size, width * float(each.sum()) + for_prior

    def can_sum(self, n: int) -> bool:
        if self.problem.criterion.alpha and len(self._laws) == 1:
            return False
        most = _MAX_COUNTS if all(rule.monotone for rule in self.problem.criterion.parts) else _MAX_INTERVALS
        extents = [self._extent(law, n) for law in self._laws]
        return all(counts <= most and terms <= _MAX_TERMS for counts, terms in extents)

    def work(self, n: int) -> float:
        extents = (self._extent(law, n) for law in self._laws)
        design, *nulls = (
            _SIZE_WORK + _LOOK_WORK * self._looks + _COUNT_WORK * counts + _TERM_WORK * terms
            for counts, terms in extents
        )
        return design + _SUMS_A_THRESHOLD * sum(nulls)

    def _paths(self, n: int) -> list[Paths]:
        return [Paths(model, n, grid) for model, grid in zip(self._models, self._grids, strict=True)]

    def spent(self, n: int) -> Floats | None:
        """The thresholds of a shape that spends α."""
        return spent_thresholds(self.problem.criterion, self._paths(n)[1:]) if self.can_sum(n) else None

    def threshold(self, n: int) -> float | None:
        """Φ⁻¹ of the last look's."""
        if not self.can_sum(n):
            return None
        design, *nulls = self._paths(n)
        return last_threshold(self._with_spent(nulls), nulls, design)

    def _with_spent(self, nulls: Sequence[Paths]) -> Criterion:
        criterion = self.problem.criterion
        if not (criterion.stopping and criterion.stopping.spends):
            return criterion
        return criterion.with_stopping(criterion.stopping.spending(spent_thresholds(criterion, nulls)))

    def sums(self, sizes: Sequence[int]) -> list[Sum]:
        return [self._sum(n) for n in sizes]

    def _sum(self, n: int) -> Sum:
        design, *nulls = self._paths(n)
        criterion, possible = self.problem.criterion, True
        if criterion.alpha:
            criterion = self._with_spent(nulls)
            z = last_threshold(criterion, nulls, design)
            criterion, possible = (
                criterion.with_threshold(min(float(special.ndtr(z)), 1 - 1e-15)),
                z < DECIDED,
            )
        verdicts = verdicts_of(design.margins(criterion))
        if not possible:
            verdicts[:] = FAILS
        endings = design.endings(verdicts)
        probability = min(float(endings.efficacy.sum()), 1.0)
        moving = self._moving_looks(design)[design.looks]
        worse, better = (
            np.where(moving, _shifted(verdicts, design.looks, pick), verdicts)
            for pick in (np.minimum, np.maximum)
        )
        below, above = self._beyond_the_bounds(design)
        return Sum(
            n,
            probability,
            just_outside=design.probability(better) - probability,
            just_inside=probability - design.probability(worse),
            largest=0.0,
            below=below,
            above=above,
            outline=self._edges(design, verdicts),
            endings=endings,
        )

    def _moving_looks(self, paths: Paths) -> Bools:
        """The looks whose verdicts may jump from one n to the next."""
        sizes, stopping = paths.sizes, self.problem.criterion.stopping
        if stopping is None or not stopping.sizes:
            return sizes > 0
        follows_n = bool(stopping.shape or stopping.predicts)
        return np.array(follows_n & (_FIXED_LOOKS_REACH * sizes >= sizes[-1]) | (sizes == sizes[-1]))

    def _beyond_the_bounds(self, paths: Paths) -> tuple[float, float]:
        """The probability that the last look puts θ below every bound of the rules, and that of above."""
        hypotheses = filter(None, (part.hypothesis for part in self.problem.criterion.parts))
        ends = [end for hypothesis in hypotheses for end in hypothesis.boundaries]
        if len(set(ends)) < 2:
            return 0.0, 0.0
        masses = paths.masses[paths.at(-1)]
        lower, upper = paths.last_scores(min(ends)), paths.last_scores(max(ends))
        return float(masses @ (lower < 0)), float(masses @ (upper > 0))

    def _edges(self, paths: Paths, verdicts: Ints) -> _Edges:
        looks, common = paths.looks, self._laws[0].origin(1)[1]
        opens = np.diff(looks, prepend=-1) != 0
        # A look's first verdict holds up to its first edge, wherever its counts begin.
        counts = np.where(opens, -1, paths.counts - 1 - common * paths.sizes[looks])
        changes = opens | (np.diff(verdicts, prepend=-1) != 0)
        return _Edges(np.array([looks, counts, verdicts])[:, changes].tobytes())

    def stays_within(self, low: Sum, high: Sum, margins: tuple[float, float]) -> bool:
        """As `Curve.stays_within`. With rare events, the verdicts stay the same over very many sizes."""
        if low.outline.unsure(high.outline, 0.0):
            return False
        information = max(law.information(high.n)[0] for law in self._laws)
        # Each interim look is as much as one patient from its share, who has the event this often.
        rounding = (self._looks - 1) * information / high.n
        return BEND * math.log(high.n / low.n) ** 2 * information + rounding < min(margins)


def _shifted(verdicts: Ints, looks: Ints, pick: np.ufunc) -> Ints:
    """With every boundary moved by one count: each count takes the worst, or the best, of its neighbours."""
    shifted, beside = verdicts.copy(), looks[1:] == looks[:-1]
    pick(shifted[1:], verdicts[:-1], out=shifted[1:], where=beside)
    pick(shifted[:-1], verdicts[1:], out=shifted[:-1], where=beside)
    return shifted
