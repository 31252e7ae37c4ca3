"""`auto` on designs whose scores cluster, against plain counts of many trials at the sizes around the root.

Run it with: python -m experiments.accuracy.clusters [REPLICATES] [TITLE ...]
"""

import math
import sys
from typing import Any

import numpy as np

import ray_ssd
from experiments import markdown
from ray_ssd.methods.auto.method import Auto
from ray_ssd.trials.problem import Problem

Tables = dict[str, Any]

_BENEFIT = {"type": "power", "upper": 1, "threshold": 0.975, "target": 0.8}
_INCREASE = {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8}
_FEW_DRAWS = """
def simulate(n, rng):
    return 0.8 + (rng.normal() + rng.normal(size=60)) / n**0.5
"""


def _survival(median: Any, ratio: Any, accrual: float = 0, follow_up: float = 6) -> Tables:
    design = {"control_median": median, "hazard_ratio": ratio, "accrual": accrual, "follow_up": follow_up}
    return {"model": {"family": "survival"}, "design": design, "criterion": _BENEFIT}


DESIGNS = {
    "6 events": _survival(20, 0.05),
    "9 events": _survival(60, 0.1),
    "15 events": _survival(20, 0.2),
    "9 events, with accrual": _survival(15, 0.1, accrual=6, follow_up=1),
    "40 events": _survival(20, 0.4),
    "few events, design prior": _survival({"lognormal": [3.4, 0.2]}, {"lognormal": [-1.6, 0.3]}),
    "few events, precision": _survival(30, 0.5)
    | {"criterion": {"type": "precision", "length": 1.5, "target": 0.8}},
    "counts, uncertain exposure": {
        "model": {"family": "poisson"},
        "design": {"control": 0.5, "treated": 0.15, "exposure": {"uniform": [0.8, 1.2]}},
        "criterion": _BENEFIT,
    },
    "weak covariate": {
        "model": {"family": "logistic"},
        "design": {"intercept": -1.5, "effect": 2.3, "covariates": [{"mean": 0, "sd": 1, "coefficient": 0}]},
        "prior": {"mean": [0, 0, 0], "sd": [5, 2.5, 0.05]},
        "criterion": _INCREASE,
    },
    "60 posterior draws": {
        "model": {"family": "custom", "simulate": "simulate", "source": _FEW_DRAWS},
        "criterion": _INCREASE,
    },
}


def counted_root(problem: Problem, near: float) -> float:
    """Where the line between the counts at two adjacent sizes crosses the target."""
    nets = problem.budget.nets
    batches, size = 16 if nets else 4, 2**16
    sampler = Auto().sampler(problem, 2, range(1))
    counted: dict[int, float] = {}

    def excess(n: int) -> float:
        if n not in counted:
            shares = [np.mean(sampler.batch(0, n, size, nets) >= 0) for _ in range(batches)]
            counted[n] = float(np.mean(shares)) - problem.criterion.target
        return counted[n]

    n = math.ceil(near)
    while not excess(n - 1) < 0 <= excess(n):
        n += 1 if excess(n) < 0 else -1
    return n - excess(n) / (excess(n) - excess(n - 1))


def main(count: int, titles: list[str]) -> None:
    markdown.header(
        "Design", "Root", "Coverage, 10,000 trials", "Coverage, by default", "Settled", "Settled wrongly"
    )
    for title in titles:
        problem = ray_ssd.load(DESIGNS[title]).problem
        runs = [auto.run(auto.sampler(problem, 1, range(count))) for auto in (Auto(draws=10_000), Auto())]
        default = runs[1]
        root = counted_root(problem, float(np.median(default.root)))
        coverages = [f"{np.mean((run.lower <= root) & (root <= run.upper)):.2f}" for run in runs]
        settled = np.array([flag is None for flag in default.flag])
        wrong = settled & (default.n != math.ceil(root))
        markdown.row(title, f"{root:.2f}", *coverages, settled.sum(), wrong.sum())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, sys.argv[2:] or list(DESIGNS))
