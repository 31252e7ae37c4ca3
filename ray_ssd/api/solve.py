"""One recommendation."""

import logging
import math
import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from ray_ssd.api.arguments import argument
from ray_ssd.families.base.model import Model
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_method, read_seed
from ray_ssd.files.tables import located
from ray_ssd.limits import MAX_WORKERS
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Status, explain
from ray_ssd.methods.base.runs import Run, run_once
from ray_ssd.planning.calibration import calibration_of
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.schema import fold_keys, whole
from ray_ssd.study.support import require_ray
from ray_ssd.trials.measurement import estimate_probability
from ray_ssd.trials.problem import Problem

_log = logging.getLogger(__name__)


def solve(
    design: Source,
    method: str = "auto",
    *,
    seed: int = DEFAULT_SEED,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    **parameters: Any,
) -> Recommendation:
    """The smallest n that meets the design's criterion. Other keywords are the method's parameters.

    The same seed gives the same answer, which is also replicate 0 of that setting in a study. `out` names a
    folder for a report. `workers` or `address` spreads the trials of a logistic or custom model over Ray.

        ray_ssd.solve("design.toml").n
        ray_ssd.solve("design.toml", "bisection", upper=500).n
    """
    design = load(design, study=False)
    seed = argument("seed", seed, read_seed)
    workers = None if workers is None else argument("workers", workers, whole(1, MAX_WORKERS))
    with located(f"method {method}"):
        setting = read_method({**fold_keys(parameters), "name": method}, design.problem.model)
    if out is not None:
        from ray_ssd.api import protocol  # Late: it loads Matplotlib and pandas.

        protocol.check_folder(out, design)
    design.problem.model.try_once()
    with _spread(design.problem, workers, address) as problem:
        result, problem = _recommend(problem, design.null, setting, seed)
        if out is not None and result.n is not None:
            protocol.write_protocol(out, design, problem, setting, result)
    return result


def _spread(problem: Problem, workers: int | None, address: str | None) -> AbstractContextManager[Problem]:
    if workers is None and address is None:
        return nullcontext(problem)
    if problem.budget.extras:
        _log.warning(
            "The %s family is solved here, in less time than Ray takes to start.", problem.model.family
        )
        return nullcontext(problem)
    require_ray("`solve` with --workers or --address", address)
    from ray_ssd.study.spread import spread

    return spread(problem, workers, address)


def _recommend(
    problem: Problem, null: Model | None, setting: Method, seed: int
) -> tuple[Recommendation, Problem]:
    """The result, and the problem with the threshold that it was found with."""
    blank = Recommendation(Status.OK.value, setting.name, seed)
    if obstacle := find_obstacle(problem):
        status, message = obstacle.status.value, obstacle.message
        return replace(blank, status=status, message=message, ceiling=obstacle.ceiling), problem
    if calibration := calibration_of(problem, null, seed):
        run, threshold = calibration.solve()
        problem = calibration.at(threshold)
        if run.status is Status.OK and setting != Auto():
            run = run_once(setting, problem, seed)
    else:
        run = run_once(setting, problem, seed)
    result = replace(
        blank,
        status=run.status.value,
        threshold=problem.criterion.gamma,
        draws=run.draws,
        failed_trials=run.failures,
        message=_message(run, problem),
    )
    if run.status is not Status.OK:
        return result, problem
    groups, dropout = problem.model.groups(run.n), problem.model.model.dropout
    result = replace(
        result,
        n=run.n,
        root=run.root,
        interval=run.interval,
        n_stable=run.n_stable,
        groups=groups,
        n_total=sum(groups),
    )
    if dropout:
        enrol = tuple(math.ceil(round(size / (1 - dropout), 9)) for size in groups)
        result = replace(result, enrol=enrol, enrol_total=sum(enrol))
    if null:
        error = estimate_probability(replace(problem, model=null), run.n, problem.budget.type_i_error, seed)
        result = replace(result, type_i_error=error.value, type_i_error_se=error.error)
    return result, problem


def _message(run: Run, problem: Problem) -> str | None:
    notes = [explain(run.flag or run.status, problem.model)]
    if run.status is Status.OK and run.draws and problem.model.every_outcome(problem.model.min_n):
        notes.append(
            "With counts the curve is saw-toothed. This n follows its trend, so a size nearby may be "
            "the first to meet the target, and this one may just miss it."
        )
    if run.failures:
        notes.append(f"{run.failures:,} trials failed and were left out.\n{run.first_failure or ''}".strip())
    return " ".join(filter(None, notes)) or None
