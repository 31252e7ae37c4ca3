"""Progress on standard error: a bar with the time left, or in a log a line for each tenth of the work."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Self

from rich import progress as bars
from rich.console import Console

from ray_ssd.study.forecast import Forecast
from ray_ssd.study.work import Report, Work

# A log of a study that runs for hours should show that it is alive.
_LINE_SECONDS = 300


class Progress:
    def __init__(
        self, forecast: Forecast, stored: int, planned: int, shown: bool, units: str = "replicates"
    ) -> None:
        self._forecast, self._finished, self._planned = forecast, stored, planned
        self._units = units
        self._tenths, self._printed, self._drawn = 0, time.monotonic(), 0.0
        self._cores: int | None = None
        self._console = Console(stderr=True, quiet=not shown, highlight=False)
        self._live = shown and (self._console.is_terminal or self._console.is_jupyter)
        # A thread that redrew it would write to the model's log.
        self._bar = bars.Progress(
            bars.BarColumn(), bars.TextColumn("{task.description}"), console=self._console, auto_refresh=False
        )
        self._task = self._bar.add_task(f"{stored:,} of {planned:,} {units}", total=1)

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._drawn = 0.0
        self.draw(self._cores)
        if self._live:
            self._bar.stop()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For a message that the bar must not draw over."""
        if self._live:
            self._bar.stop()
        yield
        if self._live:
            self._bar.start()

    def record(self, block: Work, report: Report) -> None:
        self._forecast.record(block, report, time.monotonic())
        if report.rows is not None:
            self._finished += len(block.places)

    def draw(self, cores: int | None) -> None:
        """A change in the cores gets a line of its own: a cluster that fails to grow gives no other sign."""
        now = time.monotonic()
        if now - self._drawn < 0.2:
            return
        self._drawn = now
        done, left = (1.0, 0.0) if self._finished == self._planned else self._forecast.outlook(now)
        text = f"{int(100 * done):3d}%  {self._finished:,} of {self._planned:,} {self._units}"
        resized, self._cores = cores != self._cores, cores
        if cores is not None:
            text += f" on {cores:,} core{'' if cores == 1 else 's'}"
        if left is not None:
            text += f", {timedelta(seconds=round(min(left, 1e9)))} left"
        self._bar.update(self._task, completed=done, description=text, refresh=True)
        due = resized or int(10 * done) > self._tenths or now - self._printed > _LINE_SECONDS
        if due and not self._live:
            self._tenths, self._printed = int(10 * done), now
            self._console.print(text)
