"""One run of a study on Ray: whatever its folder lacks, then the moments of all that the study asks for."""

import logging
import math
from collections.abc import Iterator

import pyarrow as pa

from ray_ssd.files.study import Study
from ray_ssd.methods.base.method import ChainMethod
from ray_ssd.study import blocks, runtime
from ray_ssd.study.actors import ActorPool
from ray_ssd.study.blocks import Block, Timing
from ray_ssd.study.collector import collecting
from ray_ssd.study.dataset import dataset_moments
from ray_ssd.study.forecast import Forecast
from ray_ssd.study.progress import Progress
from ray_ssd.study.search_faults import fault_in_words
from ray_ssd.study.shipping import pack
from ray_ssd.study.store import StudyFolder
from ray_ssd.study.tasks import note_losses, run_tasks
from ray_ssd.study.work import Report
from ray_ssd.study.workers import run_block
from ray_ssd.study.writer import PartWriter
from ray_ssd.trials.problem import Problem


class Driver:
    def __init__(
        self, problem: Problem, study: Study, folder: StudyFolder, workers: int | None, block_size: int | None
    ) -> None:
        self._study, self._folder, self._workers, self._block_size = study, folder, workers, block_size
        self._packed, self._capacity = pack(problem), runtime.Capacity(workers)
        self._missing = {s.label: sum(map(len, folder.gaps(s))) for s in study.settings}
        self._costs = {s.label: s.method.seconds(problem.model) for s in study.settings}
        self._planned = study.replicates * len(study.settings)
        # Only running them tells what the user's own search costs, or the user's approximation.
        self._timings = {
            s.label: Timing()
            for s in study.settings
            if s.method.runs_users_code or (s.method.uses_approximation and problem.model.approximation)
        }
        self._faults_shown: set[tuple[str, str]] = set()
        for setting in study.settings:
            pack(setting, "method", "search")

    def run(self, address: str | None, true_n: float, show_progress: bool) -> list[dict]:
        with runtime.connected(self._workers, address):
            self.fill(show_progress)
            tables = (table for setting in self._study.settings for table in self._folder.tables(setting))
            return dataset_moments(tables, true_n, self._planned)

    def fill(self, show_progress: bool) -> None:
        """Run and store the missing replicates, on the Ray that is running."""
        forecast = Forecast({label: count * self._costs[label] for label, count in self._missing.items()})
        progress = Progress(
            forecast, self._planned - sum(self._missing.values()), self._planned, show_progress
        )
        writer = PartWriter(self._write_part)
        with collecting(progress, writer, blocks.read_rows, self._capacity.in_use) as (receive, tick):

            def receive_task(block: Block, report: Report) -> None:
                receive(block, report)
                if timing := self._timings.get(block.account):
                    timing.record(len(block.replicates), report.seconds)
                self._show_new_faults(block, report, progress)

            # One after the other: actors that held every CPU would starve the tasks, and then the Dataset.
            losses = run_tasks(
                self._plan(chained=False),
                lambda block: run_block.remote(self._packed, block),
                self._capacity,
                receive_task,
                tick,
            )
            losses += ActorPool(self._packed, self._capacity, receive).run(self._plan(chained=True), tick)
        note_losses(losses)

    def _show_new_faults(self, block: Block, report: Report, progress: Progress) -> None:
        for fault in report.faults:
            if (kind := (block.account, fault.status)) not in self._faults_shown:
                self._faults_shown.add(kind)
                with progress.aside():
                    logging.getLogger(__name__).warning(
                        fault_in_words(fault, block.setting, self._folder.path)
                    )

    def _write_part(self, label: str, tables: list[pa.Table]) -> None:
        self._folder.write_part(label, pa.concat_tables(tables).combine_chunks())

    def _plan(self, chained: bool) -> Iterator[Block]:
        """Each block is sized when it is needed, for the cluster as it then is."""
        settings = [s for s in self._study.settings if isinstance(s.method, ChainMethod) == chained]
        missing = sum(self._missing[setting.label] for setting in settings)
        for setting in settings:
            cost, timing = self._costs[setting.label], self._timings.get(setting.label)
            for gap in self._folder.gaps(setting):
                while gap:
                    share, stretch = math.ceil(missing / self._capacity.cpus()), self._capacity.stretch()
                    size = self._block_size or (
                        timing.block_size(share, stretch)
                        if timing
                        else blocks.block_size(cost, chained, share, stretch)
                    )
                    yield Block(self._study.seed, setting, gap[:size], cost * len(gap[:size]))
                    gap = gap[size:]
