"""What Ray costs a study, and how a study scales with its workers and its replicates.

    python -m experiments.scaling

Each part runs in a process of its own. Run it on a quiet machine with at least two cores.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from importlib import resources
from typing import Any, NamedTuple
from unittest import mock

import ray_ssd

STARTER = tomllib.loads((resources.files("ray_ssd") / "examples" / "study.toml").read_text())
LINEAR, CHAIN, _ = STARTER["study"]["methods"]
FEW_DRAWS = {"name": "bisection", "upper": 128, "draws": 10}
FEW_STEPS = {**CHAIN, "draws": 2, "burn_in": 0}
# The tasks that a driver keeps in flight for 1,000 cores.
WIDE_WINDOW = 3000


class Filled(NamedTuple):
    span: float
    """Seconds from the start of the first block to the end of the last, so without any start-up."""
    working: float
    """The seconds that workers spent in methods."""
    driver: float
    """The CPU time of all the driver's threads."""


def study_of(replicates: int, *methods: dict) -> "ray_ssd.Design":
    table = {**STARTER["study"], "replicates": replicates} | ({"methods": list(methods)} if methods else {})
    return ray_ssd.load({**STARTER, "study": table})


def fill(design: "ray_ssd.Design", workers: int, block_size: int | None = None) -> Filled:
    """Run and store a study's replicates, with no summary or report."""
    from ray_ssd.study.driver import Driver
    from ray_ssd.study.progress import Progress
    from ray_ssd.study.store import StudyFolder

    calls: list[tuple[float, float]] = []
    record = Progress.record

    def timed(progress: Progress, block: Any, report: Any) -> None:
        calls.append((time.monotonic(), report.seconds))
        record(progress, block, report)

    assert design.study is not None
    with tempfile.TemporaryDirectory() as out, mock.patch.object(Progress, "record", timed):
        folder = StudyFolder(out)
        with folder.claimed(design, lambda _: STARTER["study"]["true_n"]):
            before = time.process_time()
            Driver(design.problem, design.study, folder, workers, block_size).fill(show_progress=False)
            driver = time.process_time() - before
    span = calls[-1][0] - min(end - seconds for end, seconds in calls)
    return Filled(span, sum(seconds for _, seconds in calls), driver)


def bare() -> dict:
    from ray_ssd.study import runtime

    with runtime.connected(2, None):
        return {}


def whole_study(replicates: int, *methods: dict) -> dict:
    with tempfile.TemporaryDirectory() as out:
        ray_ssd.run_study(study_of(replicates, *methods), out, workers=2, progress=False)
    return {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def on_one_ray() -> dict:
    from ray_ssd.study import runtime

    figures: dict[str, Any] = {}
    with runtime.connected(2, None):
        fill(study_of(6000, LINEAR), 2)
        for kind, method in (("tasks", LINEAR), ("actors", CHAIN)):
            # Equal blocks, an even number of them: a short run would otherwise measure its last block.
            figures[kind] = [fill(study_of(48_000, method), workers, 4000).span for workers in (1, 2)]
        figures["actor"] = fill(study_of(2000, FEW_STEPS), 1, 1)._asdict()
        fill(study_of(6000, LINEAR), 2)
        figures["rows"] = fill(study_of(400_000, FEW_DRAWS), 2).driver / 400_000
        with mock.patch.object(runtime.Capacity, "window", return_value=WIDE_WINDOW):
            figures["task"] = fill(study_of(6000, FEW_DRAWS), 2, 1).driver / 6000
    return figures


PARTS = {
    "bare": bare,
    "fixed": lambda: whole_study(10),
    "200,000": lambda: whole_study(200_000, FEW_DRAWS),
    "2,000,000": lambda: whole_study(2_000_000, FEW_DRAWS),
    "workers": on_one_ray,
}


def measure(part: str) -> dict:
    started = time.monotonic()
    command = [sys.executable, "-m", "experiments.scaling", "--part", part]
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return {"seconds": time.monotonic() - started, **json.loads(output)}


def compare(what: str, first: float, second: float, unit: str, target: str) -> None:
    print(
        f"{what}: {first:,.1f} / {second:,.1f} {unit} = {first / second:.2f} (target: {target})", flush=True
    )


def report_feeding(figures: dict) -> None:
    """A core asks for the driver once a block, or once a call, and for each of the block's rows."""
    from ray_ssd.study.actors import CALL_SECONDS

    actor = Filled(**figures["actor"])
    call, idle = actor.driver / 2000, (actor.span - actor.working) / 2000
    print(f"Driver CPU for a task's block, {WIDE_WINDOW:,} in flight: {1e3 * figures['task']:.2f} ms")
    print(f"Driver CPU for an actor's call: {1e3 * call:.2f} ms; for a row: {1e6 * figures['rows']:.2f} µs")
    print(f"An actor's time outside its chains, for each block: {1e3 * idle:.2f} ms")
    for kind, method, overhead in (
        ("tasks", LINEAR, figures["task"]),
        ("actors", CHAIN, call / CALL_SECONDS),
    ):
        rows_a_second = 48_000 / figures[kind][0]
        print(
            f"Cores that one driver can feed in {kind}, before blocks are lengthened: "
            f"{1 / overhead:,.0f} with a dear model; {1 / (overhead + rows_a_second * figures['rows']):,.0f} "
            f"with {method['name']} on a t test, at {rows_a_second:,.0f} replicates a second a core"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, help=argparse.SUPPRESS)
    if part := parser.parse_args().part:
        print(json.dumps(PARTS[part]()))
    else:
        on_ray()


def on_ray() -> None:
    # First, because it compiles the kernels and warms the disk's cache for the other parts.
    figures = measure("workers")
    for kind in ("tasks", "actors"):
        compare(f"One worker / two, in {kind}", figures[kind][0], figures[kind][1], "s", "at least 1.8")
    report_feeding(figures)
    small, large = measure("200,000"), measure("2,000,000")
    compare("Time, 2,000,000 replicates / 200,000", large["seconds"], small["seconds"], "s", "at most 11")
    compare("Driver's peak memory, the same", large["megabytes"], small["megabytes"], "MB", "at most 1.5")
    fixed, floor = measure("fixed")["seconds"], measure("bare")["seconds"]
    compare("A study's fixed cost / a process that only starts and stops Ray", fixed, floor, "s", "at most 4")


if __name__ == "__main__":
    main()
