"""The cost of a trial in a study on Ray, against the time that NumPy takes to draw seven normals.

On shared cores the speed of both moves by half from one second to the next. A study's cost is a mean over
its whole run, so the unit is too: it is sampled while the study runs.
"""

import tempfile
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import psutil

import ray_ssd
from experiments import markdown
from experiments.replicates import SCENARIOS
from experiments.speed.local_ray import local_ray
from experiments.speed.trials import seven_normals

_SETTINGS = {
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
# On two cores, both studies then have only whole blocks of chains, so that their overheads are in proportion.
_WARM_UP, _SMALL, _LARGE, _ROUNDS = 200, 20_000, 60_000, 3
# A sample takes about 3 ms, so sampling uses a twentieth of one core.
_TRIALS_A_SAMPLE, _SECONDS_BETWEEN_SAMPLES = 40_000, 0.06


class _Cost(NamedTuple):
    seconds: float
    trials: float
    unit: float


def _busy_seconds() -> float:
    """Of the whole machine, so that no process of Ray's is missed. The machine must be otherwise idle."""
    times = psutil.cpu_times()
    # Ray's workers run at a low priority, which Linux counts apart.
    return float(times.user + times.nice + times.system + times.irq + times.softirq)


@contextmanager
def _sampling_the_unit() -> Iterator[list[float]]:
    """Gives a list, which a thread fills with the CPU seconds of each sample."""
    samples: list[float] = []
    ended = threading.Event()

    def sample() -> None:
        generator, out = np.random.default_rng(1), np.ones((7, _TRIALS_A_SAMPLE // 10))
        while not ended.wait(_SECONDS_BETWEEN_SAMPLES):
            start = time.thread_time()
            for _ in range(10):
                generator.standard_normal(out=out)
            samples.append(time.thread_time() - start)

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield samples
    finally:
        ended.set()
        thread.join()


def _study_cost(scenario: str, label: str, replicates: int) -> _Cost:
    tables = tomllib.loads(SCENARIOS[scenario].read_text())
    tables["study"]["methods"] = [m for m in tables["study"]["methods"] if m.get("label", m["name"]) == label]
    with tempfile.TemporaryDirectory() as folder:
        start = _busy_seconds()
        with _sampling_the_unit() as samples:
            summary = ray_ssd.run_study(tables, folder, replicates=replicates, progress=False).summary
        seconds = _busy_seconds() - start - sum(samples)
    return _Cost(seconds, summary["draws"][0] * replicates, float(np.mean(samples)) / _TRIALS_A_SAMPLE)


def for_each_method() -> None:
    """The marginal cost: the difference between a large and a small study on one Ray."""
    best_unit = seven_normals()
    print(f"At best, on an idle machine, seven normals take {best_unit * 1e9:.0f} ns.\n")
    markdown.header("Scenario", "Setting", "ns a trial", "Seven normals, ns", "Ratio", "Range of the rounds")
    with local_ray(None):
        for scenario, labels in _SETTINGS.items():
            for label in (*labels, "bisection (500)", "incremental"):
                _study_cost(scenario, label, _WARM_UP)
                costs, units = np.empty((2, _ROUNDS))
                for index in range(_ROUNDS):
                    small, large = (_study_cost(scenario, label, count) for count in (_SMALL, _LARGE))
                    # Each study is counted in its own unit, so that a change of speed between them cancels.
                    in_units = large.seconds / large.unit - small.seconds / small.unit
                    costs[index] = in_units * large.unit / (large.trials - small.trials)
                    units[index] = large.unit
                ratios = costs / units
                in_ns = (f"{np.median(each) * 1e9:.0f}" for each in (costs, units))
                spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
                markdown.row(scenario, label, *in_ns, f"{np.median(ratios):.2f}", spread)
