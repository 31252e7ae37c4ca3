"""How a replicate ends: its root, or the reason that it has none."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ray_ssd.arrays import Floats


class Status(StrEnum):
    """`OK` exactly when there is a root."""

    OK = "ok"
    MET_AT_MINIMUM = "met-at-minimum"
    BEYOND_LIMIT = "beyond-limit"
    NOT_BRACKETED = "not-bracketed"
    NOT_REACHED = "not-reached"


class Flag(StrEnum):
    """A reason to distrust a root. A study still scores it: how wrong it is, is what a study measures."""

    STALLED = "stalled"
    UNCONVERGED = "unconverged"


@dataclass
class Outcomes:
    """One entry for each replicate of a block. A root, or a bound of its interval, is NaN where absent."""

    root: Floats
    lower: Floats
    upper: Floats
    status: np.ndarray
    flag: np.ndarray

    @classmethod
    def blank(cls, size: int) -> "Outcomes":
        root, lower, upper = np.full((3, size), np.nan)
        return cls(root, lower, upper, np.full(size, Status.OK.value, object), np.full(size, None, object))

    def fail(self, rows: np.ndarray | int, status: Status) -> None:
        self.root[rows] = self.lower[rows] = self.upper[rows] = np.nan
        self.status[rows], self.flag[rows] = status.value, None

    @property
    def n(self) -> Floats:
        """The first whole size at or above each root."""
        return np.ceil(self.root - 1e-9)
