"""What a trial with looks costs: beside rpact's, in a calibrated solve, and in memory."""

import subprocess
import sys
import tempfile
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

import ray_ssd
from experiments import markdown
from experiments.speed.counts import cpu_seconds
from experiments.speed.rpact import rpact_seconds
from experiments.speed.trials import best_time
from ray_ssd.methods.auto.method import Auto

_N, _TRIALS, _RPACT_TRIALS = 250, 400_000, 20_000
_RULES: dict[str, Any] = {
    "criterion": {"type": "power", "lower": 0, "threshold": 0.977466875, "target": 0.9},
    "looks": {"at": ["1/3", "2/3"], "efficacy": "obrien-fleming", "futility": [0.5, 0.691462461]},
}
_OUTCOMES: dict[str, tuple[dict[str, Any], str]] = {
    "means, σ known": (
        {"model": {"family": "linear", "known_sigma": True}, "design": {"effect": 0.3, "sigma": 1}},
        "getSimulationMeans(design, alternative = 0.3, stDev = 1",
    ),
    "means, t test": (
        {"model": {"family": "linear"}, "design": {"effect": 0.3, "sigma": 1}},
        "getSimulationMeans(design, alternative = 0.3, stDev = 1, normalApproximation = FALSE",
    ),
    "rates": (
        {"model": {"family": "binomial"}, "design": {"control": 0.3, "treated": 0.44}},
        "getSimulationRates(design, pi1 = 0.44, pi2 = 0.3",
    ),
}
# It prints the CPU seconds of one trial: a long run less a short one, so that setting up does not count.
_R_SCRIPT = """
suppressMessages(library(rpact))
design <- getDesignGroupSequential(kMax = 3, typeOfDesign = "OF", futilityBounds = c(0, 0.5))
cost <- function(m) min(replicate(3, sum(system.time(
  {call}, plannedSubjects = c(168, 334, 500), maxNumberOfIterations = m, seed = 1))[1:2])))
cat((cost({trials} + 1000) - cost(1000)) / {trials})
"""
_PEAK = "import sys, ray_ssd; ray_ssd.solve(sys.argv[1]); print(open('/proc/self/status').read())"


def _own_seconds(tables: dict[str, Any]) -> float:
    """Of new trials with their full scores, in a process that has met this size before, as in a study."""
    sampler = Auto().sampler(ray_ssd.load(tables).problem, 1, range(1))
    return best_time(partial(sampler.successes, np.array([0]), np.array([float(_N)]), _TRIALS)) / _TRIALS


def beside_rpact() -> None:
    markdown.header("Three looks", "ns a trial", "With one look", "rpact, µs", "rpact ÷ ray-ssd")
    for name, (tables, call) in _OUTCOMES.items():
        own, single = _own_seconds(tables | _RULES), _own_seconds(tables | {"criterion": _RULES["criterion"]})
        theirs = rpact_seconds(_R_SCRIPT.format(call=call, trials=_RPACT_TRIALS))
        beside = ["skipped: R with rpact is absent", ""]
        if theirs:
            beside = [f"{theirs * 1e6:.0f}", f"{theirs / own:,.0f}"]
        markdown.row(name, f"{own * 1e9:,.0f}", f"{single * 1e9:,.0f}", *beside)
    print()
    _whole_solves()


def _whole_solves() -> None:
    """The `looks` starter, which is calibrated, and variations on it."""
    starter = (resources.files("ray_ssd") / "examples" / "looks.toml").read_text(encoding="utf-8")
    many = starter.replace('["1/3", "2/3"]', str([look / 200 for look in range(1, 200)]))
    designs = {
        "three looks": starter,
        "three looks, spending": starter.replace('= "obrien-fleming"', '= "spend-obrien-fleming"'),
        "200 looks": many.replace("[0.5, 0.69]", "0.01"),
    }
    markdown.header("Calibrated solve", "CPU time ÷ that of the import", "Peak memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.toml")
        for title, text in designs.items():
            path.write_text(text, encoding="utf-8")
            peak = subprocess.run([sys.executable, "-c", _PEAK, str(path)], capture_output=True, check=True)
            kilobytes = int(peak.stdout.split(b"VmHWM:")[1].split()[0])
            repeats = range(1 if text.count(",") > 100 else 3)
            solve = min(cpu_seconds("-m", "ray_ssd", "solve", str(path)) for _ in repeats)
            imports = min(cpu_seconds("-c", "import numpy, scipy.stats") for _ in range(3))
            markdown.row(title, f"{solve / imports:.1f}", f"{kilobytes / 1024:,.0f}")
