"""What `auto` spends on a replicate besides its trials, in the paper's power scenario."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import ray_ssd
from experiments import markdown
from experiments.replicates import SCENARIOS
from ray_ssd.methods.auto.method import Auto

_DRAWS, _REPLICATES, _ROUNDS = 10_000, 20, 7
# The scenario's answer.
_N = 314


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def of_auto() -> None:
    """A replicate's CPU time, less that of as many trials simulated in bulk."""
    problem = ray_ssd.load(str(SCENARIOS["power"])).problem
    markdown.header("Variates", "ms a replicate", "Its trials", "Overhead", "Overhead, in trials")
    for variates in ("sobol", "random"):
        setting = Auto(draws=_DRAWS, variates=variates)
        rounds = []
        for _ in range(_ROUNDS):
            sampler = setting.sampler(problem, 1, range(_REPLICATES))
            whole = _seconds(partial(setting.run, sampler))
            draws = int(sampler.draws.sum())
            rounds.append(
                (whole, _seconds(partial(sampler.successes, np.array([0]), np.array([float(_N)]), draws)))
            )
        # The least of each: the first round loads the kernels, and the machine's other tenants only add time.
        whole, trials = np.min(rounds, axis=0)
        times = (f"{seconds / _REPLICATES * 1e3:.2f}" for seconds in (whole, trials, whole - trials))
        markdown.row(variates, *times, f"{round((whole - trials) / trials * draws / _REPLICATES, -3):,.0f}")
