"""Sets the two tables of Hagar and Gustafson beside the studies in a results folder, as Markdown.

python -m experiments.paper.tables results
"""

import csv
import sys
from pathlib import Path
from typing import NamedTuple

from experiments import markdown


class Row(NamedTuple):
    """A row as the paper prints it. `matched` is false where no reading of the method reproduces it."""

    study: str
    label: str
    rmse: float
    bias: float
    sd: float
    matched: bool = True

    @property
    def allowance(self) -> float:
        return max(0.1 * self.rmse, 0.08)


POWER, PRECISION = "power_conditional", "precision_predictive"
ROWS = (
    Row(POWER, "fixed (250, 350)", 3.88, 0.55, 3.84),
    Row(POWER, "fixed (100, 200)", 17.16, -15.12, 8.12),
    Row(POWER, "selected (100)", 4.87, -1.07, 4.75),
    Row(POWER, "selected (500)", 6.72, -1.11, 6.63),
    Row(POWER, "continuous (1000, 2/3, 250)", 3.76, 0.37, 3.75),
    Row(POWER, "continuous (100, 5/6, 100)", 20.00, -18.99, 6.27),
    Row(POWER, "bolstered (1000, 2/3, 250)", 20.84, 2.66, 20.68),
    Row(POWER, "bolstered (100, 3/4, 500)", 125.05, 121.90, 27.91),
    Row(POWER, "bisection (500)", 7.63, 1.69, 7.44),
    Row(POWER, "incremental", 10.04, -3.85, 9.27, matched=False),
    Row(PRECISION, "fixed (225, 325)", 0.59, 0.11, 0.58),
    Row(PRECISION, "fixed (100, 600)", 2.52, -2.45, 0.59),
    Row(PRECISION, "selected (225)", 0.59, 0.08, 0.58),
    Row(PRECISION, "selected (75)", 0.69, 0.38, 0.58),
    Row(PRECISION, "continuous (500, 5/6, 100)", 0.47, 0.17, 0.44),
    Row(PRECISION, "continuous (15, 5/6, 100)", 8.26, -8.24, 0.55),
    Row(PRECISION, "bolstered (800, 2/3, 180)", 2.92, 0.78, 2.81),
    Row(PRECISION, "bolstered (80, 5/6, 100)", 10.88, -8.69, 6.54, matched=False),
    Row(PRECISION, "bisection (500)", 1.31, 0.53, 1.20),
    Row(PRECISION, "bisection (400)", 1.37, 0.57, 1.24),
)


def main(results: Path) -> None:
    markdown.header("Scenario", "Setting", "Paper: RMSE, bias, SD", "ray-ssd: RMSE, bias, SD", "RMSE agrees")
    for row in ROWS:
        with (results / row.study / "summary.csv").open() as file:
            [ours] = [line for line in csv.DictReader(file) if line["setting"] == row.label]
        rmse, error, bias, sd = (float(ours[name]) for name in ("rmse", "rmse_se", "bias", "sd"))
        agrees = "yes" if abs(rmse - row.rmse) <= row.allowance else "**no**"
        theirs = f"{row.rmse:.2f}, {row.bias:.2f}, {row.sd:.2f}"
        measured = f"{rmse:.3f} ± {error:.3f}, {bias:.2f}, {sd:.2f}"
        markdown.row(row.study.split("_")[0], row.label, theirs, measured, agrees)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
