"""The `[model]` table that every family's extends."""

from typing import Annotated, Protocol

from pydantic import BeforeValidator

from ray_ssd.arrays import Floats
from ray_ssd.schema import Table, lost_share


class RoundedGroups(Protocol):
    @property
    def allocation(self) -> float: ...

    def treated(self, n: Floats) -> Floats: ...


class Options(Table):
    """The keys of `[model]` that every family has."""

    dropout: Annotated[float, BeforeValidator(lost_share)] = 0.0

    @property
    def rounded_groups(self) -> RoundedGroups | None:
        """The groups, if rounding the treated one up makes its size jump with n."""
        return None
