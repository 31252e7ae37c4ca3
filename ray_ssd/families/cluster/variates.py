"""Gamma and beta-binomial variates for one cluster inside a kernel, at a cost that its size hardly moves.

`cluster` is the seed and the place of `patient_words`. Each variate has a run of blocks to itself, its
`slot`, so that one's rejections never disturb another.
"""

import math

import numpy as np

from ray_ssd.families.base.patients import patient_words, uniform
from ray_ssd.jit import exp_double, inline, kernel, log_double

# An attempt is accepted with probability 1/4 or more, so no variate needs this many.
_BLOCKS_PER_SLOT = 256
_LOG_4 = math.log(4)
# A binomial count with a mean up to this is summed from 0, which is then quicker than a beta variate.
_SUMMED_MEAN = 40.0
# Nearer than this to 0, a rate or an ICC is 0.
_NEGLIGIBLE = 1e-9


@kernel
def log_gamma(cluster: tuple, slot: int, shape: float) -> float:
    """The logarithm of a gamma variate, by Cheng's (1977) rejection from a log-logistic law."""
    stream, start, place = cluster
    steepness = math.sqrt(2 * shape - 1) if shape > 1 else shape
    v = 0.0
    for block in range(slot * _BLOCKS_PER_SLOT, (slot + 1) * _BLOCKS_PER_SLOT):
        words = patient_words(stream, start, place, block)
        u = uniform(words[0])
        v = log_double(u / (1 - u)) / steepness
        bound = shape * (1 + v - exp_double(v)) + steepness * v - _LOG_4
        if log_double(u * u * uniform(words[1])) <= bound:
            break
    return log_double(shape) + v


@inline
def _beta(cluster: tuple, slot: int, a: float, b: float) -> float:
    """It takes two slots."""
    return 1 / (1 + exp_double(log_gamma(cluster, slot + 1, b) - log_gamma(cluster, slot, a)))


@inline
def beta_binomial(cluster: tuple, slot: int, word: np.uint32, size: float, rate: float, icc: float) -> float:
    """It takes the slots from `slot` on.

    The count is that of `size` uniform variates below the cluster's own rate. While it may be large, the one
    whose rank is the expected count is drawn, as a beta variate, and settles all those to one side of it.
    """
    if icc > _NEGLIGIBLE and _NEGLIGIBLE < rate < 1 - _NEGLIGIBLE:
        concentration = max(1 / icc - 1, _NEGLIGIBLE)
        rate = _beta(cluster, slot, rate * concentration, (1 - rate) * concentration)
    below = 0.0
    while size * min(rate, 1 - rate) > _SUMMED_MEAN:
        slot += 2
        rank = np.floor(size * rate)
        ranked = _beta(cluster, slot, rank, size + 1 - rank)
        if ranked <= rate:
            below, size, rate = below + rank, size - rank, (rate - ranked) / (1 - ranked)
        else:
            size, rate = rank - 1, rate / ranked
    rare = min(rate, 1 - rate)
    odds, level, count = rare / (1 - rare), uniform(word), 0.0
    total = mass = exp_double(size * log_double(1 - rare))
    while total < level and count < size:
        mass *= odds * (size - count) / (count + 1)
        total += mass
        count += 1
    return below + (count if rate <= 0.5 else size - count)
