"""What the rivals share: a range to search, and a number of trials to spend in it."""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from ray_ssd.arrays import Floats, Ints
from ray_ssd.families.base.model import Model
from ray_ssd.limits import MAX_DRAWS
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Outcomes, Status
from ray_ssd.schema import KeyProblem, Size, whole

# Enough for a trial in each of a search's batches.
_FEWEST_DRAWS = 200


class Span(NamedTuple):
    """The sizes from `lower` to `upper`, laid on x from 0 to 1: evenly in n, or in log n."""

    lower: int
    upper: int
    in_logs: bool

    def x(self, n: Floats) -> Floats:
        if self.in_logs:
            return np.log(n / self.lower) / np.log(self.upper / self.lower)
        return (n - self.lower) / (self.upper - self.lower)

    def n(self, x: Floats) -> Floats:
        if self.in_logs:
            return self.lower * np.exp(x * np.log(self.upper / self.lower))
        return self.lower + x * (self.upper - self.lower)


class Bounded(Method):
    lower: Size | None = None
    upper: Size
    draws: Annotated[int, BeforeValidator(whole(_FEWEST_DRAWS, MAX_DRAWS))] = 10_000

    in_logs: ClassVar[bool]

    def span(self, model: Model) -> Span:
        return Span(self.lower or model.min_n, self.upper, self.in_logs)

    def check(self, model: Model) -> None:
        super().check(model)
        if (lower := self.span(model).lower) >= self.upper:
            raise KeyProblem("upper", f"must be above lower, which is {lower:,}.")

    def seconds(self, model: Model) -> float:
        return 0.001 + self.draws * model.cost.seconds

    def fail_at_the_ends(
        self, outcomes: Outcomes, below: np.ndarray, above: np.ndarray, model: Model
    ) -> None:
        """`below` and `above` mark the replicates whose root lies outside the range."""
        is_smallest = self.span(model).lower == model.min_n
        outcomes.fail(below, Status.MET_AT_MINIMUM if is_smallest else Status.NOT_BRACKETED)
        outcomes.fail(above, Status.NOT_BRACKETED)


def shared_out(draws: int, weights: Floats) -> Ints:
    """Batches of a trial or more that sum to `draws`, nearly in proportion to the weights."""
    ends = np.round((draws - weights.size) * np.cumsum(weights) / weights.sum()).astype(np.int64)
    return 1 + np.diff(ends, prepend=0)
