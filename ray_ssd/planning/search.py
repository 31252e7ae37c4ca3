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
from ray_ssd.planning.check import Check, check, finds_teeth, lattice_at, lattice_of_approximation
from ray_ssd.planning.crossing import find_root
from ray_ssd.planning.diagnosis import Obstacle, measured_ceiling
from ray_ssd.planning.interval import for_rounded_looks, full_interval
from ray_ssd.planning.survey import Survey
from ray_ssd.planning.thresholds import resolves
from ray_ssd.trials.budget import checking_of
from ray_ssd.trials.endings import Endings
from ray_ssd.trials.measurement import Gauge, Ledger, Side
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import check_failures

# A miss within this factor of a size that meets the target may be a saw tooth; one beyond it is a dip.
# The teeth of rare counts are long.
_TOOTH, _TOOTH_OF_COUNTS = 1.5, 4.0
_MAX_CORRECTIONS, _NEARBY = 3, 8
# A size that has this power owes its being the first to the type I error alone, which is too noisy to pursue.
_SURE = 0.99
# These speak of the method, and not of the design.
_GAVE_UP = (Status.NOT_BRACKETED, Status.NOT_REACHED)


@dataclass(frozen=True)
class Found:
    run: Run
    claims_n: bool
    """Whether the search holds n to be settled."""
    met_early: tuple[int, int] | None = None
    overruled: Run | None = None
    """The method's own answer, where that is not the one reported."""
    exact: bool = False
    """Whether every size that matters was summed."""

    @classmethod
    def by_sum(cls, exact: Exact) -> "Found":
        run = Run(exact.status, exact.root, (exact.root, exact.root), n_stable=exact.n_stable)
        return cls(run, claims_n=True, met_early=exact.met_early, exact=True)

    def moved_up_to(self, n: int) -> "Found":
        """The interval reaches that far too, and n is no longer held to be settled."""
        run = self.run
        interval = run.interval and (run.interval[0], max(run.interval[1], n))
        return replace(self, run=replace(run, root=n, interval=interval), claims_n=False)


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
    tooth: float = 0.0
    """How far a tooth may move a crossing from the curve's trend."""
    endings: Endings | None = None
    """With interim looks, those of the trials that checked n."""

    @property
    def settled(self) -> bool:
        borne_out = self.check.proves or (self.found.claims_n and self.check.agrees)
        # Where the interim looks all but use up α, simulation cannot tell at which size it begins to hold.
        by_alpha = not self.found.exact and self.check.before.probability.value == 0
        stopping = self.problem.criterion.stopping
        if by_alpha and stopping and stopping.may_overspend:
            return False
        return borne_out and self.surveyed and not self.teeth


class Search:
    def __init__(
        self, problem: Problem, nulls: list[Model], setting: Method, seed: int, roughly: bool = False
    ) -> None:
        """`roughly` spares the finest count, and a long exact search."""
        self.problem, self.setting, self.seed = problem, setting, seed
        self.calibration = calibration_of(problem, nulls, seed)
        self.effort = checking_of(problem.model, problem.criterion, setting.cap)
        self._roughly = roughly
        if roughly:
            self.effort = replace(self.effort, check=self.effort.check[:1])
        self.checking = Ledger()
        """The trials that check n, at sizes near it."""
        self._surveying = Ledger()
        self._survey: Survey | None = None
        self._tooth = _TOOTH_OF_COUNTS if problem.model.discrete else _TOOTH

    @property
    def other_draws(self) -> int:
        """Every trial that the reported run does not count."""
        null_draws = self.calibration.ledger.draws if self.calibration else 0
        return self.checking.draws + self._surveying.draws + null_draws

    @property
    def looked_to(self) -> int | None:
        """The largest size that was measured, if the survey stopped short of the limit."""
        largest = self._survey.largest if self._survey else self.problem.model.max_n
        return largest if largest < self.problem.model.max_n else None

    @property
    def lost_at(self) -> int | None:
        return self._survey.lost_at if self._survey else None

    def locate(self) -> Found:
        """The last crossing of the target, or the reason that there is none."""
        return self._calibrated(self.calibration) if self.calibration else self._by_method()

    def early_stretch(self) -> tuple[int, int] | None:
        """Of a curve that is known to end below the target."""
        return Survey(self._curve("survey", self._surveying), self.effort, endless=False).met_early()

    def ceiling(self) -> Obstacle | None:
        """Of a curve that was found to end below the target."""
        count = self.effort.check[0] if self.problem.budget.nets else self.effort.glances[-1]
        return measured_ceiling(self.problem, self._curve("ceiling", self._surveying), count)

    def verify(self, found: Found) -> Checked:
        """Check n. If that contradicts `auto`, go on by plain counts, and check again on new trials."""
        for attempt in range(_MAX_CORRECTIONS + 1):
            found = self._holding_alpha(found)
            checked = self._check(found, f"check {attempt}")
            if attempt == _MAX_CORRECTIONS or not self._must_go_on(checked, f"interval {attempt}"):
                break
            # The first survey leant on the root that is now in doubt.
            again = self._by_counts(f"correction {attempt}")
            if again.run.status is not Status.OK:
                break
            found = replace(again, run=_after(found.run, again.run), overruled=found.overruled)
        # Beside a capped search's error, teeth matter only if an approximation has made that small.
        if found.exact or not (self.setting.open_ended or (found.run.gain and checked.teeth)):
            return checked
        if checked.check.short and self.setting.settles and self.problem.model.discrete:
            checked = self._out_of_the_tooth(checked)
            found = checked.found
        interval = full_interval(found.run, checked.check, checked.tooth, self.problem.model)
        if checked.endings:
            interval = for_rounded_looks(
                interval, found.run.n, checked.settled, checked.endings, self.problem.model
            )
        return replace(checked, found=replace(found, run=replace(found.run, interval=interval)))

    def _out_of_the_tooth(self, short: Checked) -> Checked:
        """The next size that the check lets stand, if one is near.

        With counts, a simulated threshold may fall on either side of an outcome that all but uses up α, so a
        search can keep coming back to a size that the finest threshold leaves short.
        """
        run = short.found.run
        assert run.interval
        for n in range(run.n + 1, min(run.n + _NEARBY, self.problem.model.max_n)):
            checked = self._check(short.found.moved_up_to(n), "check of a larger size")
            if not checked.check.short:
                return checked
        return short

    def _holding_alpha(self, found: Found) -> Found:
        """With counts, the interim looks may overspend at a size but not at its neighbours."""
        run = found.run
        if found.exact or not self.problem.criterion.may_overspend:
            return found
        for n in range(run.n, run.n + _NEARBY):
            if resolves(self.with_threshold_at(n)):
                return found if n == run.n else found.moved_up_to(n)
        return found

    def with_threshold_at(self, n: int) -> Problem:
        if self.calibration is None:
            return self.problem
        count = max(self.effort.check[-1], self.problem.budget.calibration)
        return self.calibration.calibrated(n, count, printable=True)

    def _by_method(self) -> Found:
        setting = self.setting
        run = run_once(setting, self.problem, self.seed)
        if setting.sums and run.draws == 0:
            return Found(run, claims_n=True, met_early=run.met_early, exact=True)
        if not setting.open_ended:
            self.effort = checking_of(self.problem.model, self.problem.criterion, run.draws)
            if run.status in _GAVE_UP or (run.status is Status.OK and not self.effort.surveys):
                return Found(run, claims_n=False)
        if run.status is not Status.OK:
            return self._doubt_status(run)
        look = self._survey = Survey(self._curve("survey", self._surveying), self.effort, run.root)
        early = look.met_early(self._tooth)
        # A poor method may stop far below the only crossing. That is its answer, which the check will judge.
        missed_later = (
            look.last_miss >= run.n if early else setting.open_ended and look.last_miss > self._tooth * run.n
        )
        if missed_later:
            return self._instead_of(run, self._past_the_dip(look))
        return Found(run, setting.settles and run.flag is None, early)

    def _doubt_status(self, run: Run) -> Found:
        """A search that finds no root has seen only a part of the curve."""
        look = self._survey = Survey(self._curve("survey", self._surveying), self.effort)
        found = self._past_the_dip(look)
        return self._instead_of(run, found) if found.run.status is not run.status else replace(found, run=run)

    def _instead_of(self, own: Run, found: Found) -> Found:
        return replace(found, run=_after(own, found.run), overruled=None if self.setting.open_ended else own)

    def _past_the_dip(self, look: Survey) -> Found:
        """`auto` again, within the last crossing of the survey."""
        look.insist()
        if bracket := look.last_crossing:
            setting = Auto(n0=bracket.high, draws=None if self.setting.open_ended else self.effort.rerun)
            run = run_once(setting, replace(self.problem, floor=bracket.low), self.seed)
            if run.status is Status.OK and bracket.low < run.root <= bracket.high:
                return Found(run, setting.settles and run.flag is None, look.met_early(self._tooth))
        return self._by_counts("search", look)

    def _by_counts(self, purpose: str, look: Survey | None = None) -> Found:
        """The answer by plain counts alone."""
        look = self._survey = look or Survey(self._curve(f"{purpose} survey", self._surveying), self.effort)
        look.insist()
        if (bracket := look.last_crossing) is None:
            status = Status.BEYOND_LIMIT if look.last_miss else Status.MET_AT_MINIMUM
            return Found(Run(status), claims_n=False, met_early=look.met_early())
        spent = Ledger()
        run = find_root(self._curve(purpose, spent), bracket, self.effort.glances + self.effort.check)
        check_failures(spent.failures, spent.draws, spent.first_failure)
        run = replace(run, draws=spent.draws, failures=spent.failures, first_failure=spent.first_failure)
        return Found(run, run.flag is None, look.met_early(self._tooth))

    def _calibrated(self, calibration: Calibration) -> Found:
        """The joint answer. A setting with a budget of its own then runs at that answer's threshold."""
        exact = solve_exactly(self.problem, calibration.nulls, self._roughly)
        joint = Found.by_sum(exact) if exact else self._by_counts("search")
        stands = self.setting.open_ended or (joint.exact and self.setting.sums)
        if joint.run.status is not Status.OK or stands:
            return joint
        own = run_once(self.setting, self.with_threshold_at(joint.run.n), self.seed)
        holds = (
            own.status is Status.OK
            and own.n > (joint.met_early or (0, 0))[1]
            and self._curve("own size", self.checking).read(own.n, self.effort.check[:1]).side
            is not Side.MISSES
        )
        if holds or own.status in _GAVE_UP:
            self._surveying.draws += joint.run.draws
            return Found(own, claims_n=False, met_early=joint.met_early)
        self._surveying.draws += own.draws
        return replace(joint, overruled=own)

    def _check(self, found: Found, purpose: str) -> Checked:
        n, problem = found.run.n, self.with_threshold_at(found.run.n)
        reported = Gauge(problem, self.seed, purpose, self.checking)
        curve = self._curve(purpose, self.checking) if self.calibration else reported
        # Only a claim to have settled n is worth the finest count.
        result = check(reported, curve, n, self.effort.check if found.claims_n else self.effort.check[:1])
        endings = reported.endings(n) if problem.model.schedule else None
        if found.exact:
            return Checked(found, problem, result, teeth=False, surveyed=True, endings=endings)
        lattice = (
            lattice_at(problem, n, self.effort.atoms, self.seed, self.checking) if self._survey else None
        )
        if found.run.gain and not (lattice and lattice.moves):
            lattice = lattice_of_approximation(problem, n, self.seed)
        teeth = problem.model.discrete or bool(lattice and lattice.moves)
        tooth = lattice.tooth if lattice and teeth else 0.0
        if self._survey and not teeth and result.agrees:
            teeth = self._survey.contradicts(n, found.met_early) or finds_teeth(curve, n, self.effort)
        return Checked(
            found, problem, result, teeth, surveyed=self._survey is not None, tooth=tooth, endings=endings
        )

    def _must_go_on(self, checked: Checked, purpose: str) -> bool:
        found, result = checked.found, checked.check
        if found.exact or not self.setting.open_ended or not (result.short or result.oversized):
            return False
        if (
            self.problem.criterion.may_overspend
            and result.oversized
            and result.before.probability.value > _SURE
        ):
            return False
        if self.setting.settles:
            return True
        # Under a tolerance, the claim is the interval and not n.
        assert found.run.interval
        low, high = found.run.interval
        end, wrong = (math.ceil(high), Side.MISSES) if result.short else (math.floor(low), Side.MEETS)
        return self._curve(purpose, self.checking).read(end, self.effort.check[:1]).side is wrong

    def _curve(self, purpose: str, ledger: Ledger) -> Gauge:
        """A gauge of the curve whose crossing is the answer."""
        if self.calibration:
            return CalibratedGauge(self.calibration, purpose, ledger)
        return Gauge(self.problem, self.seed, purpose, ledger)


def past_any_dip(problem: Problem) -> Problem:
    """The problem with its floor above any early stretch, so that a plain run of `auto` finds the answer."""
    look = Survey(Gauge(problem, 0, "survey", Ledger()), checking_of(problem.model, problem.criterion))
    return replace(problem, floor=look.last_miss) if look.last_crossing and look.met_early() else problem


def _after(first: Run, second: Run) -> Run:
    """The second run's answer, with the trials of both."""
    return replace(
        second,
        draws=first.draws + second.draws,
        approximate_draws=first.approximate_draws + second.approximate_draws,
        failures=first.failures + second.failures,
        first_failure=first.first_failure or second.first_failure,
    )
