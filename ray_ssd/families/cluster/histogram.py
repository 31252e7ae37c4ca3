"""The events in clusters of one size, which are beta-binomial.

The analysis needs only how many clusters have each number of events. Of those with k or more, a binomial
number have just k. The cost then grows with the clusters' size, and not at all with their number.
"""

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.looks import increments, running
from ray_ssd.families.cluster.analysis import Group
from ray_ssd.variates.counts import binomials

_EDGE = 1e-15


def _ratios(size: int, rate: Floats | float, icc: Floats | float) -> Floats:
    """Pr(k + 1 events) / Pr(k events), with a row for each k."""
    k, rate = np.arange(size)[:, None], np.clip(rate, _EDGE, 1 - _EDGE)
    step = icc / np.maximum(1 - icc, _EDGE)
    return (size - k) / (k + 1) * (rate + k * step) / (1 - rate + (size - k - 1) * step)


def cdf(size: int, rate: float, icc: float) -> Floats:
    return special.softmax(np.append(0, np.log(_ratios(size, rate, icc)).cumsum())).cumsum()


def draw_group(words: Words, clusters: Floats, size: int, rate: Floats | float, icc: Floats | float) -> Group:
    """`words` are (size, looks, trials). The rarer outcome is counted, so the first words matter most."""
    # Row k becomes Pr(k or more) / Pr(k).
    tails = _ratios(size, np.minimum(rate, 1 - rate), icc)
    tails[-1] += 1
    for k in reversed(range(size - 1)):
        tails[k] = 1 + tails[k] * tails[k + 1]

    left = np.broadcast_to(increments(clusters), words.shape[1:])
    events, squares = np.zeros((2, *left.shape))
    for k in range(size):
        left = left - binomials(words[k], left, 1 / tails[k])
        if not left.any():
            break
        events += left
        squares += (2 * k + 1) * left
    events, squares = running(events), running(squares)
    share = events / (clusters * size)
    scatter = np.maximum(squares - events**2 / clusters, 0) / size
    return Group(clusters, clusters * size, np.where(rate > 0.5, 1 - share, share), scatter)
