"""One call of the user's search: the trials that it is given, and what is made of its result."""

import math
import numbers
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.custom.user_code import own_traceback
from ray_ssd.methods.base.outcomes import Fault, Status
from ray_ssd.schema import show
from ray_ssd.trials.sampler import Sampler


class Estimate(NamedTuple):
    root: float
    lower: float = math.nan
    upper: float = math.nan


class _Ended(BaseException):
    """It unwinds the search, past any `except Exception` there."""


class Trials:
    """`trials(n, count)` is the scores of `count` new trials of size n. A score of 0 or more is a success."""

    def __init__(self, sampler: Sampler, row: int, max_draws: int) -> None:
        self._sampler, self._row, self._max_draws = sampler, row, max_draws
        self.min_n, self.max_n = sampler.model.min_n, sampler.model.max_n
        self._ending: Fault | Exception | None = None

    @property
    def draws(self) -> int:
        """The trials so far."""
        return int(self._sampler.draws[self._row])

    def __call__(self, n: float, count: int) -> Floats:
        self._ending = self._ending or self._refusal(n, count)
        if self._ending is None:
            sampler, total = self._sampler, int(count)
            sizes = [min(sampler.chunk, total - done) for done in range(0, total, sampler.chunk)]
            try:
                return np.concatenate([sampler.batch(self._row, n, size) for size in sizes], dtype=np.float64)
            except Exception as error:
                # The model's failure is not the search's, to catch or to be blamed for.
                self._ending = error
        raise _Ended

    def _refusal(self, n: Any, count: Any) -> Fault | None:
        status = Status.BAD_REQUEST
        if not _is_number(n) or not self.min_n <= n <= self.max_n:
            rule = f"n must be one number from {self.min_n:,} to {self.max_n:,}: trials.min_n to trials.max_n"
        elif n % 1 and not self._sampler.model.continuous:
            rule = "this model needs a whole n. Round it"
        elif not _is_number(count) or not 1 <= count < math.inf or count % 1:
            rule = "count must be a whole number, 1 or more"
        elif count > self._max_draws - self.draws:
            status = Status.TOO_MANY_TRIALS
            rule = (
                f"it has had {self.draws:,} trials, and may have {self._max_draws:,}. "
                "If it does end, raise max_draws"
            )
        else:
            return None
        caller = "".join(traceback.format_stack(limit=3)[:1]).rstrip()
        return Fault(status, f"The search called trials({_shown(n)}, {_shown(count)}), but {rule}.\n{caller}")


def outcome_of(
    search: Callable[..., Any], trials: Trials, rng: np.random.Generator, parameters: dict[str, Any]
) -> Estimate | Fault:
    """A refused call of `trials` decides the outcome, whatever the search went on to do."""
    raised = returned = None
    try:
        returned = search(trials, trials._sampler.criterion.target, rng, **parameters)
    except (Exception, SystemExit, _Ended) as error:
        raised = Fault(Status.SEARCH_RAISED, own_traceback(error))
    if isinstance(trials._ending, Exception):
        raise trials._ending
    return trials._ending or raised or _estimate(returned, trials.min_n, trials.max_n)


def _estimate(returned: Any, min_n: int, max_n: int) -> Estimate | Fault:
    is_listed = isinstance(returned, tuple | list) or (isinstance(returned, np.ndarray) and returned.ndim)
    values = list(returned) if is_listed else [returned]
    if len(values) not in (1, 3) or not all(map(_is_number, values)):
        rule = "It must return the root, or (root, lower, upper), or math.nan if it found none"
    elif values[0] != values[0]:
        return Estimate(math.nan)
    elif not min_n <= values[0] <= max_n:
        rule = f"The root must be from {min_n:,} to {max_n:,}; return math.nan if it found none"
    elif len(values) == 3 and not values[1] <= values[0] <= values[2]:
        rule = "The order is (root, lower, upper), and the interval must hold the root"
    else:
        return Estimate(*(float(min(max(value, min_n), max_n)) for value in values))
    shown = f"({', '.join(map(_shown, values))})" if is_listed and len(values) <= 3 else _shown(returned)
    return Fault(Status.BAD_RETURN, f"The search returned {shown}. {rule}.")


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _shown(value: object) -> str:
    return show(value.item() if isinstance(value, np.generic) else value)
