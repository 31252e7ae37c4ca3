"""Progress on standard error: a bar with the time left, or a line for each tenth when not in a terminal."""

import time
from datetime import timedelta
from typing import Self

from rich import progress as bars
from rich.console import Console

from ray_ssd.study.blocks import Block


class Progress:
    """Counts work in estimated seconds, so that dear settings weigh more than cheap ones."""

    def __init__(self, replicates: int, seconds: float, shown: bool) -> None:
        self._replicates, self._seconds = replicates, seconds
        self._finished, self._done, self._tenths = 0, 0.0, 0
        self._shares: dict[int, float] = {}
        self._started = time.monotonic()
        self._console = Console(stderr=True, quiet=not shown, highlight=False)
        self._live = self._console.is_terminal or self._console.is_jupyter
        self._bar = bars.Progress(
            bars.BarColumn(),
            bars.TextColumn("{task.description}"),
            console=self._console,
            disable=not (shown and self._live),
        )
        self._task = self._bar.add_task(f"0 of {replicates:,} replicates", total=seconds)

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def advance(self, block: Block, share: float) -> None:
        """Record that `share` of the block is now done."""
        self._done += (share - self._shares.pop(id(block), 0.0)) * block.seconds
        if share < 1:
            self._shares[id(block)] = share
        else:
            self._finished += len(block.replicates)
        done = 1.0 if self._finished == self._replicates else min(max(self._done / self._seconds, 1e-9), 1.0)
        left = timedelta(seconds=round(min((time.monotonic() - self._started) * (1 - done) / done, 1e9)))
        text = f"{done:4.0%}  {self._finished:,} of {self._replicates:,} replicates, {left} left"
        self._bar.update(self._task, completed=done * self._seconds, description=text)
        if not self._live and int(10 * done) > self._tenths:
            self._tenths = int(10 * done)
            self._console.print(text)
