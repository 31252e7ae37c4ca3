"""Two groups with a known σ and a flat prior, under any boundaries, by Armitage's recursive quadrature.

It shares no code with ray-ssd. Run as a module, it scores `auto` on experiments/sequential.toml:

python -m experiments.accuracy.group_sequential [REPLICATES]
"""

import math
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from experiments import markdown
from experiments.replicates import measure

BENCHMARK = Path(__file__).parent.parent / "sequential.toml"
_EFFECT, _POWER = 0.3, 0.9
_EFFICACY, _FUTILITY = (3.4710914, 2.4544323, 2.0040356), (0.0, 0.5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def endings(
    sizes: Sequence[float], effect: float, efficacy: Sequence[float], futility: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The chances of success and of failure at each look. `effect` is in σ; boundaries are z values."""
    # The score z·√I is a Brownian motion in the information I = n / 2, with the effect as its drift.
    scores, masses, before = np.zeros(1), np.ones(1), 0.0
    successes, failures = [], []
    for size, high, low in zip(sizes, efficacy, [*futility, efficacy[-1]], strict=True):
        information = size / 2
        step = stats.norm(scores + effect * (information - before), math.sqrt(information - before))
        root = math.sqrt(information)
        successes.append(masses @ step.sf(high * root))
        failures.append(masses @ step.cdf(low * root))
        start, end = np.clip([low, high], effect * root - 9, effect * root + 9) * root
        scores = (start + end) / 2 + (end - start) / 2 * _NODES
        masses = (step.pdf(scores[:, None]) @ masses) * _WEIGHTS * (end - start) / 2
        before = information
    return np.array(successes), np.array(failures)


def benchmark_power(n: float, rounded: bool) -> float:
    """Between whole n, rounded looks are interpolated."""
    sizes = n * np.arange(1, 4) / 3
    if rounded:
        below, above = (np.ceil(whole * np.arange(1, 4) / 3) for whole in (math.floor(n), math.floor(n) + 1))
        sizes = below + (n % 1) * (above - below)
    return float(endings(sizes.tolist(), _EFFECT, _EFFICACY, _FUTILITY)[0].sum())


def benchmark_root(rounded: bool) -> float:
    return float(optimize.brentq(lambda n: benchmark_power(n, rounded) - _POWER, 200, 300))


def main(count: int) -> None:
    markdown.header("Looks", "Root", "Variates", "RMSE", "Coverage")
    for rounded in (True, False):
        root = benchmark_root(rounded)
        for variates in ("sobol", "random"):
            found = measure(BENCHMARK, root, count, "auto", draws=10_000, variates=variates)
            looks = "rounded up" if rounded else "unrounded"
            markdown.row(looks, f"{root:.2f}", variates, f"{found.rmse:.2f}", f"{found.coverage:.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
