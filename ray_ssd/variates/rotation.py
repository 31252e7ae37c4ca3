"""Normal variates, turned so that one Sobol' coordinate carries a chosen sum of them.

An estimate is often close to a weighted sum of many variates. Sobol' points balance one coordinate far better
than such a sum. An orthogonal map leaves the variates independent and normal, so a poor choice of weights
costs only precision.
"""

import numpy as np

from ray_ssd.arrays import Floats, Singles
from ray_ssd.jit import kernel


def aim(z: Singles, weights: Floats, sizes: Floats) -> None:
    """Turn `z` (rows, stages, trials) in place. `sizes` (stages, trials or 1) are the patients so far.

    What was the last row of the last stage becomes the weighted sum of the rows over the whole trial. The
    last rows of the earlier stages take that sum back to each look, as a Brownian bridge does.
    """
    main = z[-1]
    for stage in reversed(range(1, len(sizes))):
        earlier = sizes[stage - 1] / sizes[stage]
        cos, sin = np.sqrt([earlier, 1 - earlier]).astype(np.float32)
        whole, fresh = main[stage], main[stage - 1]
        main[stage - 1], main[stage] = cos * whole + sin * fresh, sin * whole - cos * fresh

    # Householder's reflection along e − u exchanges the last axis, e, with the weights' direction, u.
    normal = -weights / (np.linalg.norm(weights) or 1.0)
    normal[-1] += 1
    _reflect(z.reshape(len(z), -1), normal / (np.linalg.norm(normal) or 1.0))


@kernel
def _reflect(z: Singles, normal: Floats) -> None:
    along = np.zeros(z.shape[1])
    for row in range(len(z)):
        for i in range(along.size):
            along[i] += normal[row] * z[row, i]
    for row in range(len(z)):
        for i in range(along.size):
            z[row, i] -= 2 * normal[row] * along[i]
