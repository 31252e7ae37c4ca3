"""What Ray costs a study, and how a study scales with its workers and its replicates.

Each measurement runs in a new process, which starts its own Ray. It needs at least two cores.
"""

import multiprocessing
import resource
import tempfile
import time
import tomllib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import resources
from typing import Any, NamedTuple
from unittest import mock

import ray_ssd
from experiments import markdown
from experiments.speed.local_ray import local_ray

STARTER = tomllib.loads((resources.files("ray_ssd") / "examples" / "study.toml").read_text())
STARTER["study"]["true_n"] = 63.77  # Stated, so that no timing includes the search for it.
LINEAR, CHAIN, _ = STARTER["study"]["methods"]
FEW_DRAWS = {"name": "bisection", "upper": 128, "draws": 10}
FEW_STEPS = {**CHAIN, "draws": 2, "burn_in": 0}
KINDS = {"tasks": LINEAR, "actors": CHAIN}
CORES = 1000
_REPLICATES, _BLOCK, _ROUNDS = 96_000, 4000, 3
_SPAWN = multiprocessing.get_context("spawn")


class Filled(NamedTuple):
    span: float
    """Seconds from the start of the first block to the end of the last, so without any start-up."""
    working: float
    """The seconds that workers spent in methods."""
    driver: float
    """The CPU time of all the driver's threads."""
    storing: float
    """The part of that which went into storing rows."""


def study_of(replicates: int, *methods: dict) -> Any:
    table = {**STARTER["study"], "replicates": replicates} | ({"methods": list(methods)} if methods else {})
    return ray_ssd.load({**STARTER, "study": table})


def fill(design: Any, workers: int, block_size: int | None = None) -> Filled:
    """Run and store a study's replicates, with no summary or report."""
    from ray_ssd.study.driver import Driver
    from ray_ssd.study.progress import Progress
    from ray_ssd.study.store import StudyFolder
    from ray_ssd.study.writer import PartWriter

    calls: list[tuple[float, float]] = []
    flushes: list[float] = []
    record, flush = Progress.record, PartWriter._flush

    def timed_record(progress: Progress, block: Any, report: Any) -> None:
        calls.append((time.monotonic(), report.seconds))
        record(progress, block, report)

    def timed_flush(writer: PartWriter) -> None:
        start = time.thread_time()
        flush(writer)
        flushes.append(time.thread_time() - start)

    with (
        tempfile.TemporaryDirectory() as out,
        mock.patch.object(Progress, "record", timed_record),
        mock.patch.object(PartWriter, "_flush", timed_flush),
    ):
        folder = StudyFolder(out)
        with folder.claimed(design, lambda _: STARTER["study"]["true_n"]):
            before = time.process_time()
            Driver(design.problem, design.study, folder, workers, block_size).fill(show_progress=False)
            driver = time.process_time() - before
    span = calls[-1][0] - min(end - seconds for end, seconds in calls)
    return Filled(span, sum(seconds for _, seconds in calls), driver, sum(flushes))


def _bare() -> None:
    with local_ray(2):
        pass


def _whole_study(replicates: int, *methods: dict) -> float:
    """Returns the driver's peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        ray_ssd.run_study(study_of(replicates, *methods), out, workers=2, progress=False)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _without_ray(method: dict) -> None:
    design = study_of(_BLOCK, method)
    setting = design.study.settings[0].method
    setting.run(setting.sampler(design.problem, 1, range(_BLOCK)))


def _spans() -> dict[str, list[float]]:
    """The best seconds of one worker and of two, by turns; and the same for plain processes."""

    def plain(pool: ProcessPoolExecutor, method: dict) -> float:
        start = time.monotonic()
        list(pool.map(_without_ray, [method] * (_REPLICATES // _BLOCK)))
        return time.monotonic() - start

    spans = {}
    with (
        local_ray(2),
        ProcessPoolExecutor(1, _SPAWN) as one,
        ProcessPoolExecutor(2, _SPAWN) as two,
    ):
        for kind, method in KINDS.items():
            # Equal blocks, an even number of them: a short run would otherwise measure its last block.
            design = study_of(_REPLICATES, method)
            rounds = [
                [
                    fill(design, 1, _BLOCK).span,
                    fill(design, 2, _BLOCK).span,
                    plain(one, method),
                    plain(two, method),
                ]
                for _ in range(_ROUNDS)
            ]
            spans[kind] = [min(column) for column in zip(*rounds, strict=True)]
    return spans


def _overheads() -> dict[str, float]:
    """Seconds of the driver's CPU for a task, an actor's call and a row; and of an actor's, for a block."""
    from ray_ssd.study import runtime

    with local_ray(2):
        actor = fill(study_of(2000, FEW_STEPS), 1, 1)
        row = fill(study_of(1_000_000, FEW_DRAWS), 2).storing / 1_000_000
        with mock.patch.object(runtime.Capacity, "cpus", return_value=CORES):
            task = fill(study_of(6000, FEW_DRAWS), CORES * 3, 1).driver / 6000
    idle = (actor.span - actor.working) / 2000
    return {"tasks": task, "actors": actor.driver / 2000, "row": row, "idle": idle}


def _apart(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The wall seconds of a new process, and what it returns."""
    started = time.monotonic()
    with ProcessPoolExecutor(1, _SPAWN) as pool:
        result = pool.submit(work, *arguments).result()
    return time.monotonic() - started, result


def _compare(what: str, first: float, second: float, unit: str) -> None:
    markdown.row(what, f"{first:,.1f} {unit} ÷ {second:,.1f} {unit}", f"{first / second:.2f}")


def _feeding(costs: dict[str, float], cheap_seconds: dict[str, float]) -> None:
    """The driver's load if it fed CORES cores, from its costs and the size that blocks would have."""
    from ray_ssd.study import actors, blocks, runtime

    print(
        f"\nThe driver spends {1e3 * costs['tasks']:.1f} ms on a task with {3 * CORES:,} in flight, "
        f"{1e3 * costs['actors']:.1f} ms on an actor's call, and {1e6 * costs['row']:.2f} µs on a row. "
        f"An actor loses {1e3 * costs['idle']:.1f} ms between blocks.\n"
    )
    markdown.header("Work", "Seconds a replicate", f"Driver's load at {CORES:,} cores", "Cores at full load")
    stretch = runtime.stretch_for(CORES)
    for kind, cheap in cheap_seconds.items():
        for seconds in (cheap, 1.0):
            call = seconds * blocks.block_size(seconds, kind == "actors", 10**9, stretch)
            call = min(call, actors.CALL_SECONDS * stretch) if kind == "actors" else call
            load = CORES * (costs[kind] / call + costs["row"] / seconds)
            markdown.row(kind, f"{seconds:.2g}", f"{load:.0%}", f"{round(CORES / load, -2):,.0f}")


def on_ray() -> None:
    markdown.header("Comparison", "Measured", "Ratio")
    # First, because it compiles the kernels and warms the disk's cache for the others.
    _, spans = _apart(_spans)
    for kind, (one, two, plain_one, plain_two) in spans.items():
        _compare(f"one worker ÷ two, in {kind}", one, two, "s")
        _compare("the same blocks in plain processes, with no Ray", plain_one, plain_two, "s")
    small, large = (_apart(_whole_study, count, FEW_DRAWS) for count in (200_000, 2_000_000))
    _compare("time, 2,000,000 replicates ÷ 200,000", large[0], small[0], "s")
    _compare("the driver's peak memory, the same", large[1], small[1], "MB")
    fixed, floor = zip(
        *((_apart(_whole_study, 10)[0], _apart(_bare)[0]) for _ in range(_ROUNDS)), strict=True
    )
    _compare("a study of 10 replicates ÷ starting and stopping Ray", min(fixed), min(floor), "s")
    _feeding(_apart(_overheads)[1], {kind: seconds[0] / _REPLICATES for kind, seconds in spans.items()})
