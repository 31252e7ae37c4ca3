"""Studies: many replicates of many settings, and the reports on them."""

import os
from dataclasses import dataclass, field, replace

import pandas as pd
import pyarrow as pa

from ray_ssd.api.arguments import argument
from ray_ssd.api.reporting import conclude, true_n_of
from ray_ssd.errors import InputError
from ray_ssd.files.design import Design, Source, load
from ray_ssd.files.study import Study, read_replicates
from ray_ssd.limits import MAX_BLOCK_SIZE, MAX_WORKERS
from ray_ssd.report import tables
from ray_ssd.schema import whole
from ray_ssd.study.store import StudyFolder
from ray_ssd.study.summary import batch_moments


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A stored study. `summary` has a row for each setting, scored against `true_n`."""

    path: str
    true_n: float
    summary: pd.DataFrame = field(repr=False)
    _study: Study = field(repr=False)

    @property
    def complete(self) -> bool:
        """Whether every replicate of every setting is stored."""
        return bool((self.summary["replicates"] == self._study.replicates).all())

    def recommendations(self) -> pd.DataFrame:
        """A row for each replicate, read from the folder, in order of setting and replicate."""
        folder = StudyFolder(self.path)
        return pa.concat_tables(folder.read(setting) for setting in self._study.settings).to_pandas()

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False, float_format=tables.figure, na_rep="-")


def run_study(
    design: Source,
    out: str | os.PathLike[str],
    *,
    replicates: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    block_size: int | None = None,
    progress: bool = True,
) -> StudyResult:
    """Run a design's `[study]` on Ray, and write its results and report into the folder `out`.

    Ray runs as local processes, `workers` of them (one a core by default), unless `address` names a cluster
    or the caller has started Ray. No result depends on `workers` or `block_size`.

        ray_ssd.run_study("study.toml", "results/mine", replicates=500).summary
    """
    design = load(design)
    if (study := design.study) is None:
        raise InputError(f"{design.source}: [study] is missing. `ray-ssd example study` shows one.")
    if replicates is not None:
        study = replace(study, replicates=argument("replicates", replicates, read_replicates))
        design = replace(design, study=study)
    if workers is not None:
        workers = argument("workers", workers, whole(1, MAX_WORKERS))
    if block_size is not None:
        block_size = argument("block size", block_size, whole(1, MAX_BLOCK_SIZE))
    design.problem.model.try_once()
    true_n = true_n_of(design)
    folder = StudyFolder(out)
    folder.claim(design)

    from ray_ssd.study.run import run  # Late: bad input is answered before Ray loads.

    moments = run(
        design.problem,
        study,
        true_n,
        folder,
        workers=workers,
        address=address,
        block_size=block_size,
        show_progress=progress,
    )
    return _conclude(folder, design, true_n, moments)


def report_study(folder: str | os.PathLike[str]) -> StudyResult:
    """Write the summary, figures and report of a stored study again. This does not start Ray."""
    stored = StudyFolder(folder)
    design = stored.stored_design()
    assert design.study is not None
    true_n = true_n_of(design)
    parts = (table for setting in design.study.settings for table in stored.tables(setting))
    moments = [row for table in parts for row in batch_moments(table, true_n).to_pylist()]
    return _conclude(stored, design, true_n, moments)


def _conclude(folder: StudyFolder, design: Design, true_n: float, moments: list[dict]) -> StudyResult:
    assert design.study is not None
    return StudyResult(str(folder.path), true_n, conclude(folder, design, true_n, moments), design.study)
