"""An evaluation gives the same numbers on Ray as in one process."""

import pytest

import ray_ssd
from ray_ssd.planning.evaluation.pieces import Piece
from tests.designs import T_TEST, changed

pytestmark = pytest.mark.usefixtures("local_ray")
SOURCE = """
def simulate(n, rng, effect):
    if effect > 5:
        raise ValueError("too large")
    return rng.normal(effect, n**-0.5) + rng.normal(0, n**-0.5, 100)
"""
CUSTOM = changed(
    T_TEST,
    model={"family": "custom", "simulate": "model.py:simulate", "source": SOURCE, "theta": "effect"},
    design={"sigma": None},
)


@pytest.mark.parametrize(("design", "draws"), [(T_TEST, 140_000), (CUSTOM, 120)])
def test_rows_do_not_depend_on_where_they_run(design, draws, monkeypatch):
    design = design | {"scenarios": [{"effect": {"each": [0, 9, "none"]}}]}
    here = ray_ssd.evaluate(design, 20, draws=draws).attrs["evaluation"].rows
    monkeypatch.setattr(Piece, "run", None)
    for workers in (1, 2):
        assert ray_ssd.evaluate(design, 20, draws=draws, workers=workers).attrs["evaluation"].rows == here
