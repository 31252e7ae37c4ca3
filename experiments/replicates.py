"""Runs replicates of a setting in this process, and scores them against a known root."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ray_ssd
from ray_ssd.files.design import Source
from ray_ssd.files.study import read_method

SCENARIOS = {
    "power": Path(__file__).with_name("power_conditional.toml"),
    "precision": Path(__file__).with_name("precision_predictive.toml"),
}


class Scores(NamedTuple):
    """`width` is the mean half-width over 1.96 RMSE. A replicate with no interval counts as a miss."""

    rmse: float
    coverage: float
    width: float
    draws: float
    failed: int


def measure(design: Source, root: float, count: int, name: str, **parameters: Any) -> Scores:
    problem = ray_ssd.load(design, study=False).problem
    method = read_method({"name": name, **parameters}, problem.model)
    sampler = method.sampler(problem, 1, range(count))
    outcomes = method.run(sampler)
    rmse = float(np.sqrt(np.nanmean((outcomes.root - root) ** 2)))
    covered = (outcomes.lower <= root) & (root <= outcomes.upper)
    half_width = np.nanmean(outcomes.upper - outcomes.lower) / 2 if covered.any() else np.nan
    width, failed = float(half_width / 1.96 / rmse), int(np.isnan(outcomes.root).sum())
    return Scores(rmse, float(covered.mean()), width, float(sampler.draws.mean()), failed)
