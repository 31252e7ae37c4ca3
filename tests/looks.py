"""Designs with looks, and what the product says of them at a given n."""

import numpy as np
from scipy import special

import ray_ssd
from ray_ssd.trials.measurement import Gauge, Ledger
from tests.designs import ROOT

BENCHMARK = ray_ssd.load(ROOT / "experiments" / "sequential.toml", study=False).to_dict()
KNOWN_SIGMA = {
    "model": {"family": "linear", "known_sigma": True},
    "design": {"effect": 0.3, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "type_i_error": 0.025, "target": 0.9},
    "null": {"effect": 0},
}


def endings(design, n, count=2**17):
    """The chances of success and of failure at each look."""
    problem = ray_ssd.load(design).problem
    problem.model.try_once()
    gauge = Gauge(problem, 1, "test", Ledger())
    gauge.measure(n, count)
    return gauge.endings(n)


def by_rules(succeeds, gives_up):
    """The same from plain verdicts, each as (looks, trials), by following every trial forward."""
    running = np.ones(len(succeeds[0]), bool)
    successes, failures = [], []
    for look, success in enumerate(succeeds):
        failure = ~success if look == len(succeeds) - 1 else ~success & gives_up[look]
        successes.append(np.mean(running & success))
        failures.append(np.mean(running & failure))
        running &= ~(success | failure)
    return np.array(successes), np.array(failures)


def z_of(result):
    return special.ndtri([look["threshold"] for look in result.looks])
