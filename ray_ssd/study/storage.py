"""Where a study's files live: a folder on the driver's disk, or a prefix in an S3 bucket."""

from contextlib import AbstractContextManager
from typing import Protocol

from ray_ssd.errors import RunError

LOCK = ".lock"


class FileInUse(RunError):
    """A file is there and cannot be replaced, as on Windows while Excel has it open."""


class Storage(Protocol):
    """Files by their names relative to the study's folder, with `/` between folders."""

    path: str

    def names(self, folder: str = "") -> list[str]:
        """What lies directly in a folder, which need not exist."""

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""

    def write(self, name: str, content: bytes) -> None:
        """Write a file whole or not at all."""

    def remove(self, name: str) -> None: ...

    def locked(self) -> AbstractContextManager[None]:
        """Keep every other study out. Raises InputError if one is running, but not if it was killed."""
