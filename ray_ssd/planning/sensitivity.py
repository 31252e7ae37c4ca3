"""How n moves when the design's effect or spread is off by 10% or 20%."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.outcomes import Status
from ray_ssd.methods.base.runs import run_once
from ray_ssd.planning.diagnosis import find_obstacle
from ray_ssd.report.tables import TextTable
from ray_ssd.trials.problem import Problem

FACTORS = (0.8, 0.9, 1.0, 1.1, 1.2)
_DRAWS, _SEEDED_DRAWS = 40_000, 4_000

Values = dict[str, Any]


def _mean(value: Any) -> float:
    """Of a design value as a file holds it."""
    if not isinstance(value, dict):
        return float(value)
    [(kind, (a, b))] = value.items()
    if kind == "lognormal":
        return math.exp(a + b * b / 2)
    return {"uniform": (a + b) / 2, "normal": a, "beta": a / ((a + b) or 1), "gamma": a / (b or 1)}[kind]


def _scaled(value: Any, ratio: float) -> Any:
    """A design value with its mean multiplied by `ratio`. A beta prior keeps its weight, a + b."""
    if not isinstance(value, dict):
        return value * ratio
    [(kind, (a, b))] = value.items()
    if kind == "lognormal":
        return {kind: [a + math.log(ratio), b]}
    special = {"beta": [a * ratio, b + a * (1 - ratio)], "gamma": [a, b / ratio]}
    return {kind: special.get(kind, [a * ratio, b * ratio])}


def _plainly(*keys: str) -> Callable[[Values, float], Values]:
    return lambda design, factor: {key: _scaled(design[key], factor) for key in keys}


def _difference(design: Values, factor: float) -> Values:
    control, treated = _mean(design["control"]), _mean(design["treated"])
    return {"treated": _scaled(design["treated"], (control + factor * (treated - control)) / treated)}


def _log_ratio(design: Values, factor: float) -> Values:
    return {"hazard_ratio": _scaled(design["hazard_ratio"], _mean(design["hazard_ratio"]) ** (factor - 1))}


# Each applies to any design that has its keys, a custom one too.
_VARIATIONS = (
    ("the effect", {"effect"}, _plainly("effect")),
    ("the mean", {"mean"}, _plainly("mean")),
    ("the rate", {"rate"}, _plainly("rate")),
    ("the difference between the groups", {"control", "treated"}, _difference),
    ("the log hazard ratio", {"hazard_ratio"}, _log_ratio),
    ("sigma", {"sigma"}, _plainly("sigma")),
    ("sd", {"sd"}, _plainly("sd")),
    ("both groups' rates", {"control", "treated"}, _plainly("control", "treated")),
    ("the control median", {"control_median"}, _plainly("control_median")),
)


def sensitivity(problem: Problem, n: int, seed: int) -> TextTable:
    """A row for each quantity that the design has, and a column for each factor. γ stays as it is."""
    model = problem.model
    design = model.model_dump(mode="json", exclude_none=True).get("design", {})
    setting = Auto(n0=n, draws=_SEEDED_DRAWS if model.seeded else _DRAWS)

    def size(vary: Callable[[Values, float], Values], factor: float) -> str:
        try:
            parts = {"model": model.model, "prior": getattr(model, "prior", None)}
            varied = replace(
                problem, model=model.model_validate({**parts, "design": design | vary(design, factor)})
            )
        except (ValueError, TypeError, KeyError, ZeroDivisionError):
            return "not a valid design"
        if obstacle := find_obstacle(varied):
            return obstacle.status.value
        run = run_once(setting, varied, seed)
        if run.status is not Status.OK:
            return run.status.value
        assert run.interval
        error = round((run.interval[1] - run.interval[0]) / 2)
        return f"{run.n:,} ± {error:,}" if error else f"{run.n:,}"

    rows = [
        [name.capitalize(), *(f"{n:,}" if factor == 1 else size(vary, factor) for factor in FACTORS)]
        for name, keys, vary in _VARIATIONS
        if keys <= design.keys()
    ]
    return TextTable(["If this is off by", *(f"{f - 1:+.0%}" if f != 1 else "0" for f in FACTORS)], rows, 1)
