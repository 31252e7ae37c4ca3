"""One recommendation."""

import logging
import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ray_ssd.api.arguments import about, argument
from ray_ssd.api.preparation import prepared
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_method, read_seed
from ray_ssd.files.tables import located
from ray_ssd.limits import MAX_WORKERS
from ray_ssd.planning.recommend import recommend
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.schema import fold_keys, whole
from ray_ssd.study.support import require_ray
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

    The answer is checked on new trials, and the same seed gives the same one. `out` names a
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
        from ray_ssd.api import protocol  # Late: it loads Matplotlib.

        protocol.check_folder(out, design)
    design = prepared(design)
    with spread_if_dear(design.problem, workers, address) as problem:
        with about(design.source):
            result, problem = recommend(problem, design.nulls, setting, seed)
        if out is not None and result.n is not None:
            protocol.write_protocol(out, design, problem, setting, result)
    return result


def spread_if_dear(
    problem: Problem, workers: int | None, address: str | None
) -> AbstractContextManager[Problem]:
    if workers is None and address is None:
        return nullcontext(problem)
    if not problem.model.cost.seeded:
        _log.warning(
            "The %s family is solved here, in less time than Ray takes to start.", problem.model.family
        )
        return nullcontext(problem)
    require_ray("`solve` with --workers or --address")
    from ray_ssd.study.spread import spread

    return spread(problem, workers, address)
