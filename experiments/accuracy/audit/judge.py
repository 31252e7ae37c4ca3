"""Holds each claim of an answer against the oracle. It knows no family."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from experiments.accuracy.audit.comparison import GLANCE, LOOK, STUDY, Measure, covers, refuted
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.oracle import Estimate, Oracle
from experiments.accuracy.audit.variates import Tables

Faults = Iterator[str]

# A null with less of its mass in H1 than the first must be accepted, and with more than the second refused.
_NO_REAL_MASS, _REAL_MASS = 5e-4, 2e-3
# The fewest trials on which `solve` counts a probability.
_FEWEST_TRIALS = 2_000
# Sizes are probed at about this ratio, and each one this near to a crossing, where saw teeth lie.
_RUNG, _NEIGHBOURS = 3, 4
# The ends of `met_early` are not claimed to be exact. Within this ratio of them, a size may go either way.
_EARLY_ENDS = 1.25
# The ceiling is printed to three decimals.
_CEILING_ERROR = 1e-3


@dataclass(frozen=True)
class Verdict:
    faults: list[str]
    status: str = "failed"
    settled: bool = False
    covered: bool | None = None
    """Whether the interval covers the root; None without one, or where the oracle cannot tell."""


class Judge:
    def __init__(self, oracle: Oracle):
        self.oracle = oracle
        self.design = oracle.design
        self.rule = oracle.rule

    def answer(self, answer: Tables) -> Verdict:
        """`answer` has the fields of `solve --json`."""
        status = answer["status"]
        checks = {
            "ok": self._ok,
            "met-at-minimum": self._met_at_minimum,
            "beyond-limit": self._beyond_limit,
            "above-ceiling": self._above_ceiling,
            "not-in-hypothesis": self._not_in_hypothesis,
        }
        if not self.design.knows_theta:
            checks["not-reached"] = self._beyond_limit
        faults = list(checks[status](answer)) if status in checks else [f"no answer: {answer['message']}"]
        if (mass := self._null_mass()) > _REAL_MASS:
            faults.append(f"a null with {mass:.3f} of its mass in H1 was accepted")
        covered = covers(self.oracle, *answer["interval"]) if answer["interval"] else None
        return Verdict(faults, status, bool(answer["settled"]), covered)

    def refusal(self, message: str) -> Verdict:
        low, high = self.design.theta_range
        out_of_range = any(not low < boundary < high for boundary in self.rule.boundaries)
        right = out_of_range or self._null_mass() > _NO_REAL_MASS or self._unresolvable()
        return Verdict([] if right else [f"a valid design was refused: {message}"], "refused")

    def _null_mass(self) -> float:
        nulls = self.oracle.nulls if self.design.knows_theta else []
        return max((self.oracle.hypothesis_mass(null).value for null in nulls), default=0.0)

    def _unresolvable(self) -> bool:
        """Whether the threshold, at any size if it is calibrated, is too near to 0 or 1."""
        if self.rule.alpha is None:
            cutoffs = [self.rule.cutoff()]
        else:
            found = (self.oracle.calibrated(n, GLANCE) for n in self._ladder())
            cutoffs = [cutoff for each in found if each is not None for cutoff in each]
        return any(special.ndtr(-abs(cutoff)) < self.design.resolution for cutoff in cutoffs)

    def _ok(self, answer: Tables) -> Faults:
        n = answer["n"]
        if answer["settled"]:
            yield from self._exactly(n, answer["n_stable"] or n, answer["met_early"])
        else:
            if not answer["message"]:
                yield "n is not settled, and there is no caution"
            # However rough n is, the curve must have the shape that the answer implies well away from it.
            low, high = answer["interval"] or (n, answer["n_stable"] or n)
            yield from self._early(self._ladder(last=low / 2), answer["met_early"])
            yield from self._meet(self._ladder(first=2 * high))
        yield from self._probabilities(answer)
        if self.rule.alpha is not None:
            yield from self._calibration(answer)

    def _exactly(self, n: int, stable: int, met_early: list[int] | None) -> Faults:
        yield from self._meet(sorted({n, stable}), STUDY)
        yield from self._miss([size - 1 for size in {n, stable} if size > self.design.min_n], STUDY)
        just_after = range(stable + 1, stable + 1 + _NEIGHBOURS)
        yield from self._meet([*just_after, *self._ladder(first=1.2 * just_after[-1])])
        just_before = range(max(n - 1 - _NEIGHBOURS, self.design.min_n), n - 1)
        yield from self._early([*just_before, *self._ladder(last=just_before.start / 1.2)], met_early)

    def _early(self, sizes: list[int], met_early: list[int] | None) -> Faults:
        """Of these sizes, only those of `met_early` meet the target."""
        if met_early:
            first, last = met_early
            sizes = [n for n in sizes if not first / _EARLY_ENDS <= n <= last * _EARLY_ENDS]
            # Saw teeth may miss within the stretch, so it is false only if all of these do.
            inside = {first, round(math.sqrt(first * last)), last}
            if all(list(self._meet([n])) for n in inside):
                yield f"met_early is {first} to {last}, but {sorted(inside)} all miss the target"
        yield from self._miss(sizes)

    def _met_at_minimum(self, answer: Tables) -> Faults:
        smallest = self.design.min_n
        yield from self._meet([smallest], STUDY)
        yield from self._meet(sorted({*range(smallest + 1, smallest + _NEIGHBOURS), *self._ladder()[1:]}))

    def _beyond_limit(self, answer: Tables) -> Faults:
        """Where the oracle cannot afford the limit, the largest size that it can afford stands in."""
        affordable = (n for n in reversed(self._ladder()) if self.oracle.curve(n, GLANCE))
        largest, early = next(affordable), answer["met_early"]
        if not (early and largest <= early[1] * _EARLY_ENDS):
            yield from self._miss([largest], LOOK)

    def _above_ceiling(self, answer: Tables) -> Faults:
        mass = self.oracle.hypothesis_mass(self.design)
        tolerance = mass.tolerance() + _CEILING_ERROR
        if mass.value > self.rule.target + tolerance or abs(answer["ceiling"] - mass.value) > tolerance:
            yield f"the ceiling is {mass}, and is given as {answer['ceiling']}"
        yield from self._early(self._ladder(), answer["met_early"])

    def _not_in_hypothesis(self, answer: Tables) -> Faults:
        if (mass := self.oracle.hypothesis_mass(self.design)).value > 0:
            yield f"θ is in H1 with probability {mass}"

    def _probabilities(self, answer: Tables) -> Faults:
        """Each probability that is reported at n."""
        at_n = partial(self._at, answer)
        yield from _agree("probability", at_n([self.design]), answer["probability"], answer["probability_se"])
        reported = list(answer["nulls"] or [])
        if len(reported) < len(self.oracle.nulls):
            yield f"{len(reported)} nulls are reported, of {len(self.oracle.nulls)}"
        for null in reported:
            measure = at_n([self.design.replacing(null["design"])])
            yield from _agree(f"the error under {null['design']}", measure, null["probability"], null["se"])
        if self.oracle.guarded:
            error, se = answer["type_i_error"], answer["type_i_error_se"]
            yield from _agree("type_i_error", at_n(self.oracle.guarded), error, se)
        if self.oracle.boundaries and self.design.knows_theta:
            error, se = answer["boundary_error"], answer["boundary_error_se"]
            yield from _agree("boundary_error", at_n(self.oracle.boundaries), error, se)

    def _calibration(self, answer: Tables) -> Faults:
        """The threshold comes from about as many trials as check it, and may be as far out as they are."""
        alpha = self.rule.alpha
        assert alpha is not None
        se = math.sqrt(2) * (answer["type_i_error_se"] or 0)
        if found := refuted(self._at(answer, self.oracle.guarded), -1, alpha, STUDY, lambda _: se):
            yield f"the calibrated error is {found}, above α = {alpha}"

    def _at(self, answer: Tables, designs: list[Family]) -> Measure:
        """The largest probability of success of these designs, at the answer's n and threshold."""

        def measure(effort: int) -> Estimate | None:
            found = [self.oracle.at(design, answer["n"], answer["threshold"], effort) for design in designs]
            known = [estimate for estimate in found if estimate]
            return max(known) if len(known) == len(found) else None

        return measure

    def _meet(self, sizes: Iterable[int], effort: int = GLANCE) -> Faults:
        for n in sizes:
            if found := refuted(partial(self.oracle.curve, n), self.rule.target, 2, effort):
                yield f"n = {n} should meet the target, but H is {found}"
                return

    def _miss(self, sizes: Iterable[int], effort: int = GLANCE) -> Faults:
        for n in sizes:
            if found := refuted(partial(self.oracle.curve, n), -1, self.rule.target, effort):
                yield f"n = {n} should miss the target, but H is {found}"
                return

    def _ladder(self, first: float = 0, last: float = math.inf) -> list[int]:
        """Sizes from `first` to `last`. Above a thousand times the first, rungs are far apart."""
        first, last = max(first, self.design.min_n), min(last, self.design.max_n)
        if first > last:
            return []
        near = min(last, 1000 * first)
        close = np.geomspace(first, near, math.ceil(math.log(near / first, _RUNG)) + 1)
        return sorted({round(n) for n in [*close, *np.geomspace(near, last, 4)]})


def _agree(name: str, measure: Measure, value: float | None, se: float | None) -> Faults:
    if value is None or se is None:
        yield f"{name} is not given"
        return

    def se_given(truth: float) -> float:
        """A count's own standard error is too small when the count is, and is 0 when the count is."""
        if value in (0, 1):
            return math.sqrt(truth * abs(1 - truth) / _FEWEST_TRIALS)
        return se * math.sqrt(max(truth * (1 - truth) / (value * (1 - value)), 1))

    if found := refuted(measure, value, value, LOOK, se_given):
        yield f"{name} is {found}, and is given as {value:.6f} ± {se:.6f}"
