"""The draws that early termination saves, against the RMSE that it loses, on the paper's two scenarios.

python -m experiments.accuracy.early_termination [REPLICATES]
"""

import math
import sys
from typing import Any

import ray_ssd
from experiments import markdown
from experiments.replicates import SCENARIOS, measure
from ray_ssd.theory.reference import reference_run

TOLERANCES = {"power": (10, 20), "precision": (1.25, 2.5)}
BEST_CHAINS: dict[str, dict[str, Any]] = {
    "power": {"c": 1000, "b": "2/3", "n0": 250},
    "precision": {"c": 500, "b": "5/6", "n0": 100},
}


def main(count: int) -> None:
    markdown.header(
        "Scenario", "Method", "Tolerance", "Draws", "RMSE", "RMSE expected from the draws", "Coverage"
    )
    for scenario, path in SCENARIOS.items():
        root = reference_run(ray_ssd.load(path).problem).root
        for name, keys in (
            ("robbins-monro", BEST_CHAINS[scenario]),
            ("guided", {}),
            ("auto", {"variates": "random"}),
        ):
            full = measure(path, root, count, name, draws=10_000, **keys)
            for tolerance in (None, *TOLERANCES[scenario]):
                found = (
                    measure(path, root, count, name, draws=10_000, tolerance=tolerance, **keys)
                    if tolerance
                    else full
                )
                expected = full.rmse * math.sqrt(full.draws / found.draws)
                coverage = f"{found.coverage:.1%}" if found.coverage else "-"
                figures = f"{found.draws:,.0f}", f"{found.rmse:.2f}", f"{expected:.2f}", coverage
                markdown.row(scenario, name, tolerance or "none", *figures)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
