"""From a method's root to the crossing that answers the question, and on until the check agrees with it."""

import math
from dataclasses import dataclass, replace

from ray_ssd.families.base.model import Model
from ray_ssd.methods.auto.exact import Exact, solve_exactly
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.methods.base.runs import Run, run_once
from ray_ssd.planning.calibration import CalibratedGauge, Calibration, calibration_of
from ray_ssd.planning.check import Check, check, finds_teeth
from ray_ssd.planning.crossing import find_root
from ray_ssd.planning.survey import Survey, survey
from ray_ssd.trials.budget import checking_of
from ray_ssd.trials.measurement import Gauge, Side
from ray_ssd.trials.problem import Problem

# A miss within this factor of a size that meets the target may be a saw tooth; one beyond it is a dip.
# The teeth of rare counts are long.
_TOOTH, _TOOTH_OF_COUNTS = 1.5, 4.0
_MAX_CORRECTIONS = 3


@dataclass(frozen=True)
class Found:
    run: Run
    claims_n: bool
    """Whether the search holds n to be settled."""
    met_early: tuple[int, int] | None = None
    overruled: Run | None = None
    """The method's own answer, where that is not the one reported."""

    @classmethod
    def by_sum(cls, exact: Exact) -> "Found":
        run = Run(exact.status, exact.root, (exact.root, exact.root), n_stable=exact.n_stable)
        return cls(run, claims_n=True, met_early=exact.met_early)

    @property
    def exact(self) -> bool:
        return self.run.draws == 0


@dataclass(frozen=True)
class Checked:
    found: Found
    problem: Problem
    """With the threshold that holds at n."""
    check: Check
    teeth: bool
    """Whether the curve is saw-toothed, and the search did not try every size."""
    surveyed: bool
    """Whether the rest of the curve was looked at."""

    @property
    def settled(self) -> bool:
        borne_out = self.check.proves or (self.found.claims_n and self.check.agrees)
        return borne_out and self.surveyed and not self.teeth


class Search:
    def __init__(self, problem: Problem, nulls: list[Model], setting: Method, seed: int) -> None:
        self.problem, self.setting, self.seed = problem, setting, seed
        self.calibration = calibration_of(problem, nulls, seed)
        self.effort = checking_of(problem.model)
        self._tooth = _TOOTH_OF_COUNTS if problem.model.discrete else _TOOTH
        self._gauges: list[Gauge] = []
        self._survey: Survey | None = None

    @property
    def checking_draws(self) -> int:
        """The trials spent on looking along the curve and on checking."""
        return sum(gauge.draws for gauge in self._gauges)

    def locate(self) -> Found:
        """The last crossing of the target, or the reason that there is none."""
        return self._calibrated(self.calibration) if self.calibration else self._by_method()

    def early_stretch(self) -> tuple[int, int] | None:
        """Of a curve that is known to end below the target."""
        return survey(self._curve("survey"), self.effort, None, endless=False).met_early()

    def verify(self, found: Found) -> Checked:
        """Check n. If that contradicts `auto`, go on by plain counts, and check again on new trials."""
        for attempt in range(_MAX_CORRECTIONS + 1):
            checked = self._check(found, f"check {attempt}")
            if attempt == _MAX_CORRECTIONS or not self._must_go_on(checked, f"interval {attempt}"):
                break
            assert self._survey
            run = self._by_counts(self._survey, f"correction {attempt}")
            if run.status is not Status.OK:
                break
            found = replace(found, run=_after(found.run, run), claims_n=run.flag is None)
        return checked

    def _by_method(self) -> Found:
        if self.setting.sums and (exact := solve_exactly(self.problem)):
            return Found.by_sum(exact)
        run = run_once(self.setting, self.problem, self.seed)
        if not self.setting.open_ended:
            self.effort = checking_of(self.problem.model, run.draws)
            gave_up = run.status in (Status.NOT_BRACKETED, Status.NOT_REACHED)
            if gave_up or (run.status is Status.OK and not self.effort.surveys):
                return Found(run, claims_n=False)
        root = {Status.OK: run.root, Status.MET_AT_MINIMUM: 0.0}.get(run.status)
        look = self._survey = survey(self._curve("survey"), self.effort, root)
        early = look.met_early(1.0 if run.status is not Status.OK else self._tooth)
        if not self._misplaced(run, look, early is not None):
            return Found(run, self.setting.settles and run.flag is None, early)
        again = self._past_the_last_miss(look)
        overruled = None if self.setting.open_ended else run
        return Found(_after(run, again), self.setting.settles and again.flag is None, early, overruled)

    def _misplaced(self, run: Run, look: Survey, has_dip: bool) -> bool:
        """Whether the survey shows the run's status to be false, or its root to be an earlier crossing."""
        if run.status is Status.MET_AT_MINIMUM:
            return look.last_miss > 0
        if run.status is Status.BEYOND_LIMIT:
            return look.last_crossing is not None
        if run.status is not Status.OK:
            return self.setting.open_ended
        if has_dip:
            return run.n <= look.last_miss
        return self.setting.open_ended and look.last_miss > self._tooth * run.n

    def _past_the_last_miss(self, look: Survey) -> Run:
        if (bracket := look.last_crossing) is None:
            return self._by_counts(look, "search")
        draws = None if self.setting.open_ended else self.effort.rerun
        setting = Auto(n0=bracket.high, draws=draws)
        run = run_once(setting, replace(self.problem, floor=bracket.low), self.seed)
        if run.status is Status.OK and bracket.low < run.root <= bracket.high:
            return run
        return _after(run, self._by_counts(look, "search"))

    def _by_counts(self, look: Survey, purpose: str) -> Run:
        if (bracket := look.last_crossing) is None:
            if look.last_miss:
                return Run(Status.BEYOND_LIMIT)
            # No size missed beyond doubt, so the smallest may be as near the target as makes no difference.
            return Run(Status.MET_AT_MINIMUM if look.sizes(Side.MEETS) else Status.NOT_REACHED)
        gauge = self._curve(purpose, checking=False)
        return replace(find_root(gauge, bracket, self.effort.glances + self.effort.check), draws=gauge.draws)

    def _calibrated(self, calibration: Calibration) -> Found:
        """The joint answer. A setting with a budget of its own then runs at that answer's threshold."""
        if exact := solve_exactly(self.problem, calibration.nulls):
            joint = Found.by_sum(exact)
        else:
            look = self._survey = survey(self._curve("survey", checking=False), self.effort, None)
            run = self._by_counts(look, "search")
            run = replace(run, draws=run.draws + look.gauge.draws)
            joint = Found(
                run, run.flag is None, look.met_early(self._tooth if run.status is Status.OK else 1)
            )
        stands = self.setting.open_ended or (joint.exact and self.setting.sums)
        if joint.run.status is not Status.OK or stands:
            return joint
        own = run_once(self.setting, self.with_threshold_at(joint.run.n), self.seed)
        if own.status in (Status.NOT_BRACKETED, Status.NOT_REACHED):
            return Found(own, claims_n=False)
        if own.status is Status.OK and own.n > (joint.met_early or (0, 0))[1]:
            power = self._curve("own size").read(own.n, self.effort.check[:1])
            if power.side is not Side.MISSES:
                return Found(own, claims_n=False, met_early=joint.met_early)
        return replace(joint, overruled=own)

    def with_threshold_at(self, n: int) -> Problem:
        if self.calibration is None:
            return self.problem
        count = (
            max(self.effort.check[-1], self.problem.budget.calibration) if self.problem.budget.nets else None
        )
        return self.calibration.at(self.calibration.threshold(n, count))

    def _check(self, found: Found, purpose: str) -> Checked:
        n, problem = found.run.n, self.with_threshold_at(found.run.n)
        reported = Gauge(problem, self.seed, purpose)
        self._gauges.append(reported)
        curve = self._curve(purpose) if self.calibration else reported
        # Only a claim to have settled n is worth the finest count.
        result = check(reported, curve, n, self.effort.check if found.claims_n else self.effort.check[:1])
        if found.exact:
            return Checked(found, problem, result, teeth=False, surveyed=True)
        teeth = problem.model.discrete
        if self._survey and result.agrees and not teeth:
            teeth = self._survey.contradicts(n, found.met_early) or finds_teeth(curve, n, self.effort)
        return Checked(found, problem, result, teeth, surveyed=self._survey is not None)

    def _must_go_on(self, checked: Checked, purpose: str) -> bool:
        found, result = checked.found, checked.check
        if found.exact or not self.setting.open_ended or not (result.short or result.oversized):
            return False
        if self.setting.settles:
            return True
        # Under a tolerance, the claim is the interval and not n.
        assert found.run.interval
        low, high = found.run.interval
        end, wrong = (math.ceil(high), Side.MISSES) if result.short else (math.floor(low), Side.MEETS)
        return self._curve(purpose).read(end, self.effort.check[:1]).side is wrong

    def _curve(self, purpose: str, checking: bool = True) -> Gauge:
        """A gauge of the curve whose crossing is the answer."""
        gauge = (
            CalibratedGauge(self.calibration, purpose)
            if self.calibration
            else Gauge(self.problem, self.seed, purpose)
        )
        if checking:
            self._gauges.append(gauge)
        return gauge


def past_any_dip(problem: Problem) -> Problem:
    """The problem with its floor above any early stretch, so that a plain run of `auto` finds the answer."""
    look = survey(Gauge(problem, 0, "survey"), checking_of(problem.model), None)
    return replace(problem, floor=look.last_miss) if look.last_crossing and look.met_early() else problem


def _after(first: Run, second: Run) -> Run:
    """The second run's answer, with the trials of both."""
    return replace(
        second,
        draws=first.draws + second.draws,
        failures=first.failures + second.failures,
        first_failure=first.first_failure or second.first_failure,
    )
