"""The default method: no tuning, whole n only, and an interval for the root.

After a short search, it simulates batches of growing size just below and just above its current estimate,
and fits a local curve to all of them. Two things make a trial worth more than in the paper's methods: its
score is used through a smoothed step, and each batch is a scrambled Sobol' net where the model allows.
Where the model can list its outcomes, it sums them and simulates nothing.
"""

import math
from typing import Annotated, ClassVar

from pydantic import BeforeValidator

from ray_ssd.families.base.model import Model
from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.auto.batches import Batches
from ray_ssd.methods.auto.exact import solve_exactly
from ray_ssd.methods.auto.rounds import net_rounds, plain_rounds
from ray_ssd.methods.auto.search import MIN_DRAWS, Answer, search
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Flag, Outcomes, Status
from ray_ssd.schema import Positive, Size, one_of, whole
from ray_ssd.trials.axis import Axis
from ray_ssd.trials.budget import budget_of
from ray_ssd.trials.sampler import Sampler

# n is settled when the 95% interval, stretched this many times about the root, holds no whole number.
_SETTLED = 2.5


class Auto(Method):
    name: ClassVar[str] = "auto"

    n0: Size | None = None
    draws: Annotated[int, BeforeValidator(whole(MIN_DRAWS, MAX_DRAWS))] | None = None
    tolerance: Positive | None = None
    variates: Annotated[str, one_of("sobol", "random")] = "sobol"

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

    def seconds(self, model: Model) -> float:
        return 0.008 + min(self.budget(model), self.draws or 200_000) * (model.cost.seconds + 5e-8)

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
        budget = self.budget(sampler.model)
        start = search(sampler, row, axis, self.n0, budget)
        if isinstance(start, Status):
            outcomes.fail(row, start)
            return
        if isinstance(start, Answer):
            outcomes.record(row, start.root, start.interval, axis, start.flag)
            return
        sobol = self.variates == "sobol" and sampler.problem.budget.nets
        may_stop = self.tolerance is not None or self.draws is None
        batches = Batches(sampler, row, axis, start, sobol)
        rounds = net_rounds if sobol else plain_rounds
        flag = Flag.BUDGET_SPENT if may_stop else None
        for sizes in rounds(budget - int(sampler.draws[row]), may_stop, sampler.problem.dimension):
            for size in sizes:
                batches.add(size)
            evidence = batches.evidence
            answer = (
                evidence.answer_of_nets(axis, may_stop) if sobol else evidence.answer_of_plain_trials(axis)
            )
            if may_stop and self._suffices(answer):
                flag = None
                break
        interval = answer.interval if may_stop else _with_steps(answer, sampler.model)
        outcomes.record(row, answer.root, interval, axis, flag)

    def _suffices(self, answer: Answer) -> bool:
        """Whether the tolerance is met or, without one, n is settled."""
        root, (low, high) = answer.root, answer.interval
        if self.tolerance is not None:
            return (high - low) / 2 <= self.tolerance
        least = root + _SETTLED * (low - root)
        most = root + _SETTLED * (high - root)
        return math.ceil(least) == math.ceil(most)


def _with_steps(answer: Answer, model: Model) -> tuple[float, float]:
    """Looks that are rounded up leave the curve in steps about the smooth one that was fitted.

    A narrow interval comes from sizes next to the root, where the fit follows the steps.
    """
    if not (model.schedule and model.schedule.step):
        return answer.interval
    root, (low, high), allowance = answer.root, answer.interval, 1.96 * model.schedule.step
    below, above = (math.hypot(reach, min(reach, allowance)) for reach in (root - low, high - root))
    return max(root - below, model.min_n), min(root + above, model.max_n)
