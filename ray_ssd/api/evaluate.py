"""The operating characteristics of a design at one n."""

import json
import logging
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ray_ssd.api.arguments import about, argument
from ray_ssd.api.preparation import prepared
from ray_ssd.api.solver import Solver, solver_of
from ray_ssd.errors import RunError
from ray_ssd.families.custom import chatter, identity
from ray_ssd.files.design import Design, Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_seed
from ray_ssd.limits import MAX_DRAWS, MAX_WORKERS
from ray_ssd.methods.auto.method import Auto
from ray_ssd.planning.evaluation import Evaluation, Plan
from ray_ssd.planning.nulls import every_null
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.search import Search
from ray_ssd.planning.thresholds import refuse_overspending, refuse_unresolvable
from ray_ssd.report.evaluation import evaluation_csv, evaluation_frame
from ray_ssd.schema import whole
from ray_ssd.study import interrupts
from ray_ssd.study.design_folder import DesignFolder
from ray_ssd.study.evaluation_driver import EvaluationDriver
from ray_ssd.study.support import require_ray
from ray_ssd.trials import watch
from ray_ssd.trials.problem import Problem

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)


def evaluate(
    design: Source,
    n: int | None = None,
    *,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """The operating characteristics at n, with a row for the design, each null and each scenario.

    n is solved for if it is left out, and `draws` is the number of trials in a row. `out` names a folder for
    the tables and a report; a run resumes from it. `workers` or `address` runs the rows on Ray, to the same
    numbers. `attrs["evaluation"]` says how they were judged, and holds them as plain records.

        ray_ssd.evaluate("design.toml", 100)[["scenario", "probability", "se", "bias"]]
    """
    design = load(design, study=False)
    model = design.problem.model
    n = None if n is None else argument("n", n, model.read_size)
    draws = None if draws is None else argument("draws", draws, whole(1, MAX_DRAWS))
    seed = argument("seed", seed, read_seed)
    workers = None if workers is None else argument("workers", workers, whole(1, MAX_WORKERS))
    if on_ray := (workers is not None or address is not None):
        require_ray("`evaluate` with --workers or --address")
    if folder := (None if out is None else DesignFolder(out)):
        folder.vet(design)

    with interrupts.caught(), chatter.logged_in(out), identity.kept(model.callables), ExitStack() as stack:
        design = prepared(design, n)
        if folder:
            stack.enter_context(folder.claimed(design))
        searches = n is None or design.problem.criterion.alpha
        place: tuple[int | None, str | None] = None, None
        if on_ray and searches and model.cost.seeded:
            from ray_ssd.study import runtime  # Late: it loads Ray.

            # The search and the rows share one connection.
            place = workers, address
            stack.enter_context(runtime.connected(*place))
        with solver_of("evaluate", design, *place, folder if searches else None, progress) as solver:
            n, judged, result = _settle(design, solver, n, seed)
        plan = Plan(
            design.problem.judged_by(judged.criterion), design.nulls, design.scenarios, n, draws, seed
        )
        try:
            driver = EvaluationDriver(plan, folder, progress)
            evaluation = driver.on_ray(workers, address) if on_ray else driver.here()
            if folder:
                _write(folder, design, evaluation, result)
        except (KeyboardInterrupt, RunError):
            if folder:
                _log.warning(
                    f"What had finished is stored in {folder.path}. Run the same command again to resume."
                )
            raise
    return evaluation_frame(evaluation, result)


def _settle(
    design: Design, solver: Solver, n: int | None, seed: int
) -> tuple[int, Problem, Recommendation | None]:
    """n, and the problem with the thresholds that `solve` would report there."""
    if n is None:
        solved = solver.solve(design, Auto(), seed)
        if solved.result.n is None:
            raise RunError(f"{solved.result} To evaluate the design at a size of your own, give --n.")
        return solved.result.n, solved.problem, solved.result
    problem = solver.hosting(design)
    nulls = every_null(problem, design.nulls)
    watch.begin_afresh("Calibrating")
    with about(design.source):
        refuse_overspending(problem, nulls, seed, n)
        judged = Search(problem, nulls, Auto(), seed).with_threshold_at(n)
        refuse_unresolvable(judged, problem.criterion.alpha, n)
    return n, judged, None


def _write(
    folder: DesignFolder, design: Design, evaluation: Evaluation, result: Recommendation | None
) -> None:
    folder.write("evaluation.json", json.dumps(evaluation.rows, indent=2, allow_nan=False).encode() + b"\n")
    folder.write("evaluation.csv", evaluation_csv(evaluation.rows).encode())
    from ray_ssd.api.protocol import evaluation_files  # Late: it loads Matplotlib.

    for name, content in evaluation_files(design, evaluation, result).items():
        folder.write(name, content)
