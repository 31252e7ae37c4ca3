"""The coverage and the width of each method's interval, on designs with an exact answer.

python -m experiments.accuracy.coverage [REPLICATES]

family_coverage.py does the same for `auto` on the other families.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from experiments import markdown
from experiments.accuracy import exact
from experiments.replicates import measure


def settings(root: float) -> dict[str, dict[str, Any]]:
    return {
        "auto": {"name": "auto", "draws": 10_000},
        "auto, random": {"name": "auto", "draws": 10_000, "variates": "random"},
        "guided": {"name": "guided"},
        # The one method that needs a guess is given half the answer.
        "linear": {"name": "linear", "n0": round(root / 2)},
    }


def cells(count: int, title: str) -> list[str]:
    design = exact.DESIGNS[title]
    root = exact.root(design)
    scores = (measure(design, root, count, **setting) for setting in settings(root).values())
    return [title, f"{root:,.2f}", *(f"{s.coverage:.1%}, {s.width:.2f}" for s in scores)]


def main(count: int) -> None:
    markdown.header("Design", "Root", *settings(2))
    with ProcessPoolExecutor() as pool:
        for found in pool.map(partial(cells, count), exact.DESIGNS):
            markdown.row(*found)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
