"""What every family provides: given sizes and random words, the posteriors of θ for a batch of trials."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

from ray_ssd.arrays import Floats, Words
from ray_ssd.schema import Table


class Posteriors(Protocol):
    """The posteriors of θ in a batch of trials; every method returns a value for each trial."""

    def tail_score(self, x: float) -> Floats:
        """Φ⁻¹(Pr(θ > x)). On this scale, probabilities too near 0 or 1 for a float stay ordered."""

    def length(self, level: float) -> Floats:
        """The length of the credible interval."""


@dataclass(frozen=True)
class Trials:
    """A batch of simulated trials. A value that all of them share is held as a float."""

    posteriors: Posteriors
    theta: Floats | float
    """The θ that generated each trial."""
    unit_variance: Floats | float
    """v, where v / n is the asymptotic variance of θ's estimate."""


class Model(Table):
    """A family's `[model]`, `[design]` and `[prior]` tables, and the simulation that they define."""

    family: ClassVar[str]
    continuous: ClassVar[bool] = False
    """Whether a real-valued n has a meaning."""

    @property
    def trial_seconds(self) -> float:
        """A rough cost of one trial. It sizes blocks, and never changes a result."""
        return 7e-9 * self.dimension

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of random words that one trial takes."""

    @property
    @abstractmethod
    def min_n(self) -> int:
        """The smallest n with a proper posterior."""

    @abstractmethod
    def groups(self, n: int) -> tuple[int, ...]:
        """The size of each group, the control group first."""

    @abstractmethod
    def simulate(self, n: Floats, words: Words) -> Trials:
        """One trial for each entry of `n`, from the matching column of `words`."""
