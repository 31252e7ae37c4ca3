"""Gathers finished blocks into parts, so that the number of files follows the clock and not the blocks."""

import time
from collections.abc import Callable, Sized
from typing import Any, Self

# A killed driver loses what it has gathered: a hundredth of the time so far, within these bounds.
_LEAST_SECONDS, _MOST_SECONDS = 1.0, 30.0
_MOST_ROWS, _MOST_BLOCKS = 100_000, 5_000


class PartWriter:
    """Whatever ends the `with` block, the rows that it was given are then stored."""

    def __init__(self, write: Callable[[str, list[Any]], None]) -> None:
        """`write` stores one account's blocks as a part."""
        self._write = write
        self._gathered: dict[str, list[Sized]] = {}
        self._rows = self._blocks = 0
        self._started = self._flushed = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._flush()

    def add(self, label: str, rows: Sized) -> None:
        self._gathered.setdefault(label, []).append(rows)
        self._rows += len(rows)
        self._blocks += 1
        if self._rows >= _MOST_ROWS or self._blocks >= _MOST_BLOCKS:
            self._flush()

    def flush_if_due(self) -> None:
        now = time.monotonic()
        if now - self._flushed >= min(max((now - self._started) / 100, _LEAST_SECONDS), _MOST_SECONDS):
            self._flush()

    def _flush(self) -> None:
        for label, tables in list(self._gathered.items()):
            self._write(label, tables)
            del self._gathered[label]
            self._rows, self._blocks, self._flushed = 0, 0, time.monotonic()
