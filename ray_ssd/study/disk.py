"""A study's folder on the driver's disk."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from ray_ssd.errors import InputError, RunError
from ray_ssd.study.storage import LOCK, FileInUse


class Disk:
    def __init__(self, root: Path) -> None:
        self._root, self.path = root, str(root)

    def names(self, folder: str = "") -> list[str]:
        try:
            return os.listdir(self._root / folder)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"{self._root / folder}: cannot be used as a folder: {_why(error)}.") from None

    def read(self, name: str) -> bytes | None:
        try:
            return (self._root / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"{self._root / name}: cannot be read: {_why(error)}.") from None

    def write(self, name: str, content: bytes) -> None:
        target = self._root / name
        # Parquet readers skip the draft, because its name starts with a dot.
        draft = target.with_name(f".{target.name}.{os.getpid()}.draft")
        try:
            target.parent.mkdir(exist_ok=True)
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                # Or a power cut could leave the new name on an empty file.
                os.fsync(file.fileno())
            _replace(target, draft)
        except OSError as error:
            raise RunError(f"{target}: cannot be written: {_why(error)}.") from None
        finally:
            with suppress(OSError):
                draft.unlink()

    def remove(self, name: str) -> None:
        try:
            (self._root / name).unlink(missing_ok=True)
        except OSError as error:
            raise RunError(f"{self._root / name}: cannot be removed: {_why(error)}.") from None

    @contextmanager
    def locked(self) -> Iterator[None]:
        # The system drops this lock when its process ends, however it ends.
        lock = filelock.FileLock(self._root / LOCK, timeout=0)
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{self.path}: is in use by a running study or solve. "
                "Wait for it, stop it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be used as the --out folder: {_why(error)}.") from None
        try:
            yield
        finally:
            lock.release()


def _replace(target: Path, draft: Path) -> None:
    try:
        draft.replace(target)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY) and target.exists():
            raise FileInUse(
                f"{target}: cannot be replaced: {_why(error)}. Close any program that has it open."
            ) from None
        raise


def _why(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full. Free some space"
    return error.strerror or str(error)
