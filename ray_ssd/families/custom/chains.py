"""Whether a sampler's chains agree."""

import math

import numpy as np

from ray_ssd.arrays import Floats

# The usual 1.01 is meant for one long run: it flags many good fits of a few hundred draws. This is the older
# cut, which the chains of a hundred effective draws pass in all but a few fits in a thousand.
POOR_RHAT = 1.1
# With fewer draws in all, even independent ones would often exceed it.
FEWEST_DRAWS = 100


def split_rhat(chains: Floats) -> float:
    """Of (chains, draws): the pooled standard deviation over that within the halves of a chain.

    NaN if there are too few draws to tell, or all are the same.
    """
    length = chains.shape[1] // 2
    if chains.size < FEWEST_DRAWS or length < 2:
        return math.nan
    halves = np.concatenate([chains[:, :length], chains[:, -length:]])
    with np.errstate(all="ignore"):
        within = halves.var(axis=1, ddof=1).mean()
        between = halves.mean(axis=1).var(ddof=1)
        return float(np.sqrt((length - 1) / length + between / within))
