"""Holds each claim of an answer against the oracle. It knows no family."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from experiments.accuracy.audit.comparison import GLANCE, LOOK, STUDY, Measure, covers, refuted
from experiments.accuracy.audit.course import Endings
from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.oracle import Estimate, Figure, Oracle, success
from experiments.accuracy.audit.rules import Rule
from experiments.accuracy.audit.variates import Floats, Tables

Faults = Iterator[str]
TOO_SLOW = "too slow"

# A null with less of its mass in H1 than the first must be accepted, and with more than the second refused.
_NO_REAL_MASS, _REAL_MASS = 5e-4, 2e-3
# The fewest trials on which `solve` counts a probability.
_FEWEST_TRIALS = 2_000
# Sizes are probed at about this ratio, and each one this near to a crossing, where saw teeth lie.
_RUNG, _NEIGHBOURS = 3, 4
_NEED_NOT_LAST = "a larger size need not hold the type I error, or meet the target"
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
    seconds: tuple[float, float] = (0.0, 0.0)
    """Of CPU time: to solve, and to judge."""


class Judge:
    def __init__(self, oracle: Oracle):
        self.oracle = oracle
        self.design = oracle.design
        self.plan, self.rule = oracle.plan, oracle.rule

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
        right = out_of_range or self._null_mass() > _NO_REAL_MASS or self._unresolvable() or self._overspent()
        return Verdict([] if right else [f"a valid design was refused: {message}"], "refused")

    def _null_mass(self) -> float:
        nulls = self.oracle.nulls if self.design.knows_theta else []
        return max((self.oracle.mass(null).value for null in nulls), default=0.0)

    def _unresolvable(self) -> bool:
        """Whether a threshold, at any size, is too near to 0 or 1."""
        cutoffs = []
        for n in self._ladder():
            if self.rule.alpha is None:
                cutoffs += self.plan.cutoffs(self.design.looks(n), self.rule.cutoff())
            else:
                cutoffs += [z for each in self.oracle.calibrated(n, GLANCE) or [] for z in each]
        return any(special.ndtr(-abs(z)) < self.design.resolution for z in cutoffs if math.isfinite(z))

    def _overspent(self) -> bool:
        """Whether the interim thresholds that are given may spend all of α, at some size."""
        if not (self.rule.alpha and isinstance(self.plan.table.get("efficacy"), list)):
            return False
        at = partial(self.oracle.at, threshold=1.0, effort=LOOK, obeying=self.plan.binding)
        errors = (at(null, n) for null in self.oracle.guarded for n in self._ladder())
        return any(error and error.value + error.tolerance() >= self.rule.alpha for error in errors)

    def _ok(self, answer: Tables) -> Faults:
        n = answer["n"]
        if answer["settled"]:
            lasts = answer["n_stable"] or _NEED_NOT_LAST not in (answer["message"] or "")
            yield from self._exactly(n, answer["n_stable"] or n, answer["met_early"], bool(lasts))
        else:
            if not answer["message"]:
                yield "n is not settled, and there is no caution"
            # However rough n is, the curve must have the shape that the answer implies well away from it.
            low, high = answer["interval"] or (n, answer["n_stable"] or n)
            yield from self._early(self._ladder(last=low / 2), answer["met_early"])
            yield from self._meet(self._ladder(first=2 * high))
        if self.plan.table:
            sizes = [math.ceil(look.size - 1e-9) for look in self.design.looks(n)]
            # A survival look's size is an expectation, which may round either way.
            given, leeway = [look["n"] for look in answer["looks"]], not self.design.looks_at_sizes
            if len(given) != len(sizes) or np.abs(np.subtract(given, sizes)).max() > leeway:
                yield f"the looks are at {sizes}, and are given at {given}"
                return
        yield from self._probabilities(answer)
        if self.rule.alpha is not None:
            yield from self._calibration(answer)

    def _exactly(self, n: int, stable: int, met_early: list[int] | None, lasts: bool) -> Faults:
        """`lasts` is whether the answer claims that the target stays met."""
        yield from self._meet(sorted({n, stable}), STUDY)
        yield from self._miss([size - 1 for size in {n, stable} if size > self.design.min_n], STUDY)
        just_after = range(stable + 1, stable + 1 + _NEIGHBOURS)
        if lasts:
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
        ceiling, target = answer["ceiling"], self.rule.target
        if ceiling > target + _CEILING_ERROR:
            yield f"the ceiling is given as {ceiling}, which is above the target"
        limit = self._limit()
        if limit and abs(ceiling - limit.value) > limit.tolerance(self._ceiling_se(limit)) + _CEILING_ERROR:
            yield f"the ceiling is {limit}, and is given as {ceiling}"
        yield from self._early(self._ladder(), answer["met_early"])

    def _ceiling_se(self, limit: Estimate) -> float:
        """With looks or further rules, `solve` may count the ceiling on trials."""
        return math.sqrt(limit.value * abs(1 - limit.value) / _FEWEST_TRIALS) * self.plan.compound

    def _limit(self) -> Estimate | None:
        """What H tends to. None if that takes larger trials than the oracle can afford."""
        mass, closed = (self.oracle.mass(self.design, self._regions(), each) for each in (False, True))
        on_boundary = closed.value - mass.value
        if on_boundary and not (self.plan.compound or self.rule.alpha) and self.design.resolution < 1e-5:
            # There, the posterior probability of each side tends to be uniform.
            sides = 2 if self.rule.table.get("lower", math.nan) == self.rule.table.get("upper") else 1
            return mass._replace(value=mass.value + on_boundary * sides * (1 - self.rule.table["threshold"]))
        stops_anyway = "sizes" in self.plan.table or self.plan.futility_rule
        if on_boundary or stops_anyway or (self.plan.compound and not mass.se):
            return self.oracle.curve(self.design.max_n, LOOK)
        return mass

    def _regions(self) -> list[Rule]:
        """Where θ must lie for a huge trial to succeed.

        A calibrated threshold draws the line at the nearest nulls, unless it is kept to one half or more.
        """
        rule = self.rule
        if rule.alpha and not self.plan.compound:
            rule = rule.reaching([null.design.get(null.theta_key) for null in self.oracle.guarded])
        return [rule, *(each for each in self.plan.also if each.boundaries)]

    def _not_in_hypothesis(self, answer: Tables) -> Faults:
        regions = [self.rule, *(each for each in self.plan.also if each.boundaries)]
        if (mass := self.oracle.mass(self.design, regions)).value > 0:
            yield f"θ is in H1, and in each further rule's region, with probability {mass}"

    def _probabilities(self, answer: Tables) -> Faults:
        """Each probability that is reported at n."""
        at_n = partial(self._at, answer)
        power = at_n([self.design], obeying=True)
        yield from _agree("probability", power, answer["probability"], answer["probability_se"])
        if self.plan.table:
            yield from self._endings(answer, self.design, answer, "the design")
        reported = list(answer["nulls"] or [])
        if len(reported) < len(self.oracle.nulls):
            yield f"{len(reported)} nulls are reported, of {len(self.oracle.nulls)}"
        for null in reported:
            model = self.design.replacing(null["design"])
            yield from _agree(
                f"the error under {null['design']}", at_n([model]), null["probability"], null["se"]
            )
            if self.plan.table:
                yield from self._with_looks(answer, model, null)
        if self.plan.table and not reported and answer["under_null"]:
            boundary = self.design.replacing({self.design.theta_key: answer["boundary"]})
            yield from self._with_looks(answer, boundary, answer["under_null"])
        if self.oracle.guarded:
            error, se = answer["type_i_error"], answer["type_i_error_se"]
            yield from _agree("type_i_error", at_n(self.oracle.guarded), error, se)
        if self.oracle.boundaries and self.design.knows_theta:
            error, se = answer["boundary_error"], answer["boundary_error_se"]
            yield from _agree("boundary_error", at_n(self.oracle.boundaries), error, se)

    def _with_looks(self, answer: Tables, null: Family, given: Tables) -> Faults:
        for key, obeying in [("futility_obeyed", True), ("futility_ignored", False)]:
            measure = self._at(answer, [null], obeying)
            yield from _agree(f"{key} under {null.design}", measure, given[key], given[f"{key}_se"])
        yield from self._endings(answer, null, given, str(null.design))

    def _endings(self, answer: Tables, design: Family, given: Tables, name: str) -> Faults:
        """These come with no standard error. Those of the other counts stand in."""
        counted = [(answer["probability"], answer["probability_se"])]
        counted += [(given.get("futility_obeyed", 0), given.get("futility_obeyed_se", 0))]
        se = max((se / math.sqrt(p * (1 - p)) for p, se in counted if 0 < p < 1), default=0.0)
        shares = np.array([look.size for look in self.design.looks(answer["n"])]) / answer["n"]

        def ending(key: str, look: int, endings: Endings) -> Floats:
            return getattr(endings, key)[look]

        claims: dict[str, tuple[Figure, float]] = {
            f"{key} at look {k + 1}": (partial(ending, key, k), look[key])
            for k, look in enumerate(given["looks"])
            for key in ("efficacy", "futility")
        }
        claims["expected_n ÷ n"] = (
            lambda e: shares @ (e.efficacy + e.futility),
            given["expected_n"] / answer["n"],
        )
        for claim, (figure, value) in claims.items():
            if found := refuted(self._at(answer, [design], True, figure), value, value, LOOK, lambda _: se):
                yield f"{claim} under {name} is {found}, and is given as {value:.6f}"

    def _calibration(self, answer: Tables) -> Faults:
        """The threshold comes from about as many trials as check it, and may be as far out as they are."""
        alpha = self.rule.alpha
        assert alpha is not None
        se = math.sqrt(2) * (answer["type_i_error_se"] or 0)
        if found := refuted(self._at(answer, self.oracle.guarded), -1, alpha, STUDY, lambda _: se):
            yield f"the calibrated error is {found}, above α = {alpha}"
        for k, allotted in enumerate(self.plan.allotted(self.design.looks(answer["n"])), 1):
            spent = self._at(answer, self.oracle.guarded, figure=partial(success, looks=k))
            if found := refuted(spent, -1, allotted, LOOK, lambda _: se):
                yield f"the error by look {k} is {found}, above the {allotted:.6f} allotted"

    def _at(
        self, answer: Tables, designs: list[Family], obeying: bool | None = None, figure: Figure = success
    ) -> Measure:
        """The largest probability of these designs, at the answer's n and thresholds.

        Unless `obeying` says otherwise, futility counts as it does for a type I error.
        """
        n, threshold = answer["n"], answer["threshold"]
        interim = answer["looks"][:-1] if self.plan.spends else []
        spent = [math.inf if look["z"] is None else look["z"] for look in interim]
        obeys = self.plan.binding if obeying is None else obeying

        def measure(effort: int) -> Estimate | None:
            found = [self.oracle.at(design, n, threshold, effort, spent, obeys, figure) for design in designs]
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
