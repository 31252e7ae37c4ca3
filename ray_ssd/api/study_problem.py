"""The problem that a study's replicates, its replays and its theory all work on."""

import math
from typing import Any

from ray_ssd.api.arguments import about
from ray_ssd.errors import RunError
from ray_ssd.files.design import Design
from ray_ssd.files.study import DEFAULT_SEED
from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.outcomes import Status, explain
from ray_ssd.planning.nulls import every_null
from ray_ssd.planning.search import Search
from ray_ssd.planning.thresholds import refuse_overspending, refuse_unresolvable
from ray_ssd.trials.problem import Problem


def problem_of(design: Design, manifest: dict[str, Any] | None = None) -> Problem:
    """A calibrated design keeps one threshold: that of its joint answer, or that which its folder records."""
    problem = design.problem
    if not problem.criterion.alpha:
        return problem
    # A folder that records no threshold was calibrated on its stated null alone.
    nulls = every_null(problem, design.nulls) if manifest is None else list(design.nulls)
    search = Search(problem, nulls, Auto(), DEFAULT_SEED)
    assert search.calibration
    if manifest and "threshold" in manifest:
        return search.calibration.at(
            manifest["threshold"], [math.inf if z is None else z for z in manifest.get("spent_z", ())]
        )
    with about(design.source):
        run = search.locate().run
        if run.draws or run.status is not Status.OK:
            refuse_overspending(problem, nulls, DEFAULT_SEED, run.n if run.status is Status.OK else None)
        if run.status is not Status.OK and manifest is None:
            raise RunError(f"The design has no root ({run.status}). {explain(run.status, problem.model)}")
        n = run.n if run.status is Status.OK else problem.model.min_n
        calibrated = search.calibration.calibrated(n)
        if manifest is None:
            refuse_unresolvable(calibrated, problem.criterion.alpha, n)
    return calibrated


def thresholds_to_record(design: Design, problem: Problem) -> dict[str, Any]:
    """What `problem_of` reads back from a manifest."""
    if not design.problem.criterion.alpha:
        return {}
    stopping = problem.criterion.stopping
    interim = [z if math.isfinite(z) else None for z in stopping.spent_z] if stopping else []
    return {"threshold": problem.criterion.gamma} | ({"spent_z": interim} if interim else {})
