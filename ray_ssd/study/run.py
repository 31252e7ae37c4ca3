"""One run of a study: whatever its folder lacks, then the moments of all that it holds."""

import math
from collections.abc import Iterator

from ray_ssd.files.study import Study
from ray_ssd.methods.base import ChainMethod
from ray_ssd.methods.problem import Problem
from ray_ssd.study import blocks, driver, runtime
from ray_ssd.study.dataset import dataset_moments
from ray_ssd.study.progress import Progress
from ray_ssd.study.store import StudyFolder


def run(
    problem: Problem,
    study: Study,
    true_n: float,
    folder: StudyFolder,
    *,
    workers: int | None,
    address: str | None,
    block_size: int | None,
    show_progress: bool,
) -> list[dict]:
    gaps = {setting.label: folder.gaps(setting, study.replicates) for setting in study.settings}
    missing = {label: sum(map(len, ranges)) for label, ranges in gaps.items()}
    seconds = sum(missing[s.label] * s.method.seconds(problem.model) for s in study.settings)

    def plan(chained: bool, cpus: int) -> Iterator[blocks.Block]:
        settings = [s for s in study.settings if isinstance(s.method, ChainMethod) == chained]
        share = max(math.ceil(sum(missing[s.label] for s in settings) / cpus), 1)
        for setting in settings:
            size = block_size or blocks.block_size(problem, setting, share)
            for replicates in blocks.split(gaps[setting.label], size):
                yield blocks.Block(problem, study.seed, setting, replicates)

    with runtime.connected(workers, address):
        cpus = runtime.Capacity(workers).cpus()
        with Progress(sum(missing.values()), seconds, show_progress) as progress:
            # One after the other: actors that held every CPU would starve the tasks, and then the Dataset.
            driver.run_tasks(plan(False, cpus), 2 * cpus, folder, progress)
            driver.run_chains(plan(True, cpus), cpus, folder, progress)
        tables = (table for setting in study.settings for table in folder.tables(setting))
        return dataset_moments(tables, true_n, study.replicates * len(study.settings))
