"""Ctrl-C, SIGTERM and a hang-up all become KeyboardInterrupt, at a moment when stopping loses nothing."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_waiting: list[int] = []
_raised: list[int] = []


@contextmanager
def caught() -> Iterator[None]:
    """Within the block, each of the signals raises KeyboardInterrupt."""
    with _handled_by(_raise):
        yield


@contextmanager
def never_swallowed() -> Iterator[None]:
    """The end of the block raises an interrupt again, if it was lost on the way.

    A sampler may catch one and return half a fit. A kernel that returns several arrays raises SystemError.
    """
    _raised.clear()
    try:
        yield
    finally:
        if _raised:
            _raised.clear()
            raise KeyboardInterrupt


def _raise(number: int, _frame: object) -> None:
    _raised.append(number)
    raise KeyboardInterrupt


@contextmanager
def held() -> Iterator[None]:
    """Within the block, a signal waits for `check` or for the block's end. A second Ctrl-C does not wait."""
    try:
        with _handled_by(_hold):
            yield
    finally:
        # An interrupt outranks an error: a signal sent to the whole process group also breaks Ray.
        check()


def check() -> None:
    if _waiting and threading.current_thread() is threading.main_thread():
        _waiting.clear()
        raise KeyboardInterrupt


def _hold(number: int, _frame: object) -> None:
    if number == signal.SIGINT and number in _waiting:
        check()
    _waiting.append(number)


@contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    earlier = {}
    # Only the main thread may set a handler, and what `nohup` ignores stays ignored.
    if threading.current_thread() is threading.main_thread():
        wanted = [number for number in _SIGNALS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
        earlier = {number: signal.signal(number, handler) for number in wanted}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)
