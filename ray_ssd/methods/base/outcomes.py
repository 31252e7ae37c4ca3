"""How a replicate ends: its root, or the reason that it has none."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.model import Model
from ray_ssd.trials.axis import Axis


class Status(StrEnum):
    """`OK` exactly when there is a root."""

    OK = "ok"
    MET_AT_MINIMUM = "met-at-minimum"
    BEYOND_LIMIT = "beyond-limit"
    NOT_BRACKETED = "not-bracketed"
    NOT_REACHED = "not-reached"
    ABOVE_CEILING = "above-ceiling"
    NOT_IN_HYPOTHESIS = "not-in-hypothesis"
    SEARCH_RAISED = "search-raised"
    BAD_RETURN = "bad-return"
    BAD_REQUEST = "bad-request"
    TOO_MANY_TRIALS = "too-many-trials"


class Fault(NamedTuple):
    """How the user's own search failed: the last four statuses are these."""

    status: Status
    text: str
    replicate: int = 0


class Flag(StrEnum):
    """A reason to distrust a root. A study still scores it: how wrong it is, is what a study measures."""

    STALLED = "stalled"
    UNCONVERGED = "unconverged"
    UNBOUNDED = "unbounded"
    BUDGET_SPENT = "budget-spent"


_MESSAGES: dict[Status | Flag, str] = {
    Status.MET_AT_MINIMUM: (
        "The target is already met at the smallest valid size, n = {min_n}, so there is no root to find. "
        "Check the units of the design, and that the prior does not settle the question by itself."
    ),
    Status.BEYOND_LIMIT: (
        "The target is not met by n = {max_n:,}, the largest size that is searched. "
        "Check the units of the design, or relax the criterion."
    ),
    Status.NOT_BRACKETED: (
        "The root is outside the range that was searched. Raise `upper`; or, if the method was given a "
        "`lower` that may meet the target already, reduce that."
    ),
    Status.NOT_REACHED: (
        "The method ended far from the target. Give it more draws, or start it nearer the answer."
    ),
    Flag.STALLED: (
        "The chain stalled: its steps had become too small to change a whole n, wherever it then was. "
        "Do not rely on this n."
    ),
    Flag.UNCONVERGED: (
        "The chain has not converged: its own trials show that it missed the target. Do not rely on this n."
    ),
    Flag.UNBOUNDED: (
        "The trials put no upper bound on the root: the curve is too flat here, or the draws too few. "
        "Do not rely on this n; raise `draws`."
    ),
    Flag.BUDGET_SPENT: (
        "The budget ended before n was settled or the tolerance met, so another seed may give another n. "
        "The interval says how far off it may be; a larger `draws` narrows it."
    ),
}


def explain(outcome: Status | Flag, model: Model) -> str | None:
    """None for a plain success."""
    if outcome is Status.OK:
        return None
    return _MESSAGES[outcome].format(min_n=model.min_n, max_n=model.max_n)


@dataclass
class Outcomes:
    """One entry for each replicate of a block. A root, or a bound of its interval, is NaN where absent."""

    root: Floats
    lower: Floats
    upper: Floats
    status: np.ndarray
    flag: np.ndarray
    gain: Floats
    """The plain trials that each full analysis was worth, where the model's approximation helped."""
    n_stable: int | None = None
    met_early: tuple[int, int] | None = None
    """These two are set by an exact answer, which every replicate shares."""
    faults: dict[Status, Fault] = field(default_factory=dict)
    """The block's first of each kind."""

    @classmethod
    def blank(cls, size: int) -> "Outcomes":
        root, lower, upper, gain = np.full((4, size), np.nan)
        status, flag = np.full(size, Status.OK.value, object), np.full(size, None, object)
        return cls(root, lower, upper, status, flag, gain)

    def fail(self, rows: np.ndarray | int, status: Status) -> None:
        self.root[rows] = self.lower[rows] = self.upper[rows] = np.nan
        self.status[rows], self.flag[rows] = status.value, None

    def record(
        self, row: int, root: float, interval: tuple[float, float], sizes: Model | Axis, flag: Flag | None
    ) -> None:
        """A root with its interval, both cut to the range of `sizes`. An end of that range is no answer."""
        if not sizes.min_n < root < sizes.max_n:
            self.fail(row, Status.MET_AT_MINIMUM if root <= sizes.min_n else Status.BEYOND_LIMIT)
            return
        flag = Flag.UNBOUNDED if interval[1] >= sizes.max_n else flag
        self.root[row], (self.lower[row], self.upper[row]) = root, interval
        self.flag[row] = flag and flag.value

    @property
    def n(self) -> Floats:
        return round_up(self.root)


def round_up(root: Floats | float) -> Floats:
    """The first whole size at or above a root."""
    return np.ceil(np.asarray(root) - 1e-9)
