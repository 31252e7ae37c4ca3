"""The paper's tables, at fewer replicates than the studies in experiments/ run."""

import numpy as np
import pytest

from experiments.paper.tables import ROWS
from ray_ssd import load
from tests.designs import ROOT

REPLICATES = 600


@pytest.mark.parametrize(
    "row", [row for row in ROWS if row.matched], ids=lambda row: f"{row.study} {row.label}"
)
def test_rmse_matches_the_paper(row):
    design = load(ROOT / "experiments" / f"{row.study}.toml")
    [method] = [setting.method for setting in design.study.settings if setting.label == row.label]
    squares = (
        method.run(method.sampler(design.problem, 1, range(REPLICATES))).root - design.study.true_n
    ) ** 2
    rmse = np.sqrt(squares.mean())
    error = squares.std() / np.sqrt(REPLICATES) / (2 * rmse)
    assert abs(rmse - row.rmse) < row.allowance + 2 * error
