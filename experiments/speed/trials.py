"""The cost of a simulated trial in other implementations, and in each family."""

import math
import time
from collections.abc import Callable
from functools import partial
from importlib import resources

import numpy as np

import ray_ssd
from experiments import markdown
from experiments.replicates import SCENARIOS, measure
from experiments.speed import baselines
from ray_ssd.families import FAMILIES
from ray_ssd.methods.auto.method import Auto
from ray_ssd.trials.sampler import Sampler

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


def at_new_sizes(sampler: Sampler, n: int) -> float:
    """The seconds of a trial when each has a real size of its own, so that no outcome is met twice."""
    sizes = iter(np.random.default_rng(1).uniform(0.7 * n, 1.3 * n, (_REPEATS, sampler.size)))
    return best_time(lambda: sampler.step(slice(None), next(sizes))) / sampler.size


def in_each_family() -> None:
    """Full scores at the answer of each model's starter, and at sizes around it that never repeat."""
    markdown.header("Starter", "n", "ns a trial", "In units of seven normals", "With a new n for each trial")
    unit = seven_normals()
    for family in (*FAMILIES, "cluster-binary", "counts", "cox"):
        path = str(resources.files("ray_ssd") / "examples" / f"{family}.toml")
        problem, n = ray_ssd.load(path).problem, ray_ssd.solve(path).n or 0
        sampler = Auto().sampler(problem, 1, range(1))
        count = 2000 if problem.model.cost.seeded else 100_000
        cost = best_time(partial(sampler.successes, np.array([0]), np.array([float(n)]), count)) / count
        moving = at_new_sizes(Auto().sampler(problem, 1, range(min(count, sampler.chunk))), n)
        markdown.row(family, n, f"{cost * 1e9:,.0f}", f"{cost / unit:,.2f}", f"{moving / unit:,.2f}")
