"""The coverage of `auto`'s interval on each family's starter, against a run with far more trials.

python -m experiments.accuracy.family_coverage [REPLICATES]
"""

import sys
from importlib import resources

import ray_ssd
from experiments import markdown
from experiments.replicates import measure
from ray_ssd.theory.reference import reference_run

# Few enough that the reference root's own error is small beside a replicate's.
DRAWS = {"normal": 10_000, "survival": 10_000, "logistic": 1_000, "custom": 1_000}


def main(count: int) -> None:
    markdown.header("Family", "Root", "Trials", "RMSE", "Coverage", "Half-width over 1.96 RMSE")
    for family, draws in DRAWS.items():
        design = ray_ssd.load(str(resources.files("ray_ssd") / "examples" / f"{family}.toml"))
        root = reference_run(design.problem).root
        found = measure(design, root, count, "auto", draws=draws)
        figures = f"{draws:,}", f"{found.rmse:.2g}", f"{found.coverage:.1%}", f"{found.width:.2f}"
        markdown.row(family, f"{root:.2f}", *figures)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
