"""A budget of time, as a count of trials.

The user's model is timed on the first trials of the search itself, which a larger budget usually shares. The
count is a round one, and the result states it, so that the run can be repeated exactly.
"""

from collections.abc import Sequence
from dataclasses import replace

from ray_ssd.families.base.model import Model
from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.auto.search import MIN_DRAWS
from ray_ssd.methods.base.method import Method
from ray_ssd.planning.allowance import allowing
from ray_ssd.planning.calibration import fewest_null_trials
from ray_ssd.planning.nulls import boundaries, every_null
from ray_ssd.trials.budget import checking_of
from ray_ssd.trials.problem import Problem

USUAL_SECONDS = 1800.0
"""What a solve of the user's model may take, unless they say otherwise."""
_ROUND = [step * 10**power for power in range(1, 8) for step in (10, 12, 15, 20, 25, 30, 40, 50, 60, 80)]
_COUNTS = [count for count in _ROUND if MIN_DRAWS <= count <= MAX_DRAWS]
# A survey, with the look for teeth after it, takes about this many of its largest glances.
_SURVEYED = 12
# A calibrated search takes about this many of the finest counts, under the design and under each null.
_CALIBRATED = 8
# However small its budget, it chooses about this many rough thresholds, and two with care.
_THRESHOLDS = 16


def with_allowance(problem: Problem, allowance: int) -> Problem:
    return replace(problem, model=allowing(problem.model, allowance))


def planned_trials(problem: Problem, stated_nulls: Sequence[Model], setting: Method) -> int:
    """About the most that `recommend` simulates."""
    model, criterion, nulls = problem.model, problem.criterion, every_null(problem, stated_nulls)
    search = (
        setting.budget(model)
        if isinstance(setting, Auto)
        else round(setting.seconds(model) / model.cost.seconds)
    )
    effort = checking_of(model, criterion, setting.cap and search)
    if criterion.alpha:
        finest, most = _CALIBRATED * effort.check[-1], problem.budget.calibration
        each_null = max(finest, _THRESHOLDS * fewest_null_trials(criterion.alpha, most)) + 2 * most
        search = (setting.cap or 0) + finest + each_null * len(nulls)
    search += _SURVEYED * effort.glances[-1] * effort.surveys
    errors = effort.errors * (len(nulls) + len(boundaries(problem)) * model.knows_theta)
    if criterion.stopping:
        # The design is also solved without its looks, and errors are counted with futility ignored too.
        search, errors = 2 * search, errors * (1 + criterion.stopping.stops_for_futility)
    return search + 2 * effort.check[0] + errors


def affordable_draws(problem: Problem, nulls: Sequence[Model], trials: float) -> int:
    """The largest round budget whose whole solve fits in this many trials, or else the least budget."""

    def fits(draws: int) -> bool:
        return planned_trials(with_allowance(problem, draws), nulls, Auto(draws=draws)) <= trials

    return max(filter(fits, _COUNTS), default=MIN_DRAWS)
