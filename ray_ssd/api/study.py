"""Studies: many replicates of many settings, and the reports on them."""

import logging
import os
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import pandas as pd
import pyarrow as pa

from ray_ssd.api.arguments import argument
from ray_ssd.api.reporting import conclude
from ray_ssd.api.study_problem import problem_of, thresholds_to_record
from ray_ssd.errors import InputError, RunError
from ray_ssd.families.custom import identity
from ray_ssd.files.design import Design, Source, load
from ray_ssd.files.study import Study, read_replicates, try_methods
from ray_ssd.limits import MAX_BLOCK_SIZE, MAX_WORKERS
from ray_ssd.planning.diagnosis import refuse_obstacle
from ray_ssd.planning.search import past_any_dip
from ray_ssd.report import tables
from ray_ssd.schema import show, whole
from ray_ssd.study import interrupts
from ray_ssd.study.store import StudyFolder
from ray_ssd.study.summary import SCORED_COLUMNS, batch_moments
from ray_ssd.study.support import refuse_ray_client, require_ray
from ray_ssd.theory.reference import reference_run
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import check_failures

_log = logging.getLogger(__name__)
_RESUME = "What had finished is stored in {}. Run the same command again to resume."


@dataclass(frozen=True, eq=False)
class StudyResult:
    """A stored study. `summary` has a row for each setting, scored against `true_n`."""

    path: str
    true_n: float
    summary: pd.DataFrame = field(repr=False)
    _study: Study = field(repr=False)
    _folder: StudyFolder = field(repr=False)

    @property
    def complete(self) -> bool:
        """Whether every replicate of every setting is stored."""
        return bool((self.summary["replicates"] == self._study.replicates).all())

    def recommendations(self) -> pd.DataFrame:
        """A row for each replicate, read from the folder, in order of setting and replicate."""
        return pa.concat_tables(map(self._folder.read, self._study.settings)).to_pandas()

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

    `out` may be `s3://bucket/prefix`. If it holds this design and seed already, only what it lacks is run.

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
    require_ray("a study")
    refuse_ray_client(address)
    folder = StudyFolder(out)
    try_methods(study, design.source)
    refuse_obstacle(design.problem, design.nulls)
    with identity.kept(design.problem.model.callables), ExitStack() as stack:
        design.problem.model.try_once()
        problem = problem_of(design, folder.vet(design))
        thresholds = thresholds_to_record(design, problem)
        stack.enter_context(interrupts.caught())
        stack.enter_context(
            folder.claimed(design, lambda _: reference_run(past_any_dip(problem)).root, thresholds)
        )
        try:
            moments = _complete(folder, design, problem, workers, address, block_size, progress)
            with interrupts.never_swallowed():
                result = _conclude(folder, design, problem, moments)
        except KeyboardInterrupt:
            _log.warning(f"Interrupted. {_RESUME.format(folder.path)}")
            raise
        except RunError:
            _log.warning(f"The study stopped. {_RESUME.format(folder.path)}")
            raise
    # Blocks stop only when they are beyond doubt over the limit, so that their size changes no outcome.
    for row in result.summary.itertuples():
        draws = round(row.draws * row.replicates)
        check_failures(row.failed_trials, draws, f"These are the trials of the setting {show(row.setting)}.")
    return result


def report_study(folder: str | os.PathLike[str]) -> StudyResult:
    """Write the summary, figures and report of a stored study again, even a partial one.

    Ray is not used, and none of the user's code is run.
    """
    stored = StudyFolder(folder)
    design = stored.stored_design()
    # Only theory and traces need the threshold, and a folder that records none would simulate to find it.
    problem = problem_of(design, stored.manifest()) if design.problem.budget.extras else design.problem
    return _conclude(stored, design, problem, _stored_moments(stored, design))


def _complete(
    folder: StudyFolder,
    design: Design,
    problem: Problem,
    workers: int | None,
    address: str | None,
    block_size: int | None,
    progress: bool,
) -> list[dict]:
    study = design.study
    assert study is not None
    planned = study.replicates * len(study.settings)
    missing = sum(len(gap) for setting in study.settings for gap in folder.gaps(setting))
    if progress and missing < planned:
        _log.warning(f"{folder.path} holds {planned - missing:,} of the {planned:,} replicates already.")
    if folder.unused:
        _log.warning(
            f"{folder.unused:,} stored replicates are not asked for now. They are kept, but not scored."
        )
    if not missing:
        return _stored_moments(folder, design)

    from ray_ssd.study.driver import Driver  # Late: bad input is answered before Ray loads.

    if note := tables.on_approximation(problem.model, study.settings):
        _log.warning(note)
    driver = Driver(problem, study, folder, workers, block_size)
    return driver.run(address, folder.manifest()["true_n"], progress)


def _stored_moments(folder: StudyFolder, design: Design) -> list[dict]:
    assert design.study is not None
    parts = (table for setting in design.study.settings for table in folder.tables(setting, SCORED_COLUMNS))
    return [row for table in parts for row in batch_moments(table, folder.manifest()["true_n"]).to_pylist()]


def _conclude(folder: StudyFolder, design: Design, problem: Problem, moments: list[dict]) -> StudyResult:
    assert design.study is not None
    true_n = folder.manifest()["true_n"]
    summary = conclude(folder, design, problem, true_n, moments)
    return StudyResult(folder.path, true_n, summary, design.study, folder)
