"""H(n) for any design, summed or simulated by its family, with an honest statement of its error."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.rules import Rule
from experiments.accuracy.audit.variates import Floats, Variates

# A thousand designs make some 4,000 close comparisons, of which chance then fails 0.03.
STANDARD_ERRORS = 4.5
# The trials at each effort, where one has a cost of 1. The last effort is kept to confirm faults.
TRIALS = (2**13, 2**16, 2**19, 2**21)
_BATCHES = 16
_SMALLEST_BATCH = 8
# What sums leave out, and what splines get wrong.
_NUMERICAL_ERROR = 2e-6
# Evidence this close is the same, but for rounding.
_TIE = 1e-7


class Estimate(NamedTuple):
    value: float
    se: float
    slack: float = _NUMERICAL_ERROR
    """A bound on the error that is not random."""

    def tolerance(self, other_se: float = 0.0) -> float:
        return STANDARD_ERRORS * math.hypot(self.se, other_se) + self.slack

    def __str__(self) -> str:
        return f"{self.value:.6f} ± {self.se:.6f}" if self.se else f"{self.value:.6f}"


@dataclass
class Evidence:
    """The evidence of every listed outcome, with `weights`; or of simulated trials, a row for each batch."""

    values: Floats
    weights: Floats | None = None
    accuracy: float = 0.0

    def reaching(self, cutoff: float, blur: float = 0.0, decided: float = 0.0) -> Estimate:
        """Listed outcomes within `blur` of the cutoff are in doubt, unless they are within `decided`."""
        reached = self.values >= cutoff - _TIE
        if self.weights is None:
            shares = reached.mean(axis=1)
            # Batches that happen to agree still leave a trial or so in doubt.
            se = math.hypot(shares.std(ddof=1) / math.sqrt(_BATCHES), 1 / reached.size)
            return Estimate(float(shares.mean()), se)
        gap = np.abs(self.values - cutoff)
        in_doubt = self.weights[(gap >= decided) & (gap < blur)].sum()
        return Estimate(float(self.weights[reached].sum()), 0.0, float(in_doubt) + _NUMERICAL_ERROR)

    def lowest_cutoff(self, alpha: float) -> float:
        """The lowest cutoff that is reached with probability α or less."""
        descending, mass = self._ranked
        must_fail = min(int(np.searchsorted(mass, alpha + 1e-12)), mass.size - 1)
        return float(descending[must_fail]) + 2 * _TIE

    @cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        if self.weights is None:
            return np.sort(self.values, axis=None)[::-1], np.arange(
                1, self.values.size + 1
            ) / self.values.size
        order = np.argsort(-self.values)
        return self.values[order], np.cumsum(self.weights[order])


class Oracle:
    """Its estimates are None where the family can afford neither to sum nor to simulate."""

    def __init__(self, design: Family, seed: int):
        self.design = design
        self.rule = Rule(design.tables["criterion"])
        self.seed = seed
        stated = design.tables.get("null", [])
        self.nulls = [design.replacing(null) for null in (stated if isinstance(stated, list) else [stated])]
        self.boundaries = [design.replacing({design.theta_key: x}) for x in self.rule.boundaries]
        both_sides = self.nulls and len(self.boundaries) == 2 and design.knows_theta
        self.guarded = self.nulls + (self.boundaries if both_sides else [])
        """The designs under which a success counts as a type I error."""
        self._summed = lru_cache(maxsize=8)(self._sum)
        self._simulated = lru_cache(maxsize=16)(self._simulate)

    def at(self, design: Family, n: float, threshold: float | None, effort: int) -> Estimate | None:
        """The probability of success at a given threshold."""
        if (evidence := self._evidence(design, n, effort)) is None:
            return None
        cutoff = self.rule.cutoff(threshold)
        return evidence.reaching(cutoff, self.rule.blur(cutoff, evidence.accuracy))

    def curve(self, n: float, effort: int) -> Estimate | None:
        """H(n), at the criterion's threshold or at the one calibrated for this n."""
        if self.rule.alpha is None:
            return self.at(self.design, n, None, effort)
        evidence, cutoffs = self._evidence(self.design, n, effort), self.calibrated(n, effort)
        if evidence is None or cutoffs is None:
            return None
        lax, cutoff, strict = cutoffs
        # The outcomes that set a calibrated cutoff lie just under it, and certainly fail.
        found = evidence.reaching(cutoff, self.rule.blur(cutoff, evidence.accuracy), decided=3 * _TIE)
        swing = max(abs(evidence.reaching(end).value - found.value) for end in (lax, strict))
        return found._replace(se=math.hypot(found.se, swing / STANDARD_ERRORS))

    def calibrated(self, n: float, effort: int) -> Floats | None:
        """The calibrated cutoff, between the lowest and the highest that the null trials allow."""
        alpha, rows = self.rule.alpha, []
        assert alpha is not None
        for null in {repr(sorted(null.design.items())): null for null in self.guarded}.values():
            if (evidence := self._evidence(null, n, effort)) is None:
                return None
            doubt = evidence.reaching(evidence.lowest_cutoff(alpha)).tolerance()
            rows.append([evidence.lowest_cutoff(alpha + shift) for shift in (doubt, 0, -doubt)])
        return np.max(rows, axis=0)

    def hypothesis_mass(self, design: Family) -> Estimate:
        """The design's probability of H1. Its standard error is 0 if θ is fixed."""
        theta = design.thetas(Variates(np.random.default_rng(self.seed), _BATCHES, 2**12))
        inside = self.rule.depth(theta, theta) - 1e-12 * np.abs(theta) > 0
        if np.ndim(theta) == 0:
            return Estimate(float(inside), 0.0)
        return Evidence(inside.reshape(_BATCHES, -1)).reaching(0.5)

    def _evidence(self, design: Family, n: float, effort: int) -> Evidence | None:
        return self._summed(design, n) or self._simulated(design, n, effort)

    def _sum(self, design: Family, n: float) -> Evidence | None:
        if (cells := design.cells(n)) is None:
            return None
        return Evidence(self.rule.evidence(cells.posterior), cells.weights, cells.posterior.accuracy)

    def _simulate(self, design: Family, n: float, effort: int) -> Evidence | None:
        affordable = TRIALS[effort] / design.cost(n) / _BATCHES
        if affordable < _SMALLEST_BATCH:
            return None
        size = 2 ** int(math.log2(affordable))
        # Each design and effort has its own trials. Large batches go one at a time, to bound the memory.
        rng = np.random.default_rng([self.seed, effort, *repr(design.design).encode()])
        together = _BATCHES if effort < 2 else 1
        parts = [design.simulate(n, Variates(rng, together, size)) for _ in range(_BATCHES // together)]
        values = [np.broadcast_to(self.rule.evidence(part), together * size) for part in parts]
        return Evidence(np.reshape(values, (_BATCHES, size)))
