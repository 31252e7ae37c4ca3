"""A solve's progress on standard error: one line that renews itself, or in a log a line now and then.

A thread of its own draws it, since one trial may take minutes.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO

from ray_ssd.compiling import compiling
from ray_ssd.methods.base.outcomes import round_up
from ray_ssd.phrases import duration
from ray_ssd.trials.watch import Watch

# Seconds: before anything is shown, and between the lines of a terminal.
_QUIET, _RENEWED = 2.0, 0.5
# A log's lines come ever more rarely, from the first of these gaps to the second.
_FIRST_GAP, _LONGEST_GAP = 5.0, 300.0
_USUAL_COLUMNS = 80
# What a stream raises that is closed, or is only partly a file. No solve fails for want of its progress.
_ODD_STREAM = (AttributeError, OSError, ValueError)


def in_words(watch: Watch, width: float = math.inf) -> str:
    """A line that wrapped could not be renewed, so a narrow terminal gets fewer words."""
    if compiling.running:
        return f"Compiling for this machine, which happens once: {duration(compiling.seconds)} so far"
    parts = []
    if best := watch.best:
        interval = f" ({best.interval[0]:,.1f} to {best.interval[1]:,.1f})" if best.interval else ""
        parts.append(f"n about {int(round_up(best.root)):,}{interval}")
    if watch.draws:
        parts.append(f"{watch.draws:,} trials done")
    left = watch.seconds_left()
    so_far = f"{duration(time.monotonic() - watch.started)} so far"
    parts.append(so_far if left is None else f"up to {duration(left)} left")
    line = f"{watch.stage}: {', '.join(parts)}"
    return line if len(line) <= width else ", ".join(parts).replace(" done", "")[: int(width)]


class Shown:
    def __init__(self, watch: Watch, stream: TextIO | None) -> None:
        self._watch, self._stream = watch, stream
        self._live = False
        with suppress(*_ODD_STREAM):
            self._live = bool(stream and stream.isatty())
        self._width, self._lock, self.ended = 0, threading.Lock(), threading.Event()

    def run(self) -> None:
        wait, gap = _QUIET, _FIRST_GAP
        while not self.ended.wait(wait):
            with self._lock:
                room = self._room()
                line = in_words(self._watch, room)
                self._write(f"\r{line:<{min(self._width, room)}}" if self._live else f"{line}\n")
                self._width = len(line) * self._live
            wait, gap = _RENEWED if self._live else gap, min(1.5 * gap, _LONGEST_GAP)

    def _room(self) -> float:
        with suppress(*_ODD_STREAM):
            if self._stream and self._live:
                return (os.get_terminal_size(self._stream.fileno()).columns or _USUAL_COLUMNS) - 1
        return math.inf

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Clear the line, for something else to be printed."""
        with self._lock:
            self._write(f"\r{' ' * self._width}\r" if self._width else "")
            self._width = 0
            yield

    def _write(self, text: str) -> None:
        if self._stream:
            with suppress(*_ODD_STREAM):  # Nobody is reading any more.
                self._stream.write(text)
                self._stream.flush()


def _close(stream: TextIO) -> None:
    with suppress(OSError):  # A broken pipe has left text in its buffer.
        stream.close()


@contextmanager
def progress_of(watch: Watch, wanted: bool) -> Iterator[Shown]:
    with ExitStack() as stack:
        stream: TextIO | None = sys.stderr if wanted else None
        is_the_processes = stream is sys.__stderr__
        if stream and is_the_processes:
            # While the user's model runs, the process's own standard error may lead to its log.
            with suppress(*_ODD_STREAM):
                stream = os.fdopen(
                    os.dup(stream.fileno()), "w", encoding=stream.encoding, errors=stream.errors
                )
                stack.callback(_close, stream)
        shown = Shown(watch, stream)
        thread = threading.Thread(target=shown.run, daemon=True)
        thread.start()
        try:
            yield shown
        finally:
            shown.ended.set()
            thread.join()
            with shown.aside():
                pass
