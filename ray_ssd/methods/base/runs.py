"""One replicate of a method, as plain values."""

import math
from dataclasses import dataclass

from ray_ssd.errors import RunError
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.base.outcomes import Flag, Status, round_up
from ray_ssd.trials.problem import Problem
from ray_ssd.trials.sampler import check_failures


@dataclass(frozen=True)
class Run:
    status: Status
    root: float = math.nan
    interval: tuple[float, float] | None = None
    flag: Flag | None = None
    n_stable: int | None = None
    draws: int = 0
    failures: int = 0
    first_failure: str | None = None
    met_early: tuple[int, int] | None = None
    approximate_draws: int = 0
    gain: float | None = None

    @property
    def n(self) -> int:
        return int(round_up(self.root))


def run_once(method: Method, problem: Problem, seed: int) -> Run:
    """Replicate 0 of the setting. Raises RunError if too many of the model's trials fail, or the search."""
    sampler = method.sampler(problem, seed, range(1))
    outcomes = method.run(sampler)
    for fault in outcomes.faults.values():
        raise RunError(f"The search {method.title} failed ({fault.status}).\n{fault.text}")
    draws, failures = int(sampler.draws[0]), int(sampler.failures[0])
    check_failures(failures, draws, sampler.first_failure)
    return Run(
        Status(outcomes.status[0]),
        float(outcomes.root[0]),
        None if math.isnan(outcomes.lower[0]) else (float(outcomes.lower[0]), float(outcomes.upper[0])),
        outcomes.flag[0] and Flag(outcomes.flag[0]),
        outcomes.n_stable,
        draws,
        failures,
        sampler.first_failure,
        outcomes.met_early,
        int(sampler.approximate_draws[0]),
        None if math.isnan(outcomes.gain[0]) else float(outcomes.gain[0]),
    )
