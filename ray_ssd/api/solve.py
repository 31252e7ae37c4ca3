"""One recommendation."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import timedelta
from typing import Any

from ray_ssd import schema
from ray_ssd.api.arguments import argument
from ray_ssd.api.preparation import weighed
from ray_ssd.api.solver import Interrupted, Time, refuse_time, solver_of
from ray_ssd.families.custom import chatter, identity
from ray_ssd.files.design import Source, load
from ray_ssd.files.study import DEFAULT_SEED, read_method, read_seed
from ray_ssd.files.tables import located
from ray_ssd.limits import MAX_WORKERS
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.report.solve_progress import progress_of
from ray_ssd.study import interrupts
from ray_ssd.study.design_folder import DesignFolder
from ray_ssd.trials import watch


def solve(
    design: Source,
    method: str = "auto",
    *,
    seed: int = DEFAULT_SEED,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    time: str | float | timedelta | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Recommendation:
    """The smallest n that meets the design's criterion. Other keywords are the method's parameters.

    The answer is checked on new trials, and the same seed gives the same one. `out` names a folder for a
    report, and for a custom model's trials, from which a run resumes. `workers` or `address` spreads
    expensive trials over Ray. `time` is a budget, as "2h". An interrupt's `result` is the best answer so far.

        ray_ssd.solve("design.toml").n
        ray_ssd.solve("design.toml", "bisection", upper=500).n
    """
    return solve_and_tell(
        design,
        method,
        parameters,
        seed=seed,
        out=out,
        workers=workers,
        address=address,
        time=time,
        progress=progress,
    )


def solve_and_tell(
    source: Source,
    method: str,
    parameters: Mapping[str, Any],
    *,
    seed: int,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    address: str | None,
    time: object,
    progress: bool = True,
    tell: Callable[[Recommendation], None] = lambda _: None,
) -> Recommendation:
    """`tell` is given the answer before its report is computed."""
    design = load(source, study=False)
    seed = argument("seed", seed, read_seed)
    workers = None if workers is None else argument("workers", workers, schema.whole(1, MAX_WORKERS))
    with located(f"method {method}"):
        setting = read_method({**schema.fold_keys(parameters), "name": method}, design.problem.model)
    if seconds := None if time is None else argument("time", time, schema.seconds):
        refuse_time(setting)
    if out is not None:
        from ray_ssd.api import protocol  # Late: it loads Matplotlib.

        protocol.check_folder(out, design)
    with ExitStack() as stack:
        stack.enter_context(chatter.logged_in(out))
        stack.enter_context(identity.kept(design.problem.model.callables))
        with progress_of(watch.Watch(stage="Preparing"), progress):
            design, each = weighed(design)
        folder = None
        if out is not None and design.problem.model.runs_users_code:
            folder = DesignFolder(os.path.abspath(out))
            stack.enter_context(folder.claimed(design))
        solver = stack.enter_context(solver_of("solve", design, workers, address, folder, progress))
        solved = solver.solve(design, setting, seed, Time(seconds, each) if seconds else None)
        with solver.shown.aside():
            tell(solved.result)
        if out is not None and solved.result.n is not None:
            watch.begin_afresh("Writing the report")
            try:
                with interrupts.never_swallowed():
                    protocol.write_protocol(out, design, solved.problem, solved.setting, solved.result)
            except KeyboardInterrupt:
                raise Interrupted(solved.result) from None
    return solved.result
