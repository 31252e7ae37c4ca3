"""What the driver knows of a block of work, whatever it holds, and what a worker reports of one."""

from typing import NamedTuple, Protocol

from ray_ssd.methods.base.outcomes import Fault


class Work(Protocol):
    @property
    def account(self) -> str:
        """Work on one account costs alike, and is stored together."""

    @property
    def places(self) -> range:
        """Of its units, among those of its account."""

    @property
    def seconds(self) -> float:
        """A guess at its cost."""


class Report(NamedTuple):
    """A worker's answer to one call."""

    share: float
    """How much of the block is done."""
    seconds: float
    rows: bytes | None = None
    """The finished block. Bare bytes cost the driver far less to receive than a pickled table."""
    checkpoint: bytes | None = None
    faults: tuple[Fault, ...] = ()
