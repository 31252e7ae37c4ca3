"""The driver's side of any run: it shows progress, stores what arrives, and stops without loss."""

from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager
from typing import NamedTuple

from ray_ssd.study import interrupts
from ray_ssd.study.progress import Progress
from ray_ssd.study.work import Report, Work
from ray_ssd.study.writer import PartWriter


class Collector(NamedTuple):
    receive: Callable[[Work, Report], None]
    tick: Callable[[], None]
    """To be called often, even while nothing arrives."""


@contextmanager
def collecting(
    progress: Progress, writer: PartWriter, read: Callable[[bytes], Sized], cores: Callable[[], int | None]
) -> Iterator[Collector]:
    """`read` turns a finished block's bytes into the rows that the writer takes."""

    def receive(block: Work, report: Report) -> None:
        progress.record(block, report)
        if report.rows is not None:
            writer.add(block.account, read(report.rows))

    def tick() -> None:
        interrupts.check()
        writer.flush_if_due()
        progress.draw(cores())

    with interrupts.held(), progress, writer:
        yield Collector(receive, tick)
