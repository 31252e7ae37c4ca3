"""From a method's root to the crossing that answers the question."""

from dataclasses import dataclass, replace

from ray_ssd.families.base.model import Model
from ray_ssd.methods.auto.exact import Exact, solve_exactly
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.methods.base.runs import Run, run_once
from ray_ssd.planning.calibration import CalibratedGauge, Calibration, calibration_of
from ray_ssd.planning.crossing import find_root
from ray_ssd.planning.diagnosis import Obstacle, measured_ceiling
from ray_ssd.planning.survey import Survey
from ray_ssd.trials.budget import checking_of
from ray_ssd.trials.measurement import Gauge, Ledger, Side
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import check_failures

# A miss within this factor of a size that meets the target may be a saw tooth; one beyond it is a dip.
# The teeth of rare counts are long.
_TOOTH, _TOOTH_OF_COUNTS = 1.5, 4.0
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
        self.survey: Survey | None = None
        """The latest."""
        self._tooth = _TOOTH_OF_COUNTS if problem.model.discrete else _TOOTH

    @property
    def other_draws(self) -> int:
        """Every trial that the reported run does not count."""
        null_draws = self.calibration.ledger.draws if self.calibration else 0
        return self.checking.draws + self._surveying.draws + null_draws

    @property
    def looked_to(self) -> int | None:
        """The largest size that was measured, if the survey stopped short of the limit."""
        largest = self.survey.largest if self.survey else self.problem.model.max_n
        return largest if largest < self.problem.model.max_n else None

    @property
    def lost_at(self) -> int | None:
        return self.survey.lost_at if self.survey else None

    def locate(self) -> Found:
        """The last crossing of the target, or the reason that there is none."""
        return self._calibrated(self.calibration) if self.calibration else self._by_method()

    def early_stretch(self) -> tuple[int, int] | None:
        """Of a curve that is known to end below the target."""
        return Survey(self.curve("survey", self._surveying), self.effort, endless=False).met_early()

    def ceiling(self) -> Obstacle | None:
        """Of a curve that was found to end below the target."""
        count = self.effort.check[0] if self.problem.budget.nets else self.effort.glances[-1]
        return measured_ceiling(self.problem, self.curve("ceiling", self._surveying), count)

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
        look = self.survey = Survey(self.curve("survey", self._surveying), self.effort, run.root)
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
        look = self.survey = Survey(self.curve("survey", self._surveying), self.effort)
        found = self._past_the_dip(look)
        return self._instead_of(run, found) if found.run.status is not run.status else replace(found, run=run)

    def _instead_of(self, own: Run, found: Found) -> Found:
        return replace(found, run=after(own, found.run), overruled=None if self.setting.open_ended else own)

    def _past_the_dip(self, look: Survey) -> Found:
        """`auto` again, within the last crossing of the survey."""
        look.insist()
        if bracket := look.last_crossing:
            setting = Auto(n0=bracket.high, draws=None if self.setting.open_ended else self.effort.rerun)
            run = run_once(setting, replace(self.problem, floor=bracket.low), self.seed)
            if run.status is Status.OK and bracket.low < run.root <= bracket.high:
                return Found(run, setting.settles and run.flag is None, look.met_early(self._tooth))
        return self.by_counts("search", look)

    def by_counts(self, purpose: str, look: Survey | None = None) -> Found:
        """The answer by plain counts alone."""
        look = self.survey = look or Survey(self.curve(f"{purpose} survey", self._surveying), self.effort)
        look.insist()
        if (bracket := look.last_crossing) is None:
            status = Status.BEYOND_LIMIT if look.last_miss else Status.MET_AT_MINIMUM
            return Found(Run(status), claims_n=False, met_early=look.met_early())
        spent = Ledger()
        run = find_root(self.curve(purpose, spent), bracket, self.effort.glances + self.effort.check)
        check_failures(spent.failures, spent.draws, spent.first_failure)
        run = replace(run, draws=spent.draws, failures=spent.failures, first_failure=spent.first_failure)
        return Found(run, run.flag is None, look.met_early(self._tooth))

    def _calibrated(self, calibration: Calibration) -> Found:
        """The joint answer. A setting with a budget of its own then runs at that answer's threshold."""
        exact = solve_exactly(self.problem, calibration.nulls, self._roughly)
        joint = Found.by_sum(exact) if exact else self.by_counts("search")
        stands = self.setting.open_ended or (joint.exact and self.setting.sums)
        if joint.run.status is not Status.OK or stands:
            return joint
        own = run_once(self.setting, self.with_threshold_at(joint.run.n), self.seed)
        holds = (
            own.status is Status.OK
            and own.n > (joint.met_early or (0, 0))[1]
            and self.curve("own size", self.checking).read(own.n, self.effort.check[:1]).side
            is not Side.MISSES
        )
        if holds or own.status in _GAVE_UP:
            self._surveying.draws += joint.run.draws
            return Found(own, claims_n=False, met_early=joint.met_early)
        self._surveying.draws += own.draws
        return replace(joint, overruled=own)

    def curve(self, purpose: str, ledger: Ledger) -> Gauge:
        """A gauge of the curve whose crossing is the answer."""
        if self.calibration:
            return CalibratedGauge(self.calibration, purpose, ledger)
        return Gauge(self.problem, self.seed, purpose, ledger)


def past_any_dip(problem: Problem) -> Problem:
    """The problem with its floor above any early stretch, so that a plain run of `auto` finds the answer."""
    look = Survey(Gauge(problem, 0, "survey", Ledger()), checking_of(problem.model, problem.criterion))
    return replace(problem, floor=look.last_miss) if look.last_crossing and look.met_early() else problem


def after(first: Run, second: Run) -> Run:
    """The second run's answer, with the trials of both."""
    return replace(
        second,
        draws=first.draws + second.draws,
        approximate_draws=first.approximate_draws + second.approximate_draws,
        failures=first.failures + second.failures,
        first_failure=first.first_failure or second.first_failure,
    )
