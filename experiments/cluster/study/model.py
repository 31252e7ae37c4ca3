"""A custom model that only the head is given. It leaves a mark on each host whose workers run it."""

import os
from pathlib import Path

import numpy as np


def simulate(n: int, rng: np.random.Generator, effect: float) -> np.ndarray:
    """Posterior draws of a normal mean, with unit variance and a flat prior."""
    if "RAY_RAYLET_PID" in os.environ:
        (Path.home() / "simulated-here").touch()
    return rng.normal(rng.normal(effect, 1, n).mean(), n**-0.5, 400)
