"""The default method: no tuning, whole n only, and an interval for the root.

After a short search, it simulates batches of growing size just below and just above its current estimate,
and fits a local curve to all of them. Two things make a trial worth more than in the paper's methods: its
score is used through a smoothed step, and each batch is a scrambled Sobol' net where the model allows.
Where the model can list its outcomes, it sums them and simulates nothing.
"""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

from pydantic import BeforeValidator

from ray_ssd.families.base.model import Model
from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.auto.batches import Batches
from ray_ssd.methods.auto.exact import solve_exactly
from ray_ssd.methods.auto.rounds import net_rounds, plain_rounds
from ray_ssd.methods.auto.screening import Screening
from ray_ssd.methods.auto.search import MIN_DRAWS, SMALL_BATCH, USUAL_BATCH, Answer, search
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Flag, Outcomes, Status
from ray_ssd.schema import Draws, KeyProblem, Positive, Size, one_of, whole
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.budget import budget_of
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler

# n is settled when the 95% interval, stretched this many times about the root, holds no whole number.
_SETTLED = 2.5
# By default an approximation screens this many data sets for each full analysis. With a good one, the error
# that is left from the data sets is then somewhat less than that from the analyses.
SCREENED_EACH = 60
# Full analyses in the first batches after screening.
_FIRST_SCREENED = 16


class Auto(Method):
    name: ClassVar[str] = "auto"

    n0: Size | None = None
    draws: Annotated[int, BeforeValidator(whole(MIN_DRAWS, MAX_DRAWS))] | None = None
    tolerance: Positive | None = None
    variates: Annotated[str, one_of("sobol", "random")] = "sobol"
    approximate_draws: Draws | None = None

    _batch: ClassVar[int] = USUAL_BATCH
    _smallest_batch: ClassVar[int | None] = None
    uses_approximation: ClassVar[bool] = True

    @property
    def group(self) -> str:
        return f"auto, {self.variates}"

    @property
    def open_ended(self) -> bool:
        return self.draws is None

    @property
    def settles(self) -> bool:
        return self.draws is None and self.tolerance is None

    @property
    def sums(self) -> bool:
        return self.variates == "sobol"

    def budget(self, model: Model) -> int:
        return self.draws or budget_of(model).search

    def screened_each(self, model: Model) -> float:
        return self.approximate_draws / self.budget(model) if self.approximate_draws else SCREENED_EACH

    def check(self, model: Model) -> None:
        super().check(model)
        if self.approximate_draws and model.approximation is None:
            raise KeyProblem("approximate_draws", "needs approximate in [model]. Add that, or remove this.")
        if self.approximate_draws and (self.draws is None or self.screened_each(model) < 2):
            raise KeyProblem("approximate_draws", "must be at least twice draws. Give both, or neither.")

    def seconds(self, model: Model) -> float:
        return 0.002 + min(self.budget(model), self.draws or 200_000) * (model.cost.seconds + 5e-8)

    def run(self, sampler: Sampler) -> Outcomes:
        outcomes, axis = Outcomes.blank(sampler.size), Axis(sampler.model, sampler.problem.floor)
        exact = solve_exactly(sampler.problem) if self.sums else None
        for row in range(sampler.size):
            if exact is None:
                self._solve(sampler, row, axis, outcomes)
            elif exact.status is not Status.OK:
                outcomes.fail(row, exact.status)
            else:
                outcomes.record(row, exact.root, (exact.root, exact.root), sampler.model, None)
        if exact:
            outcomes.n_stable, outcomes.met_early = exact.n_stable, exact.met_early
        return outcomes

    def _solve(self, sampler: Sampler, row: int, axis: Axis, outcomes: Outcomes) -> None:
        budget, dimension = self.budget(sampler.model), sampler.problem.dimension
        may_stop = self.tolerance is not None or self.draws is None

        def left() -> int:
            return budget - int(sampler.draws[row])

        if sampler.model.approximation:
            screening = Screening(sampler, row, axis, self.screened_each(sampler.model))
            if screening.begin(self.n0):
                rounds = plain_rounds(left(), may_stop, dimension, _FIRST_SCREENED)
                answer = self._gather(screening, rounds, may_stop, sampler.model)
                outcomes.record(row, answer.root, answer.interval, axis, answer.flag)
                outcomes.gain[row] = screening.gain
                return
        start = search(sampler, row, axis, self.n0, budget, self._batch)
        if isinstance(start, Status):
            outcomes.fail(row, start)
            return
        if isinstance(start, Answer):
            answer = start
        else:
            sobol = self.variates == "sobol" and sampler.problem.budget.nets
            rounds = (
                net_rounds(left(), may_stop, dimension)
                if sobol
                else plain_rounds(left(), may_stop, dimension, self._smallest_batch)
            )
            answer = self._gather(Batches(sampler, row, axis, start, sobol), rounds, may_stop, sampler.model)
        outcomes.record(row, answer.root, answer.interval, axis, answer.flag)

    def _gather(
        self, batches: Batches | Screening, rounds: Iterator[list[int]], may_stop: bool, model: Model
    ) -> Answer:
        for sizes in rounds:
            for size in sizes:
                batches.add(size)
            answer = batches.answer(may_stop)
            if may_stop and self._suffices(answer):
                return answer
        if may_stop:
            return answer._replace(flag=Flag.BUDGET_SPENT)
        return answer._replace(interval=_with_steps(answer, model))

    def _suffices(self, answer: Answer) -> bool:
        """Whether the tolerance is met or, without one, n is settled."""
        root, (low, high) = answer.root, answer.interval
        if self.tolerance is not None:
            return (high - low) / 2 <= self.tolerance
        least = root + _SETTLED * (low - root)
        most = root + _SETTLED * (high - root)
        return math.ceil(least) == math.ceil(most)


class GrowingAuto(Auto):
    """`auto` as a solve runs it on the user's model: a larger budget begins with the trials of a smaller."""

    _batch: ClassVar[int] = SMALL_BATCH
    _smallest_batch: ClassVar[int | None] = SMALL_BATCH

    def sampler(self, problem: Problem, seed: int, replicates: range) -> Sampler:
        return Auto(n0=self.n0).sampler(problem, seed, replicates)


def _with_steps(answer: Answer, model: Model) -> tuple[float, float]:
    """Looks that are rounded up leave the curve in steps about the smooth one that was fitted.

    A narrow interval comes from sizes next to the root, where the fit follows the steps.
    """
    if not (model.schedule and model.schedule.step):
        return answer.interval
    root, (low, high), allowance = answer.root, answer.interval, 1.96 * model.schedule.step
    below, above = (math.hypot(reach, min(reach, allowance)) for reach in (root - low, high - root))
    return max(root - below, model.min_n), min(root + above, model.max_n)
