"""One run of an evaluation: the pieces that its folder lacks, on Ray or in this process."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ray_ssd.planning.evaluation import Evaluation, Plan
from ray_ssd.planning.evaluation.pieces import Piece, Result
from ray_ssd.study import interrupts
from ray_ssd.study.collector import Collector, collecting
from ray_ssd.study.design_folder import DesignFolder
from ray_ssd.study.forecast import Forecast
from ray_ssd.study.progress import Progress
from ray_ssd.study.work import Report
from ray_ssd.study.writer import PartWriter

_ACCOUNT = "rows"
_TASK_SECONDS = 1.0
# About what a sum takes, and the least that any piece does.
_LEAST_SECONDS = 0.02
# In this process, work that is expected to take less shows no progress.
_QUIET_SECONDS = 30


@dataclass(frozen=True)
class PieceBlock:
    pieces: tuple[Piece, ...]
    places: range
    seconds: float
    account: str = _ACCOUNT

    def __str__(self) -> str:
        return f"a block of {sum(len(piece.trials) for piece in self.pieces):,} trials"

    def run(self) -> Report:
        started = time.monotonic()
        results = {piece.name: piece.run() for piece in self.pieces}
        return Report(1.0, time.monotonic() - started, json.dumps(results).encode())


class EvaluationDriver:
    def __init__(self, plan: Plan, folder: DesignFolder | None, show_progress: bool) -> None:
        self._plan, self._folder, self._show_progress = plan, folder, show_progress
        self._results = folder.results() if folder else {}
        planned = {piece.name: piece for piece in plan.pieces()}
        self._planned = len(planned)
        self._missing = [piece for name, piece in planned.items() if name not in self._results]
        self._stored = self._planned - len(self._missing)
        self._trial_seconds = plan.problem.model.cost.seconds
        self._seconds = sum(map(self._cost, self._missing))
        if folder and self._stored and show_progress:
            logging.getLogger(__name__).warning(
                f"{folder.path} holds {self._stored:,} of the {self._planned:,} batches already."
            )

    def here(self) -> Evaluation:
        def run(collector: Collector) -> None:
            for block in self._blocks(lambda: 0.0):
                with interrupts.never_swallowed():
                    report = block.run()
                collector.receive(block, report)
                collector.tick()

        return self._complete(run, lambda: None, self._seconds > _QUIET_SECONDS)

    def on_ray(self, workers: int | None, address: str | None) -> Evaluation:
        if not self._missing:
            return self.here()
        from ray_ssd.study import runtime, shipping, tasks  # Late: they load Ray.

        capacity = runtime.Capacity(workers)

        def block_seconds() -> float:
            return min(_TASK_SECONDS * capacity.stretch(), self._seconds / capacity.cpus())

        def run(collector: Collector) -> None:
            blocks = self._blocks(block_seconds)
            losses = tasks.run_tasks(blocks, tasks.submit_packed, capacity, *collector)
            tasks.note_losses(losses)

        shipping.pack(self._plan.problem)  # A model that cannot travel is refused before Ray starts.
        with runtime.connected(workers, address):
            return self._complete(run, capacity.in_use, long=True)

    def _complete(
        self, run: Callable[[Collector], None], cores: Callable[[], int | None], long: bool
    ) -> Evaluation:
        forecast = Forecast({_ACCOUNT: self._seconds})
        progress = Progress(forecast, self._stored, self._planned, self._show_progress and long, "batches")
        with collecting(progress, PartWriter(self._keep), json.loads, cores) as collector:
            run(collector)
        return self._plan.evaluation(lambda piece: self._results[piece.name])

    def _keep(self, _: str, blocks: list[dict[str, Result]]) -> None:
        results = {name: result for block in blocks for name, result in block.items()}
        self._results |= results
        if self._folder:
            self._folder.write_results(results)

    def _cost(self, piece: Piece) -> float:
        return max(len(piece.trials) * self._trial_seconds, _LEAST_SECONDS)

    def _blocks(self, wanted_seconds: Callable[[], float]) -> Iterator[PieceBlock]:
        """Each is sized when it is needed, for the cluster as it then is."""
        start, seconds = 0, 0.0
        for stop, piece in enumerate(self._missing, 1):
            seconds += self._cost(piece)
            if seconds >= wanted_seconds() or stop == len(self._missing):
                yield PieceBlock(tuple(self._missing[start:stop]), range(start, stop), seconds)
                start, seconds = stop, 0.0
