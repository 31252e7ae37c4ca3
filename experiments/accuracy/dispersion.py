"""The error of the negative binomial posterior, against quadrature over all three parameters.

python -m experiments.accuracy.dispersion
"""

import numpy as np
from scipy import special, stats

from ray_ssd.arrays import Floats
from ray_ssd.families.poisson.posterior import estimates_of

# Both groups' sizes and means, the dispersion, and the dropout hazard.
DESIGNS = [
    ((235, 235), (1.3, 0.91), 0.5, 0),
    ((50, 50), (1.3, 0.7), 0, 0),
    ((21, 21), (5, 10), 0.5, 0),
    ((20, 20), (3, 1.5), 0.5, 1),
    ((10, 30), (5, 2), 2, 0),
    ((5, 5), (10, 3), 0.3, 0),
    ((100, 100), (0.1, 0.01), 0.5, 0),
]
DATA_SETS = 20
TAILS = ((0.025, 0.975), (0.5,), (0.001, 0.999))


def above(counts: list[np.ndarray], exposures: list[Floats], x: float, scale: float) -> float:
    """Pr(log θ > x). The treated group's grid of log rates is the control group's, moved by x."""
    even = (np.arange(70) + 0.5) / 70
    root = 7 * even**2
    phi, log_weight = root[:, None] ** 2, np.log(even) - root
    grid = np.log((counts[0].sum() + 0.5) / exposures[0].sum()) + scale * np.linspace(-18, 18, 901)
    densities = []
    for y, t, rate in zip(counts, exposures, (np.exp(grid), np.exp(grid + x)), strict=True):
        log_weight += (special.gammaln(y + 1 / phi) - special.gammaln(1 / phi) + y * np.log(phi)).sum(axis=1)
        log_density = y.sum() * np.log(rate) - np.log1p(1 / rate) / 2
        for each in np.unique(t):
            log_density = log_density - (y[t == each] + 1 / phi).sum(axis=1)[:, None] * np.log1p(
                phi * each * rate
            )
        log_weight += log_density.max(axis=1)
        densities.append(np.exp(log_density - log_density.max(axis=1, keepdims=True)))
    weight, (control, treated) = special.softmax(log_weight), densities
    joint = (treated * (control.cumsum(axis=1) - control / 2)).sum(axis=1)
    return weight @ joint / (weight @ (control.sum(axis=1) * treated.sum(axis=1)))


def main() -> None:
    rng = np.random.default_rng(0)
    for sizes, means, dispersion, hazard in DESIGNS:
        errors = []
        for _ in range(DATA_SETS):
            exposures = [np.minimum(rng.exponential(1 / (hazard + 1e-12), n), 1) for n in sizes]
            frailties = [rng.gamma(1 / dispersion, dispersion, n) if dispersion else 1 for n in sizes]
            counts = [
                1.0 * rng.poisson(m * t * f) for m, t, f in zip(means, exposures, frailties, strict=True)
            ]
            data = np.repeat([0, 1], sizes), np.concatenate(counts), np.concatenate(exposures)
            location, scale, df = estimates_of(*data, np.ones(sum(sizes)), np.ones((2, 1)))[:, 0]
            row = []
            for tails in TAILS:
                exact = [above(counts, exposures, x, scale) for x in stats.t.isf(tails, df, location, scale)]
                row.append(np.abs(special.ndtri(exact) - special.ndtri(tails)).max())
            errors.append(row)
        print(sizes, means, dispersion, hazard, np.max(errors, axis=0).round(3))


if __name__ == "__main__":
    main()
