"""The MCSD of averaged Robbins-Monro: Polyak and Juditsky's normal limit, and the bias that it omits.

The limit holds only for a chain that has converged. To tell, the chain's mean path and its linearised
variance are followed step by step, and compared with the limit.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import kernel
from ray_ssd.methods.robbins_monro.method import RobbinsMonro
from ray_ssd.theory.prediction import Prediction
from ray_ssd.theory.reference import Reference

# Converged means that the start moves the mean by at most this many SDs, and the SD is this near the limit.
_MAX_LEFTOVER, _MAX_SD_ERROR = 1.0, 0.09
# Steps that scatter the iterate by this share of n feel more of the curve than its bend.
_MAX_SCATTER = 0.35


def predict(method: RobbinsMonro, reference: Reference) -> Prediction:
    if method.variant == "bolstered":
        return Prediction(note="no theory: a bolstered chain stalls, and has no normal limit")
    if method.tolerance is not None:
        return Prediction(note="no theory: under a tolerance, the number of iterates is random")
    root, target, model = reference.root, reference.target, reference.problem.model
    slope, _, bend = reference.derivatives
    sd = math.sqrt(target * (1 - target) / (method.draws - method.burn_in)) / slope

    ends = max(min(method.n0, root) / 1.2, model.min_n), min(max(method.n0, root) * 1.2, model.max_n)
    sizes = np.unique(np.rint(np.geomspace(*ends, 60)))
    sizes = np.sort(np.append(sizes[np.abs(sizes - root) > 0.25], root))
    excess = np.array([0.0 if n == root else reference.probability(int(n)) - target for n in sizes])
    steps = method.c, method.b, method.burn_in, method.draws
    path_mean, scatter, variance = _follow(
        float(method.n0), sizes, excess, slope, target * (1 - target), *steps
    )
    if not math.sqrt(scatter) < _MAX_SCATTER * root:
        return Prediction(note="no theory: the steps are too large for the chain to have converged")
    if abs(path_mean - root) > _MAX_LEFTOVER * sd or abs(math.sqrt(variance) / sd - 1) > _MAX_SD_ERROR:
        return Prediction(note="no theory: the steps are too small for the chain to have converged")
    # H averages to the target over the iterates, so by Jensen's inequality their mean is not the root.
    return Prediction(path_mean - bend / (2 * slope) * scatter, sd)


@kernel
def _follow(
    n: float,
    sizes: Floats,
    excess: Floats,
    slope: float,
    noise: float,
    c: float,
    b: float,
    burn_in: int,
    draws: int,
) -> tuple[float, float, float]:
    """After the burn-in: a noiseless chain's mean, the iterates' mean variance, and their mean's variance."""
    variance = total = total_variance = sum_variance = covariance = 0.0
    node = 0
    for step in range(1, draws + 1):
        if step > burn_in:
            total += n
            total_variance += variance
            sum_variance += 2 * covariance + variance
            covariance += variance
        while node > 0 and n < sizes[node]:
            node -= 1
        while node < sizes.size - 2 and n > sizes[node + 1]:
            node += 1
        along = min(max((n - sizes[node]) / (sizes[node + 1] - sizes[node]), 0), 1)
        gain = c / (step + 1) ** b
        n -= gain * (excess[node] + along * (excess[node + 1] - excess[node]))
        # H is bounded, so steps that would make a straight line diverge only make the chain forget.
        pull = max(1 - gain * slope, 0)
        variance, covariance = pull * pull * variance + gain * gain * noise, pull * covariance
    count = draws - burn_in
    return total / count, total_variance / count, sum_variance / count**2
