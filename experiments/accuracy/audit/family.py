"""What the audit needs of a family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from experiments.accuracy.audit.counts import Cells
from experiments.accuracy.audit.plan import Look, Plan
from experiments.accuracy.audit.posteriors import Posterior
from experiments.accuracy.audit.questions import Draft
from experiments.accuracy.audit.variates import Floats, Tables, Variates


class Family(ABC):
    """One design of a family. It lists its trials' outcomes, or simulates them, or both."""

    share: ClassVar[int]
    """Its weight among the audit's designs. Dear families have little."""
    continuous: ClassVar[bool] = False
    """Whether n may be real."""
    knows_theta = True
    """Whether `solve` can tell which design value is θ."""
    theta_key = "effect"
    theta_range = (-math.inf, math.inf)
    min_n = 1
    max_n = 10**9
    resolution = 1e-14
    """A threshold nearer than this to 0 or 1 may be refused."""
    reads_lengths = True
    """Whether a further rule may be one of length."""
    looks_at_sizes = True
    most_looks = 3
    """Of interim ones."""

    def __init__(self, tables: Tables):
        self.tables = tables
        self.model: Tables = tables["model"]
        self.design: Tables = tables["design"]
        self.prior: Tables = tables.get("prior", {})
        self.plan = Plan(tables)
        self.stated = self
        """For a null, the design that it was made from."""

    @classmethod
    @abstractmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        """A random design; or None if the values drawn make none, to be asked again."""

    def varied(self, rng: np.random.Generator) -> Tables:
        """Its tables, with whatever else goes with the looks and further rules that it has been given."""
        return self.tables

    def predicts(self, n: float, one_sided: bool) -> bool:
        """Whether the oracle has exact predictive probabilities, at about this size."""
        return False

    def looks(self, n: float) -> list[Look]:
        return self.plan.looks(n, self.min_n)

    @abstractmethod
    def thetas(self, variates: Variates) -> Floats:
        """θ under the design: one float if it is fixed."""

    def cells(self, n: float, every: bool = False) -> Cells | None:
        """None where the outcomes cannot be listed, or are too many. Predictions need `every` one."""
        return None

    def cost(self, n: float) -> float:
        """The work of one simulated trial, which divides the trials that the oracle affords."""
        return math.inf

    def simulate(self, sizes: list[float], variates: Variates) -> Sequence[Posterior]:
        """The same trials at each look. Needed wherever `cost` is finite."""
        raise NotImplementedError

    def replacing(self, values: Tables) -> Self:
        """The design with a `[null]` table's values in place."""
        either = {"effect", "treated"}
        dropped = either if either & values.keys() else set()
        kept = {key: value for key, value in self.design.items() if key not in dropped}
        null = type(self)(self.tables | {"design": kept | values})
        null.stated = self.stated
        return null

    def treated(self, n: float) -> float:
        """The treated group's size: rounded up, and interpolated between whole n."""
        whole = math.floor(n)
        below, above = (math.ceil(round(self.model.get("allocation", 1) * k, 6)) for k in (whole, whole + 1))
        return below + (n - whole) * (above - below)

    def smallest(self, total: int) -> int:
        """The smallest n that gives `total` patients."""
        return next(n for n in range(1, total) if n + self.treated(n) >= total)
