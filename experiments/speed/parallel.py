"""What a second worker buys one solve, by estimation and by exploration, for a cheap and a costly model."""

import time
from typing import Any

import numpy as np

import ray_ssd
from experiments import markdown
from experiments.replicates import SCENARIOS
from experiments.speed.local_ray import local_ray
from ray_ssd.methods.base.runs import run_once
from ray_ssd.methods.guided import Guided
from ray_ssd.methods.linear.method import LinearProxies
from ray_ssd.study.spread import spread


def _dear_trial(n: int, rng: np.random.Generator) -> Any:
    """A z test whose posterior takes milliseconds to draw."""
    return rng.normal(0.3, n**-0.5) + rng.standard_normal(300_000)[:1000] * n**-0.5


def in_one_solve() -> None:
    """Wall seconds, with Ray already started."""
    rule = {"type": "power", "lower": 0, "threshold": 0.95, "target": 0.8}
    dear = {"model": {"family": "custom", "simulate": _dear_trial}, "criterion": rule}
    designs: list[tuple[str, Any, int]] = [("cheap", SCENARIOS["power"], 10_000), ("expensive", dear, 1_000)]
    markdown.header("Model", "Method", "Trials", "One process, s", "Two workers, s", "Speed-up")
    with local_ray(2):
        for title, design, draws in designs:
            problem = ray_ssd.load(design).problem
            methods = {
                "estimation": LinearProxies(n0=100, draws=draws // 2),
                "exploration": Guided(draws=draws),
            }
            with spread(problem, 2, None) as shared:
                for kind, method in methods.items():
                    seconds = []
                    for task in (problem, shared):
                        run_once(method.model_copy(update={"draws": draws // 10}), task, 0)
                        start = time.perf_counter()
                        run_once(method, task, 1)
                        seconds.append(time.perf_counter() - start)
                    figures = (f"{value:.2g}" for value in (*seconds, seconds[0] / seconds[1]))
                    markdown.row(title, f"{kind} (`{method.name}`)", f"{draws:,}", *figures)
