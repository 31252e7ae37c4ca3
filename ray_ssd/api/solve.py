"""One recommendation."""

import math
from dataclasses import replace
from typing import Any

from ray_ssd.api.arguments import argument
from ray_ssd.api.recommendation import Recommendation
from ray_ssd.criteria.power import Power
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_method, read_seed
from ray_ssd.files.tables import located
from ray_ssd.methods.auto import Auto
from ray_ssd.methods.base import Method
from ray_ssd.methods.calibration import calibration_of
from ray_ssd.methods.curve import estimate_probability
from ray_ssd.methods.diagnosis import explain, find_obstacle
from ray_ssd.methods.outcomes import Status
from ray_ssd.methods.problem import Problem
from ray_ssd.methods.runs import Run, run_once
from ray_ssd.models.base import Model
from ray_ssd.schema import fold_keys


def solve(
    design: Source, method: str = "auto", *, seed: int = DEFAULT_SEED, **parameters: Any
) -> Recommendation:
    """The smallest n that meets the design's criterion. Other keywords are the method's parameters.

    The same seed gives the same answer, which is also replicate 0 of that setting in a study.

        ray_ssd.solve("design.toml").n
        ray_ssd.solve("design.toml", "bisection", upper=500).n
    """
    design = load(design, study=False)
    seed = argument("seed", seed, read_seed)
    with located(f"method {method}"):
        setting = read_method({**fold_keys(parameters), "name": method}, design.stated.model)
    design.stated.model.try_once()
    return recommend(design.stated, design.null, setting, seed)


def recommend(problem: Problem, null: Model | None, setting: Method, seed: int) -> Recommendation:
    blank = Recommendation(Status.OK.value, setting.name, seed)
    if obstacle := find_obstacle(problem):
        return replace(
            blank, status=obstacle.status.value, message=obstacle.message, ceiling=obstacle.ceiling
        )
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
        threshold=problem.criterion.threshold if isinstance(problem.criterion, Power) else None,
        draws=run.draws,
        failed_trials=run.failures,
        message=_message(run, problem),
    )
    if run.status is not Status.OK:
        return result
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
        error = estimate_probability(
            replace(problem, model=null), run.n, 10_000 if null.seeded else 1_000_000, seed
        )
        result = replace(result, type_i_error=error.value, type_i_error_se=error.error)
    return result


def _message(run: Run, problem: Problem) -> str | None:
    notes = [explain(run.flag or run.status, problem)]
    if run.status is Status.OK and run.draws and problem.model.every_outcome(problem.model.min_n):
        notes.append(
            "With counts the curve is saw-toothed. This n follows its trend, so a size nearby may be "
            "the first to meet the target, and this one may just miss it."
        )
    if run.failures:
        notes.append(f"{run.failures:,} trials failed and were left out.\n{run.first_failure or ''}".strip())
    return " ".join(filter(None, notes)) or None
