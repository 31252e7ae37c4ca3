"""The two rival methods: their tuning, and their accuracy beside `auto`, `guided` and the real SimSolve.

python -m experiments.accuracy.rivals tune|compare [REPLICATES]

They are tuned on designs that they are not compared on.
"""

import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import ray_ssd
from experiments import markdown
from experiments.accuracy import exact
from experiments.replicates import Scores, measure
from ray_ssd.methods import METHODS
from ray_ssd.theory.reference import reference_run

DRAWS = 10_000
# Each design with a range as a user might guess it: some close, some very loose, and none centred.
TUNING = {
    "target 0.5": (10, 2000),
    "equivalence": (50, 400),
    "allocation 3": (5, 1000),
    "wide effect prior": (20, 5000),
    "wide sigma prior": (100, 1500),
    "conflicting sigma prior": (10, 500),
}
GRIDS: dict[str, dict[str, list[Any]]] = {
    "probabilistic-bisection": {
        "in_logs": [False, True],
        "trust": [0.55, 0.6],
        "batches": [50, 100],
        "discarded": [0, 5, 15],
        "degree": [1, 2],
    },
    "surrogate": {"in_logs": [False, True], "start_share": [0.01, 0.02, 0.05, 0.2], "updates": [20, 80]},
}
# The defaults of SimSolve and of mlpwr, whose batches of 100 make 80 updates here.
PUBLISHED = {
    "probabilistic-bisection": {"in_logs": False, "trust": 0.6, "batches": 100, "discarded": 15, "degree": 2},
    "surrogate": {"in_logs": False, "start_share": 0.2, "updates": 80},
}
T_TEST = {
    "model": {"family": "linear", "allocation": 1},
    "design": {"effect": 2.0, "sigma": 10.07},
    "criterion": {"type": "power", "lower": 0.0, "threshold": 0.95, "target": 0.8},
}
SIMSOLVE_DRAWS = 28_000


def with_constants(
    name: str, constants: dict[str, Any], design: Any, root: float, count: int, **parameters: Any
) -> Scores:
    with mock.patch.multiple(METHODS[name], name=name, **constants):
        return measure(design, root, count, name, **parameters)


def counting_bound(design: exact.Tables, root: float) -> float:
    """√(q(1 − q)/m) / H′: the least SD of a method that only counts successes."""
    target, step = design["criterion"]["target"], 0.01 * root
    slope = (exact.probability(design, root + step) - exact.probability(design, root - step)) / (2 * step)
    return float(np.sqrt(target * (1 - target) / DRAWS) / slope)


def tune(count: int) -> None:
    """Each cell is the RMSE over the counting bound. The best setting has the least geometric mean."""
    roots = {title: exact.root(exact.DESIGNS[title]) for title in TUNING}
    bounds = np.array([counting_bound(exact.DESIGNS[title], root) for title, root in roots.items()])
    for name, grid in GRIDS.items():
        markdown.header(*grid, *TUNING, "Mean", "Least coverage", "Failed")
        for values in product(*grid.values()):
            constants = dict(zip(grid, values, strict=True))
            scores = [
                with_constants(
                    name, constants, exact.DESIGNS[title], roots[title], count, lower=low, upper=high
                )
                for title, (low, high) in TUNING.items()
            ]
            ratios = np.array([score.rmse for score in scores]) / bounds
            cells = [f"{ratio:.3f}" for ratio in (*ratios, np.exp(np.log(ratios).mean()))]
            coverage = min(score.coverage for score in scores)
            markdown.row(*values, *cells, f"{coverage:.1%}", sum(score.failed for score in scores))
        print()


def _cases() -> Iterator[tuple[Any, float, dict[str, int]]]:
    for name in ("beyond_the_paper", "beyond_the_paper_precision"):
        design = ray_ssd.load(Path(__file__).parent.parent / f"{name}.toml", study=False)
        root = reference_run(design.problem).root
        for upper in (1000, 10_000):
            yield design, root, {"lower": 20, "upper": upper}
    yield T_TEST, exact.root(T_TEST), {"lower": 20, "upper": 1000, "draws": SIMSOLVE_DRAWS}


def compare(count: int) -> None:
    markdown.header("Root", "Range", "Method", "Constants", "RMSE", "Coverage", "Width", "Failed")
    for design, root, parameters in _cases():
        for name, title in product(PUBLISHED, ("tuned", "published")):
            constants = PUBLISHED[name] if title == "published" else {}
            found = with_constants(name, constants, design, root, count, **parameters)
            _print(root, f"{parameters['lower']} to {parameters['upper']:,}", name, title, found)
    for name, keys in (("guided", {}), ("auto", {"variates": "random"}), ("auto", {})):
        found = measure(T_TEST, root, count // 2, name, draws=SIMSOLVE_DRAWS, **keys)
        _print(root, "-", name, keys.get("variates", "-"), found)


def _print(root: float, span: str, name: str, title: str, found: Scores) -> None:
    interval = (f"{found.coverage:.1%}", f"{found.width:.2f}") if found.coverage else ("-", "-")
    markdown.row(f"{root:.2f}", span, name, title, f"{found.rmse:.3g}", *interval, found.failed)


if __name__ == "__main__":
    {"tune": tune, "compare": compare}[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 2000)
