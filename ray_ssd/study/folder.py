"""What the folder of any stored run has: its storage, its parts, and a place for those that are damaged."""

import logging
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ray_ssd.errors import InputError
from ray_ssd.families.custom import chatter
from ray_ssd.study.disk import Disk
from ray_ssd.study.storage import LOCK, FileInUse, Storage

_SET_ASIDE = "set-aside"
# Parts fetched at once, which hides the latency of S3.
_READERS = 16
# What file browsers and file systems put into a folder that its owner thinks empty.
_LITTER = (LOCK, chatter.NAME, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found")


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._storage = _open_storage(path)
        self.path = self._storage.path

    def write(self, name: str, content: bytes) -> None:
        """Write a file of the report, whole or not at all. One that is in use can be written again later."""
        try:
            self._storage.write(name, content)
        except FileInUse as error:
            logging.getLogger(__name__).warning(
                f"{error} It is out of date, but the results are stored. To renew it, {self._renewal}"
            )

    @property
    def _renewal(self) -> str:
        """How to have the report written again."""
        raise NotImplementedError

    def _names(self) -> list[str]:
        return [name for name in self._storage.names() if name not in _LITTER and not _is_draft(name)]

    def _part_names(self, folder: str, repair: bool) -> list[str]:
        """With `repair`, the drafts that a killed run left are removed."""
        names = sorted(self._storage.names(folder))
        for name in filter(_is_draft, names) if repair else ():
            self._storage.remove(f"{folder}/{name}")
        return [name for name in names if name not in _LITTER and not _is_draft(name)]

    def _contents(self, folder: str, names: list[str]) -> Iterator[tuple[str, bytes | None]]:
        with ThreadPoolExecutor(_READERS) as pool:
            for start in range(0, len(names), _READERS):
                batch = names[start : start + _READERS]
                contents = pool.map(self._storage.read, [f"{folder}/{name}" for name in batch])
                yield from zip(batch, contents, strict=True)

    def _reject(self, folder: str, names: list[str], repair: bool) -> None:
        fate = f"Moved to {_SET_ASIDE}/; what is then missing is run again." if repair else "Left out."
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
        logging.getLogger(__name__).warning(
            f"{self.path}/{folder}: damaged, or repeating another part: {listed}. {fate}"
        )
        if repair:
            first = len(self._storage.names(_SET_ASIDE))
            for index, name in enumerate(names, first):
                self._storage.write(
                    f"{_SET_ASIDE}/{index}-{name}", self._storage.read(f"{folder}/{name}") or b""
                )
                self._storage.remove(f"{folder}/{name}")


def _open_storage(path: str | os.PathLike[str]) -> Storage:
    text = os.fspath(path)
    if text.lower().startswith("s3://"):
        try:
            from ray_ssd.study.bucket import Bucket  # Late: boto3 is optional.
        except ImportError:
            raise InputError(f"{text}: S3 needs boto3. Run: pip install boto3") from None
        return Bucket(text)
    # pathlib turns s3://bucket into s3:/bucket, which would otherwise become a local folder named "s3:".
    if not text or "\0" in text or re.match(r"[a-zA-Z][a-zA-Z0-9+]+:/", text):
        raise InputError(f"{text!r} cannot hold a study. Give a folder, or s3://bucket/prefix as plain text.")
    return Disk(Path(text).expanduser())


def _is_draft(name: str) -> bool:
    return name.startswith(".") and name.endswith(".draft")
