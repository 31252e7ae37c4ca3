"""What surrounds a search: where its trials run, its budget of time, its progress, and an interrupt."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace

from ray_ssd.api.arguments import about
from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.files.design import Design
from ray_ssd.methods.auto.method import Auto, GrowingAuto
from ray_ssd.methods.auto.search import MIN_DRAWS, starts_alike
from ray_ssd.methods.base.method import Method
from ray_ssd.phrases import duration
from ray_ssd.planning import pace
from ray_ssd.planning.allowance import with_a_rough_threshold
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.planning.recommend import recommend
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.watched import so_far, with_diagnostics
from ray_ssd.report.solve_progress import Shown, progress_of
from ray_ssd.study import interrupts
from ray_ssd.study.design_folder import DesignFolder
from ray_ssd.study.hosted import Here, Hosted
from ray_ssd.study.journal import Journal, Overdue
from ray_ssd.study.support import require_ray
from ray_ssd.trials.budget import USUAL_ALLOWANCE
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.watch import Watch, watching

_log = logging.getLogger(__name__)
# A solve that is expected to take less than this announces no budget.
_WORTH_A_WORD = 30.0
# The least budget may overrun a time that was asked for by this factor.
_OVERRUN = 1.25
# The commands differ in how a budget is given.
_TO_CHANGE = {
    "solve": "To change that, give --time, as --time 2h, or --set draws=N.",
    "vary": "So will each combination. To change that, give --set draws=N.",
    "evaluate": "To change that, run solve with --time, and give its answer here as --n.",
}
_TO_REPEAT = {
    "solve": "--set draws={} repeats this run exactly.",
    "vary": "--set draws={} repeats this row exactly.",
    "evaluate": "solve with --set draws={} repeats this search exactly.",
}


class Interrupted(KeyboardInterrupt):
    """`result` is the best answer so far, or the final one if only its report was left to do."""

    def __init__(self, result: Recommendation) -> None:
        super().__init__(str(result))
        self.result = result


@dataclass(frozen=True)
class Solved:
    result: Recommendation
    problem: Problem
    """With the threshold that the result holds at."""
    setting: Method


@dataclass(frozen=True)
class Time:
    """A budget of wall time."""

    seconds: float
    of_a_trial: float
    """As its family states it. The user's model is timed instead."""


class Solver:
    def __init__(
        self, host: Problem, journal: Journal | None, watch: Watch, shown: Shown, command: str
    ) -> None:
        self._host, self._journal, self._watch, self.shown = host, journal, watch, shown
        self._command = command

    def hosting(self, design: Design) -> Problem:
        """The design's problem, with its trials run where this solver's are."""
        if self._journal:
            self._journal.forget()
        return replace(self._host, model=design.problem.model, criterion=design.problem.criterion)

    def solve(self, design: Design, setting: Method, seed: int, time: Time | None = None) -> Solved:
        """Raises `Interrupted` with the best answer so far."""
        problem, watch, timing_draws = self.hosting(design), self._watch, 0
        watch.restart()
        try:
            with interrupts.never_swallowed(), about(design.source):
                if isinstance(setting, Auto) and problem.model.runs_users_code:
                    setting = GrowingAuto(**dict(setting))
                    if setting.draws is None and not find_obstacle(problem, design.nulls):
                        seconds = time.seconds if time else None
                        setting, timing_draws = self._paced(problem, design.nulls, setting, seed, seconds)
                    problem = pace.with_allowance(problem, setting.draws or USUAL_ALLOWANCE)
                elif time:
                    trials = time.seconds / time.of_a_trial
                    problem = pace.with_allowance(
                        problem, pace.affordable_draws(problem, design.nulls, trials)
                    )
                if self._journal:
                    self._journal.remembers = False
                watch.planned = pace.planned_trials(problem, design.nulls, setting)
                result, problem = recommend(problem, design.nulls, setting, seed)
        except KeyboardInterrupt:
            raise Interrupted(so_far(watch, problem, setting.name, seed)) from None
        budget = setting.draws if isinstance(setting, Auto) else None
        result = replace(result, budget=budget, check_draws=result.check_draws + timing_draws)
        return Solved(with_diagnostics(result, watch), problem, setting)

    def _paced(
        self, problem: Problem, nulls: Sequence[Model], setting: Auto, seed: int, seconds: float | None
    ) -> tuple[Auto, int]:
        """The setting with the draws that the time allows, and the trials that served only to time it."""
        allowed, least = seconds or pace.USUAL_SECONDS, Auto(draws=MIN_DRAWS)
        fewest = pace.planned_trials(pace.with_allowance(problem, MIN_DRAWS), nulls, least)
        guess = problem.model.cost.seconds
        if guess * USUAL_ALLOWANCE > _WORTH_A_WORD * 10:
            self._say(
                f"A trial takes about {duration(guess)}. This solve will aim to end in {duration(allowed)}. "
                + _TO_CHANGE[self._command]
            )
        usual = pace.planned_trials(problem, nulls, setting)
        self._watch.planned = max(fewest, round(min(allowed / guess, math.inf if seconds else usual)))
        longest = _OVERRUN * seconds / fewest if seconds else math.inf
        each, spare = self._timed(problem, setting, seed, longest)
        if each > longest:
            raise InputError(
                f"time is {duration(allowed)}, but a trial takes {duration(each)} and the least solve about "
                f"{fewest:,} of them. Give {duration(_OVERRUN * each * fewest)} or more, or more --workers."
            )
        if seconds is None and each * (usual + spare) <= allowed:
            return setting, spare
        draws = pace.affordable_draws(problem, nulls, allowed / each - spare)
        if draws == MIN_DRAWS and not problem.criterion.alpha:
            spare = 0
        setting = setting.model_copy(update={"draws": draws})
        total = each * (spare + pace.planned_trials(pace.with_allowance(problem, draws), nulls, setting))
        self._say(
            f"The budget is {draws:,} trials: about {duration(total)} with the check. "
            + _TO_REPEAT[self._command].format(draws)
        )
        return setting, spare

    def _timed(self, problem: Problem, setting: Auto, seed: int, longest: float) -> tuple[float, int]:
        """A trial's seconds in the least search, and how many of its trials a larger one cannot use.

        It gives up as soon as those seconds must exceed `longest`.
        """
        journal, criterion = self._journal, problem.criterion
        assert journal
        journal.remembers, journal.seconds, journal.limit = True, 0.0, longest * MIN_DRAWS
        first = setting.model_copy(update={"draws": MIN_DRAWS})
        sampler, screened = first.sampler(with_a_rough_threshold(problem), seed, range(1)), False
        before = self._watch.draws
        try:
            with suppress(Overdue):
                screened = first.run(sampler).gain[0] > 0
        finally:
            journal.limit = math.inf
        trials = self._watch.draws - before
        self._watch.restart(keep_best=True)
        shared = not criterion.alpha and (screened or starts_alike(criterion.target))
        return max(journal.seconds, 1e-9) / max(trials, 1), 0 if shared else trials

    def _say(self, text: str) -> None:
        with self.shown.aside():
            _log.warning(text)


def refuse_time(setting: Method) -> None:
    if not isinstance(setting, Auto):
        raise InputError(f"time sets the draws of auto, not of {setting.name}. Give that method's own draws.")
    if setting.draws:
        raise InputError("time and draws both set the budget. Remove one of them.")


@contextmanager
def solver_of(
    command: str,
    design: Design,
    workers: int | None,
    address: str | None,
    folder: DesignFolder | None,
    progress: bool,
) -> Iterator[Solver]:
    """The user's trials are stored in `folder`, which must have been claimed."""
    problem, model = design.problem, design.problem.model
    with ExitStack() as stack:
        stack.enter_context(interrupts.caught())
        journal = Journal(problem, folder, workers or 1) if model.runs_users_code else None
        if journal:
            stack.enter_context(_kept(journal, folder, command))
            problem = Hosted.of(problem, Here(), journal)
        if (workers or address is not None) and not model.cost.seeded:
            _log.warning("The %s family is solved here, in less time than Ray takes to start.", model.family)
        elif workers or address is not None:
            require_ray("`solve` with --workers or --address")
            from ray_ssd.study.spread import spread  # Late: it loads Ray.

            problem = stack.enter_context(spread(design.problem, workers, address, journal))
        watch = stack.enter_context(watching())
        yield Solver(problem, journal, watch, stack.enter_context(progress_of(watch, progress)), command)


@contextmanager
def _kept(journal: Journal, folder: DesignFolder | None, command: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if folder and journal.resumable:
            _log.warning(
                f"The finished trials are stored in {folder.path}. Run the same command again to resume."
            )
        elif not folder and command != "vary":
            _log.warning("With --out DIR, finished trials are stored, and an interrupted run can resume.")
        raise
    finally:
        journal.flush()
