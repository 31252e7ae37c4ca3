"""The cost of a simulated trial: in a study, in other implementations, and in each family."""

import math
import multiprocessing
import os
import tempfile
import time
import timeit
import tomllib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import resources

import numpy as np
import psutil

import ray_ssd
from experiments import markdown
from experiments.replicates import SCENARIOS, measure
from experiments.speed import baselines
from ray_ssd.families import FAMILIES
from ray_ssd.families.custom.family import Custom
from ray_ssd.methods.auto.method import Auto
from ray_ssd.study import runtime
from ray_ssd.trials.sampler import Sampler

SETTINGS = {
    "power": (
        "fixed (250, 350)",
        "selected (100)",
        "continuous (1000, 2/3, 250)",
        "bolstered (1000, 2/3, 250)",
    ),
    "precision": (
        "fixed (225, 325)",
        "selected (75)",
        "continuous (500, 5/6, 100)",
        "bolstered (800, 2/3, 180)",
    ),
}
_WARM_UP, _SMALL, _LARGE, _ROUNDS = 200, 10_000, 30_000, 3
_POWER_ROOT = 313.387
_REPEATS = 5


def best_time(
    work: Callable[[], object], clock: Callable[[], float] = time.process_time, repeats: int = _REPEATS
) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def seven_normals() -> float:
    """The unit of cost: the seconds that NumPy takes to draw seven standard normals."""
    generator, out = np.random.default_rng(1), np.empty((7, 10_000))
    return best_time(lambda: [generator.standard_normal(out=out) for _ in range(100)]) / 1e6


def _busy_seconds() -> float:
    """Of the whole machine, so that no process of Ray's is missed. The machine must be otherwise idle."""
    times = psutil.cpu_times()
    # Ray's workers run at a low priority, which Linux counts apart.
    return float(times.user + times.nice + times.system + times.irq + times.softirq)


def _study_cost(scenario: str, label: str, replicates: int) -> np.ndarray:
    """The CPU seconds and the trials of a study of one setting."""
    tables = tomllib.loads(SCENARIOS[scenario].read_text())
    tables["study"]["methods"] = [m for m in tables["study"]["methods"] if m.get("label", m["name"]) == label]
    with tempfile.TemporaryDirectory() as folder:
        start = _busy_seconds()
        summary = ray_ssd.run_study(tables, folder, replicates=replicates, progress=False).summary
        return np.array([_busy_seconds() - start, summary["draws"][0] * replicates])


def _seven_normals_on_every_core(pool: ProcessPoolExecutor, cores: int) -> float:
    """A study keeps every core busy, and cores that share hardware slow each other."""
    return float(np.mean([unit.result() for unit in [pool.submit(seven_normals) for _ in range(cores)]]))


def in_a_study() -> None:
    """The marginal cost: the difference between a large and a small study on one Ray."""
    markdown.header("Scenario", "Setting", "ns a trial", "Seven normals, ns", "Ratio", "Range of the rounds")
    cores = os.cpu_count() or 1
    with (
        ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool,
        runtime.connected(None, None),
    ):
        _seven_normals_on_every_core(pool, cores)
        for scenario, labels in SETTINGS.items():
            for label in (*labels, "bisection (500)", "incremental"):
                _study_cost(scenario, label, _WARM_UP)
                # The machine's speed drifts, so each round times its own unit.
                costs, units = np.empty((2, _ROUNDS))
                for index in range(_ROUNDS):
                    small, large = (_study_cost(scenario, label, count) for count in (_SMALL, _LARGE))
                    seconds, trials = large - small
                    costs[index], units[index] = seconds / trials, _seven_normals_on_every_core(pool, cores)
                ratios = costs / units
                in_ns = (f"{np.median(each) * 1e9:.0f}" for each in (costs, units))
                spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
                markdown.row(scenario, label, *in_ns, f"{np.median(ratios):.2f}", spread)


def against_others() -> None:
    """Bisection on the power scenario, and `auto` at the RMSE that bisection reaches."""
    markdown.header("Implementation", "Trials", "RMSE", "Seconds a replicate", "Against the last")
    rng, rows = np.random.default_rng(1), []
    for title, estimator, count in (
        ("scipy.stats.power on patient-level data", baselines.scipy_power, 12),
        ("scalar Python loop", baselines.scalar_loop, 40),
        ("vectorised NumPy", baselines.vectorised, 500),
    ):
        start = time.process_time()
        roots = np.array([baselines.bisect(estimator, rng) for _ in range(count)])
        rmse = math.sqrt(np.mean((roots - _POWER_ROOT) ** 2))
        rows.append((f"bisection, {title}", 9000.0, rmse, count, (time.process_time() - start) / count))
    for title, count, keys in (("auto", 200, {"draws": 200}), ("bisection", 2000, {"upper": 500})):
        measure(SCENARIOS["power"], _POWER_ROOT, 2, title, **keys)
        start = time.process_time()
        found = measure(SCENARIOS["power"], _POWER_ROOT, count, title, **keys)
        rows.append(
            (f"{title}, ray-ssd", found.draws, found.rmse, count, (time.process_time() - start) / count)
        )
    for title, draws, rmse, count, seconds in rows:
        error = f"{rmse:.1f} ± {rmse / math.sqrt(2 * count):.1f}"
        markdown.row(title, f"{draws:,.0f}", error, f"{seconds:.2g}", f"{seconds / rows[-1][-1]:,.0f}")


def _at_new_sizes(sampler: Sampler, n: int) -> float:
    """The seconds of a trial when each has a real size of its own, so that no outcome is met twice."""
    sizes = iter(np.random.default_rng(1).uniform(0.7 * n, 1.3 * n, (_REPEATS, sampler.size)))
    return best_time(lambda: sampler.step(slice(None), next(sizes))) / sampler.size


def in_each_family() -> None:
    """Full scores at the answer of the family's own starter, and at sizes around it that never repeat."""
    markdown.header("Family", "n", "ns a trial", "In units of seven normals", "With a new n for each trial")
    unit = seven_normals()
    for family in FAMILIES:
        path = str(resources.files("ray_ssd") / "examples" / f"{family}.toml")
        problem, n = ray_ssd.load(path).problem, ray_ssd.solve(path).n or 0
        sampler = Auto().sampler(problem, 1, range(1))
        count = 2000 if problem.model.cost.seeded else 100_000
        cost = best_time(partial(sampler.successes, np.array([0]), np.array([float(n)]), count)) / count
        moving = _at_new_sizes(Auto().sampler(problem, 1, range(min(count, sampler.chunk))), n)
        markdown.row(family, n, f"{cost * 1e9:,.0f}", f"{cost / unit:,.2f}", f"{moving / unit:,.2f}")
        if isinstance(problem.model, Custom):
            trial = partial(problem.model.function(), n, np.random.default_rng(1), **problem.model.design)
            cost = min(timeit.repeat(trial, timer=time.process_time, number=count)) / count
            markdown.row("its function alone", n, f"{cost * 1e9:,.0f}", f"{cost / unit:,.2f}", "")
