"""A trial's outcomes as a grid: a row for each control count, and a column for each treated count.

A trial of one group has a single row, and its count is the column.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ray_ssd.arrays import Floats, Ints


class Extent(NamedTuple):
    """About how large the grid is at one size, and how many masses its probabilities take to compute."""

    rows: float
    columns: float
    terms: float


class Rows(NamedTuple):
    """The rows that matter at several sizes, one size after another. Each array has an entry for each row."""

    owner: Ints
    """The place of the row's size among the sizes."""
    control: Ints
    first: Ints
    stop: Ints
    """The columns from `first` to before `stop` are those that matter."""
    below: Callable[[Ints, Ints], Floats]
    """The probability of these rows, which ascend, in the columns before these, which may be stacked."""


class Grid(NamedTuple):
    """Every outcome that matters at one size."""

    first_row: int
    first_column: int
    masses: Floats


class Law(ABC):
    """The probabilities of the outcomes, at any n."""

    @abstractmethod
    def extent(self, n: int) -> Extent:
        """It is quick at any n."""

    @abstractmethod
    def rows(self, sizes: Ints) -> Rows: ...

    @abstractmethod
    def grid(self, n: int) -> Grid: ...

    @abstractmethod
    def information(self, n: int) -> list[float]:
        """In each group, about the number of patients with the rarer outcome.

        As log n changes by d, the group's count moves by d·√information standard deviations.
        """

    @abstractmethod
    def origin(self, n: int) -> tuple[int, int]:
        """The row and column with none of the rarer outcome. From here, outcomes move least with n."""
