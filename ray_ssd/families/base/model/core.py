"""What every other part of a model rests on: its tables, its sizes, and copies with other values."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from ray_ssd.families.base.options import Options
from ray_ssd.limits import MAX_N
from ray_ssd.priors.design import DesignPrior
from ray_ssd.priors.history import History
from ray_ssd.schema import Table, whole


class Core(Table):
    family: ClassVar[str]

    model: Options
    design: Any
    prior: Any = None
    history: History | None = None
    schedule: Annotated[Any, Field(exclude=True)] = None
    """The `Schedule` of the interim looks, if there are any."""
    allowance: Annotated[int | None, Field(exclude=True)] = None
    """The trials that a search may spend, once their cost has been weighed. Other counts follow from it."""

    @classmethod
    def claims(cls, options: Mapping[str, Any], design: Mapping[str, Any]) -> bool:
        """Whether these tables, still unread but for their folded keys, ask for this model of the family."""
        return True

    @classmethod
    def title(cls) -> str:
        """For messages, as "poisson with dispersion"."""
        return cls.family

    @property
    @abstractmethod
    def min_n(self) -> int:
        """The smallest n with a proper posterior."""

    @property
    def why_min_n(self) -> str:
        """Sentences on why no smaller n will do, each after a space. Most models need none."""
        return ""

    def read_size(self, value: object) -> int:
        """An n that a user gives. Raises ValueError if this model cannot have it."""
        try:
            return whole(self.min_n, self.max_n)(value)
        except ValueError as error:
            with suppress(ValueError):
                whole(0, self.min_n)(value)
                error = ValueError(f"{error}{self.why_min_n}")
            raise error from None

    @property
    def max_n(self) -> int:
        """The largest n that may be simulated."""
        return MAX_N

    @abstractmethod
    def groups(self, n: int) -> tuple[int, ...]:
        """The size of each group, the control group first."""

    def patients(self, n: int) -> tuple[int, ...] | None:
        """Those that each group is expected to have, where n counts something else."""
        return None

    @property
    def has_design_prior(self) -> bool:
        """Whether any design value is drawn anew for each trial."""
        return bool(self.design.from_prior) or _draws(self.design)

    def replacing(self, values: Mapping[str, Any]) -> Self:
        """The model with some design values replaced. Raises ValueError if they make no valid design."""
        return self.model_validate(self._tables(values), context={"replacing": True})

    def _tables(self, values: Mapping[str, Any]) -> dict[str, Any]:
        design = self._design_with(values) if values else self.design
        return {
            "model": self.model,
            "design": design,
            "prior": self.prior,
            "history": self.history,
            "schedule": self.schedule,
            "allowance": self.allowance,
        }

    def _design_with(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return self.design.merged(values)


def _draws(value: object) -> bool:
    if isinstance(value, Table):
        return any(_draws(entry) for _, entry in value)
    return any(map(_draws, value)) if isinstance(value, tuple) else isinstance(value, DesignPrior)
