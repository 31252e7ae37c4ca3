"""What the user's code prints goes to a log: from Python or from C, in this process or in a worker.

While that code runs, descriptors 1 and 2 lead to a nameless file, whose content then moves to the log. So a
silent model leaves no file, and the cost is a few system calls for a whole batch of trials.
"""

import ctypes
import functools
import logging
import os
import secrets
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

Returned = TypeVar("Returned")

NAME = "model.log"
VARIABLE = "RAY_SSD_MODEL_LOG"
"""It names the log, for workers too. With "-" there is none, and the output goes to standard error."""
MAX_BYTES = 2**20

_lock = threading.RLock()
_callers: set[object] = set()
_undo: list[Callable[[], object]] = []
_named: set[str] = set()
_temporary_name = f"ray-ssd-model-{secrets.token_hex(6)}.log"


def path() -> str:
    with suppress(OSError):  # No folder can be written.
        return os.environ.get(VARIABLE) or os.path.join(tempfile.gettempdir(), _temporary_name)
    return "-"


@contextmanager
def logged_in(folder: str | os.PathLike[str] | None) -> Iterator[None]:
    """Within the block the log is in this folder, if that is local. Workers that start in it share it."""
    earlier = os.environ.get(VARIABLE)
    is_local = folder is not None and ":/" not in os.fspath(folder)[2:]
    log = earlier or (str(Path(folder or "", NAME).expanduser()) if is_local else path())
    os.environ[VARIABLE] = log = log if log == "-" else os.path.abspath(log)
    before = _last_written(log)
    try:
        yield
    finally:
        if _last_written(log) != before:
            _name_once(log)
        if earlier:
            os.environ[VARIABLE] = earlier
        else:
            os.environ.pop(VARIABLE, None)


def captured(call: Callable[[], Returned]) -> Returned:
    """The call's result. The streams are the process's, so the first thread in and the last out move them."""
    caller = object()
    try:
        _enter(caller)
        return call()
    finally:
        try:
            _leave(caller)
        finally:  # An interrupt may have cut the first attempt short.
            _leave(caller)


def _enter(caller: object) -> None:
    with _lock:
        _callers.add(caller)
        if _undo:
            return
        _flush()
        stream, log = sys.stderr, path()
        with suppress(OSError):  # A descriptor is closed, or there is no room for a file.
            if log == "-":
                _redirect(1, to=2)
            else:
                scratch = _scratch(os.getpid())
                _undo.append(functools.partial(_move, scratch, log))
                _redirect(1, to=scratch.fileno())
                _redirect(2, to=scratch.fileno())
                stream = _standard_error()
        _undo.append(_flush)
        for handler in _handlers_past_the_descriptors():
            _replace(handler, "stream", stream)
        _replace(sys, "stdout", stream)
        _replace(sys, "stderr", stream)


def _leave(caller: object) -> None:
    with _lock:
        _callers.discard(caller)
        while _undo and not _callers:
            _undo[-1]()
            _undo.pop()


def _redirect(descriptor: int, to: int) -> None:
    held = [os.dup(descriptor)]

    def restore() -> None:
        if held:
            os.dup2(held[0], descriptor)
            os.close(held.pop())

    _undo.append(restore)
    os.dup2(to, descriptor)


def _replace(owner: object, name: str, stream: object) -> None:
    _undo.append(functools.partial(setattr, owner, name, getattr(owner, name)))
    setattr(owner, name, stream)


def _handlers_past_the_descriptors() -> list[logging.Handler]:
    """In a notebook, a sampler's logger holds a stream that no descriptor lies under."""
    streams = [
        each for each in (sys.stdout, sys.stderr) if each not in (sys.__stdout__, sys.__stderr__, None)
    ]
    if not streams:
        return []
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    handlers = [handler for logger in loggers for handler in getattr(logger, "handlers", ())]
    return [handler for handler in handlers if vars(handler).get("stream") in streams]


def _flush() -> None:
    """What waits in a buffer belongs to where its descriptor leads now."""
    for stream in (sys.__stdout__, sys.__stderr__, _standard_error()):
        try:  # noqa: SIM105
            stream.flush()  # type: ignore[union-attr]
        except (AttributeError, OSError, ValueError):  # It is absent, or closed.
            pass
    _flush_of_c()(None)


@functools.cache
def _flush_of_c() -> Callable[[None], object]:
    try:
        return ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush
    except (OSError, AttributeError):
        return lambda _: None


@functools.cache
def _standard_error() -> Any:
    """A library may keep the stream that it found when it was imported, so this one is never closed."""
    with suppress(OSError):
        return open(2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False)
    return None


@functools.cache
def _scratch(_process: int) -> IO[bytes]:
    return tempfile.TemporaryFile(buffering=0)


def _move(scratch: IO[bytes], log: str) -> None:
    if not (size := scratch.seek(0, os.SEEK_END)):
        return
    scratch.seek(max(size - MAX_BYTES, 0))
    text = scratch.read()
    scratch.seek(0)
    scratch.truncate()
    with suppress(OSError):  # No trial is lost for want of a log.
        _append(text, log)
        _name_once(log)


def _append(text: bytes, log: str) -> None:
    """A full log drops its older half."""
    Path(log).parent.mkdir(parents=True, exist_ok=True)
    with open(log, "a+b", buffering=0, opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        size = file.seek(0, os.SEEK_END)
        if size + len(text) > MAX_BYTES:
            file.seek(max(size - MAX_BYTES // 2, 0))
            text = b"[Earlier output was dropped.]\n" + (file.read() + text)[-MAX_BYTES // 2 :]
            file.truncate(0)
        file.write(text)


def _last_written(log: str) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(log)
        return found.st_mtime_ns, found.st_size
    return None


def _name_once(log: str) -> None:
    if log not in _named:
        _named.add(log)
        logging.getLogger(__name__).warning(f"What the model prints goes to {log}.")
