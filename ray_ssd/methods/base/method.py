"""What every method provides. A method is its parameters; all state lives in a run."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar, Self

from ray_ssd.families.base.model import Model
from ray_ssd.methods.base.outcomes import Outcomes
from ray_ssd.schema import KeyProblem, Table
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import Sampler
from ray_ssd.variates.streams import derive_key


class Method(Table):
    """A setting: one `[[study.methods]]` entry, less its label."""

    name: ClassVar[str]
    uses_approximation: ClassVar[bool] = False
    runs_users_code: ClassVar[bool] = False

    @classmethod
    def read(cls, table: dict[str, Any], also: Iterable[str], folder: Path) -> Self:
        """From folded keys. `also` lists those that the caller has taken out; paths start at `folder`."""
        cls.refuse_unknown(table, also)
        return cls.model_validate(table)

    def table(self) -> dict[str, Any]:
        """Its keys with every default filled in, which `read` takes back."""
        return self.model_dump(mode="json", exclude_none=True)

    @abstractmethod
    def run(self, sampler: Sampler) -> Outcomes:
        """Run every replicate of the sampler's block."""

    @abstractmethod
    def seconds(self, model: Model) -> float:
        """A rough cost of one replicate. It sizes blocks, and never changes a result."""

    @property
    def title(self) -> str:
        """What its default label begins with."""
        return self.name

    @property
    def replays(self) -> bool:
        """Whether `table` holds all that is needed to run it."""
        return True

    @property
    def group(self) -> str:
        """The heading under which reports compare this setting with others."""
        return self.name

    @property
    def cap(self) -> int | None:
        """Its `draws`, if it has any: a measure of the trials that the user can afford."""
        return getattr(self, "draws", None)

    @property
    def open_ended(self) -> bool:
        """Whether the user left its trials uncapped, so that `solve` may spend more to correct it."""
        return False

    @property
    def settles(self) -> bool:
        """Whether a run that ends without a flag claims to have n exactly."""
        return False

    @property
    def sums(self) -> bool:
        """Whether it answers by exact summation where it can."""
        return False

    def check(self, model: Model) -> None:
        """Raise KeyProblem if a parameter does not suit the model."""
        for key in ("n0", "n1", "lower", "upper"):
            if (n := getattr(self, key, None)) is not None and not model.min_n <= n <= model.max_n:
                valid = f"from {model.min_n:,} to {model.max_n:,}"
                why = model.why_min_n * (n < model.min_n)
                raise KeyProblem(key, f"is {n:,}, outside this model's valid sizes. Use one {valid}.{why}")

    def try_once(self) -> None:
        """Raise now if it cannot be run, before a long run depends on it."""

    def chosen(self) -> dict[str, object]:
        """The parameters that differ from their defaults."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def content(self) -> dict[str, object]:
        """What identifies the setting. Defaults are left out, so that a new parameter changes no stream."""
        return {"name": self.name, **self.chosen()}

    def sampler(self, problem: Problem, seed: int, replicates: range) -> Sampler:
        return Sampler(problem, derive_key(seed, self.content()), replicates)


class Chains(ABC):
    """A block of sequential chains that advance in lockstep. It can be pickled between segments."""

    sampler: Sampler

    @abstractmethod
    def advance(self) -> None:
        """Run one segment, then retire the chains that have met their tolerance or spent their draws."""

    @property
    @abstractmethod
    def running(self) -> int:
        """How many chains have not retired."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share of their draws that the running chains have spent."""

    @abstractmethod
    def outcomes(self) -> Outcomes:
        """The results, once no chain is running."""


class ChainMethod(Method):
    """A method whose runs can pause, so that a study holds them in actors."""

    @abstractmethod
    def start(self, sampler: Sampler) -> Chains:
        """The chains before their first segment."""

    def run(self, sampler: Sampler) -> Outcomes:
        chains = self.start(sampler)
        while chains.running:
            chains.advance()
        return chains.outcomes()
