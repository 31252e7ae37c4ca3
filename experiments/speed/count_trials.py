"""The cost of a binomial, Poisson or survival trial beyond the starters: priors, margins and intervals."""

from functools import partial
from typing import Any

import numpy as np

import ray_ssd
from experiments import markdown
from experiments.speed.trials import at_new_sizes, best_time, seven_normals
from ray_ssd.methods.auto.method import Auto

_TRIALS = 50_000
_RATES = {"control": 0.3, "treated": 0.55}
_EQUAL = {"control": 0.8, "treated": 0.8}
_COUNTS = {"control": 1.2, "treated": 0.8}
_TIMES = {"control_median": 12, "hazard_ratio": 0.65, "accrual": 24, "follow_up": 12, "dropout_hazard": 0.005}
_UNSURE_RATIO = {"lognormal": [-0.43, 0.1]}


def _case(family: str, n: int, design: dict, rule: dict, **model: str) -> tuple[int, dict[str, Any]]:
    kind = {"type": "precision"} if "length" in rule else {"type": "power", "threshold": 0.975}
    return n, {
        "model": {"family": family, **model},
        "design": design,
        "criterion": {"target": 0.8} | kind | rule,
    }


CASES = {
    "one rate, beta prior": _case("binomial", 100, {"rate": {"beta": [45, 55]}}, {"lower": 0.3}),
    "two rates, beta priors": _case(
        "binomial", 80, {"control": {"beta": [30, 70]}, "treated": {"beta": [55, 45]}}, {"lower": 0}
    ),
    "counts, gamma priors": _case(
        "poisson", 120, {"control": {"gamma": [120, 100]}, "treated": {"gamma": [80, 100]}}, {"upper": 1}
    ),
    "survival, lognormal prior": _case(
        "survival", 150, _TIMES | {"hazard_ratio": _UNSURE_RATIO}, {"upper": 1}
    ),
    "survival, gamma prior too": _case(
        "survival",
        150,
        _TIMES | {"hazard_ratio": _UNSURE_RATIO, "control_median": {"gamma": [48, 4]}},
        {"upper": 1},
    ),
    "equal rates, no margin": _case("binomial", 250, _EQUAL, {"lower": 0}),
    "margin on a difference": _case("binomial", 250, _EQUAL, {"lower": -0.1}),
    "margin on a ratio": _case("binomial", 250, _EQUAL, {"lower": 0.875}, contrast="ratio"),
    "margin on an odds ratio": _case("binomial", 250, _EQUAL, {"lower": 0.55}, contrast="odds-ratio"),
    "margin, 90 a group": _case("binomial", 90, _RATES, {"lower": 0.05}),
    "margin, rare events": _case("binomial", 150, {"control": 0.04, "treated": 0.04}, {"upper": 0.07}),
    "interval of one rate": _case("binomial", 100, {"rate": 0.3}, {"length": 0.18}),
    "interval of two rates": _case("binomial", 180, _RATES, {"length": 0.2}),
    "interval of counts": _case("poisson", 100, _COUNTS, {"length": 0.4}),
    "interval of survival": _case("survival", 150, _TIMES, {"length": 0.4}),
}


def beyond_the_starters() -> None:
    """Full scores, in units of seven normals."""
    markdown.header("Design", "n", "At that n", "With a new n for each trial")
    for title, (n, tables) in CASES.items():
        problem, unit = ray_ssd.load(tables).problem, seven_normals()
        sampler = Auto().sampler(problem, 1, range(1))
        cost = best_time(partial(sampler.successes, np.array([0]), np.array([float(n)]), _TRIALS)) / _TRIALS
        moving = at_new_sizes(Auto().sampler(problem, 1, range(min(_TRIALS, sampler.chunk))), n)
        markdown.row(title, n, f"{cost / unit:.2f}", f"{moving / unit:.2f}")
