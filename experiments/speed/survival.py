"""What a survival trial of 500 patients with three looks costs, beside rpact's."""

from functools import partial
from typing import Any

import numpy as np

import ray_ssd
from experiments import markdown
from experiments.speed.rpact import rpact_seconds
from experiments.speed.trials import best_time
from ray_ssd.methods.auto.method import Auto

_N, _TRIALS, _RPACT_TRIALS = 250, 40_000, 3_000

_DESIGN = {"control_median": 12, "hazard_ratio": 0.7, "accrual": 24, "follow_up": 12}
_RULES: dict[str, Any] = {
    "criterion": {"type": "power", "upper": 1, "threshold": 0.977466875, "target": 0.9},
    "looks": {"at": ["1/3", "2/3"], "efficacy": "obrien-fleming", "futility": [0.5, 0.691462461]},
}
# It prints the CPU seconds of one trial: a long run less a short one, so that setting up does not count.
_R_SCRIPT = """
suppressMessages(library(rpact))
design <- getDesignGroupSequential(kMax = 3, typeOfDesign = "OF", futilityBounds = c(0, 0.5))
cost <- function(m) min(replicate(3, sum(system.time(getSimulationSurvival(design,
  median2 = 12, hazardRatio = 0.7, directionUpper = FALSE, accrualTime = c(0, 24), maxNumberOfSubjects = 500,
  plannedEvents = round({events} * 1:3 / 3), maxNumberOfIterations = m, seed = 1))[1:2])))
cat((cost({trials} + 200) - cost(200)) / {trials})
"""


def _problem(analysis: str, values: dict[str, Any]) -> Any:
    model = {"family": "survival", "analysis": analysis}
    return ray_ssd.load({"model": model, "design": _DESIGN | values} | _RULES).problem


def _rpact_seconds() -> float | None:
    """Of a trial with the log-rank test, whose last look is at the events that ours expects."""
    events = _problem("cox", {}).model.look_details(_N)["events"][-1]
    return rpact_seconds(_R_SCRIPT.format(events=events, trials=_RPACT_TRIALS))


def _own_seconds(analysis: str, values: dict[str, Any]) -> float:
    """Of new trials with their full scores."""
    sampler = Auto().sampler(_problem(analysis, values), 1, range(1))
    work = partial(sampler.successes, np.array([0]), np.array([float(_N)]), _TRIALS)
    return best_time(work, repeats=3) / _TRIALS


def beside_rpact() -> None:
    """The first row has rpact's design. The others set a design with more in it beside that same figure."""
    ramp = {"accrual": [[3, 1], [3, 2], [18, 4]]}
    everything = ramp | {"shape": 1.5, "delay": 3, "dropout_hazard": 0.005}
    rows: dict[str, tuple[str, dict[str, Any]]] = {
        "Cox": ("cox", {}),
        "Cox: Weibull, delay, ramp, dropout": ("cox", everything),
        "exponential: ramp": ("exponential", ramp),
        "exponential: Weibull, delay, ramp, dropout": ("exponential", everything),
    }
    theirs = _rpact_seconds()
    markdown.header("500 patients, three looks", "µs a trial", "rpact, µs", "rpact ÷ ray-ssd")
    for name, (analysis, values) in rows.items():
        own = _own_seconds(analysis, values)
        beside = ["skipped: R with rpact is absent", ""]
        if theirs:
            beside = [f"{theirs * 1e6:.0f}", f"{theirs / own:,.0f}"]
        markdown.row(name, f"{own * 1e6:.1f}", *beside)
