"""What every family provides: given sizes and random words, the posteriors of θ for a batch of trials."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import BeforeValidator

from ray_ssd.arrays import Floats, Ints, Words
from ray_ssd.limits import MAX_N
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.schema import Table, lost_share


@dataclass(frozen=True)
class Trials:
    """A batch of simulated trials. A value that all of them share is a float, and an unknown one None."""

    posteriors: Posteriors
    theta: Floats | float | None = None
    """The θ that generated each trial."""
    unit_variance: Floats | float | None = None
    """v, where v / n is the asymptotic variance of θ's estimate."""
    failures: Ints | None = None
    """For each trial, the attempts that failed and were set aside before it succeeded."""
    failure: str | None = None
    """The first of those failures, described for the user."""
    log_scale: bool = False
    """Whether θ is a ratio, so that its logarithm is the more nearly normal."""


class Options(Table):
    """The keys of `[model]` that every family has."""

    dropout: Annotated[float, BeforeValidator(lost_share)] = 0.0


class Model(Table):
    """A family's `[model]`, `[design]` and `[prior]` tables, and the simulation that they define.

    A model is a pure function: a trial depends on its own n and its own column of words, and on nothing else.
    """

    family: ClassVar[str]
    continuous: ClassVar[bool] = False
    """Whether a real-valued n has a meaning."""
    seeded: ClassVar[bool] = False
    """Whether words only seed a generator. Such trials are dear, and gain nothing from Sobol' points."""

    model: Options

    @property
    def discrete(self) -> bool:
        """Whether the data are counts, so that scores lie on a lattice."""
        return False

    @property
    def trial_seconds(self) -> float:
        """A rough cost of one trial. It sizes blocks, and never changes a result."""
        return 5e-9 * self.dimension

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of random words that one trial takes, the most influential first."""

    @property
    @abstractmethod
    def min_n(self) -> int:
        """The smallest n with a proper posterior."""

    @property
    def max_n(self) -> int:
        """The largest n that may be simulated."""
        return MAX_N

    @property
    @abstractmethod
    def estimand(self) -> str:
        """θ in words, such as "the hazard ratio"."""

    @property
    @abstractmethod
    def prior_in_words(self) -> str:
        """The analysis prior with its distributions named, such as "Beta(1, 1) for the rate"."""

    @abstractmethod
    def groups(self, n: int) -> tuple[int, ...]:
        """The size of each group, the control group first."""

    @abstractmethod
    def simulate(self, n: Floats, words: Words) -> Trials:
        """One trial for each entry of `n`, from the matching column of `words`."""

    def thetas(self, words: Words) -> Floats | float | None:
        """The `theta` that `simulate` would give for these words, without simulating."""
        return None

    def every_outcome(self, n: int, intervals: bool = False) -> tuple[Trials, Floats] | None:
        """The trials that can occur at n and their probabilities, where summing them is cheap.

        `intervals` says that credible intervals will be read from them, which costs more than tails.
        """
        return None

    def try_once(self) -> None:
        """Raise RunError now if the model cannot simulate, before a long run depends on it."""
