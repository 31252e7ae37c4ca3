"""What ray-ssd adds to each call of a user's function: the custom starter's trial, less its function alone.

Run it with `python -m experiments.speed.benchmark calls`.
"""

import time
from collections.abc import Callable
from functools import partial
from importlib import resources

import numpy as np

import ray_ssd
from experiments import markdown
from ray_ssd.families.custom.family import Custom
from ray_ssd.methods.auto.method import Auto

# The starter's answer.
_N = 64
_CALLS, _ROUNDS = 2000, 15


def _microseconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return (time.process_time() - start) / _CALLS * 1e6


def beside_the_function() -> None:
    problem = ray_ssd.load(str(resources.files("ray_ssd") / "examples" / "custom.toml")).problem
    assert isinstance(problem.model, Custom)
    sampler = Auto().sampler(problem, 1, range(1))
    trials = partial(sampler.successes, np.array([0]), np.array([float(_N)]), _CALLS)
    call = partial(problem.model.function(), _N, np.random.default_rng(1), **problem.model.design)

    def calls() -> None:
        for _ in range(_CALLS):
            call()

    trials()
    # In turn, so that a change in the machine's load falls on both.
    whole, alone = np.transpose([(_microseconds(trials), _microseconds(calls)) for _ in range(_ROUNDS)])
    markdown.header("µs a trial", "Its function alone", "The difference")
    markdown.row(*(f"{np.median(times):.1f}" for times in (whole, alone, whole - alone)))
