"""What the audit needs of a family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from experiments.accuracy.audit.counts import Cells
from experiments.accuracy.audit.plan import Look, Plan
from experiments.accuracy.audit.posteriors import Mixed, Posterior
from experiments.accuracy.audit.priors import Whole, borrowed, multiplied_out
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
    conjugate = ""
    """The kind of its prior, where that may be a mixture: "beta", "gamma" or "normal"."""
    reference: ClassVar[list[float]] = []
    """A rate's prior, where none is given."""

    stands_alone = False
    """Whether it draws its own looks and priors, and finds an answer's `faults` by itself."""

    def __init__(self, tables: Tables):
        self.tables = tables
        self.model: Tables = tables["model"]
        self.design: Tables = tables["design"]
        self.prior: Tables = {} if isinstance(tables.get("prior"), list) else tables.get("prior", {})
        self.plan = Plan(tables)
        self.stated = self
        """For a null, the design that it was made from."""

    @classmethod
    @abstractmethod
    def draw(cls, rng: np.random.Generator) -> Draft | None:
        """A random design; or None if the values drawn make none, to be asked again."""

    def faults(self, answer: Tables, seed: int) -> list[str]:
        raise NotImplementedError

    def varied(self, rng: np.random.Generator) -> Tables:
        """Its tables, with whatever else goes with the looks and further rules that it has been given."""
        return self.tables

    def predicts(self, n: float, one_sided: bool) -> bool:
        """Whether the oracle has exact predictive probabilities, at about this size."""
        return False

    def borrows(self) -> list[str]:
        """The forms of its prior: "whole" for `[[prior]]`, "groups" for a rate's, and "history"."""
        return []

    def mixes_theta(self) -> bool:
        """Whether the oracle can follow a mixture in `[design]`."""
        return True

    def prior_near(self, patients: float, shifts: Floats) -> Tables:
        """A proper prior of this size. Each group's is off the design by so many SDs of one patient."""
        raise NotImplementedError

    @cached_property
    def group_priors(self) -> Tables:
        """Of rates, with any history in place."""
        if "history" not in self.tables:
            return self.prior
        initial = self.prior.get("control", self.reference)
        return self.prior | {"control": borrowed(self.tables, self.conjugate, initial)}

    @cached_property
    def priors(self) -> Whole:
        if isinstance(stated := self.tables.get("prior"), list):
            return [(table["weight"], table) for table in stated]
        return multiplied_out(self.group_priors) if self.reference else [(1.0, self.prior)]

    def updated(self, update: Callable[[Tables], tuple[Posterior, Floats]]) -> Posterior:
        """`update` takes a plain prior to its posterior, and the data's log probability under it."""
        parts, evidence = zip(*(update(prior) for _, prior in self.priors), strict=True)
        log_weights = [math.log(w) + each for (w, _), each in zip(self.priors, evidence, strict=True)]
        return Mixed(list(parts), log_weights) if parts[1:] else parts[0]

    @property
    def mixed(self) -> bool:
        """Whether it has a history, or a mixture for any prior."""
        in_design = any(isinstance(value, dict) and "mixture" in value for value in self.design.values())
        return in_design or "history" in self.tables or len(self.priors) > 1

    def typical_theta(self) -> float:
        return float(np.median(self.thetas(Variates(np.random.default_rng(0), 1, 256))))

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
