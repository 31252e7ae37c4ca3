"""Design values drawn from a normal-inverse-gamma analysis prior."""

from collections.abc import Sequence

import numpy as np

from ray_ssd.arrays import Floats, Words
from ray_ssd.priors.design import DesignPrior
from ray_ssd.variates.quantiles import normals


def draw_conjugate(
    words: Words, shape: float, scale: float, means: Sequence[float], variances: Sequence[float]
) -> list[Floats | float]:
    """σ, then each coefficient; each takes the next row of `words`.

    σ² ~ InverseGamma(shape, scale), and coefficient | σ² ~ N(mean, σ²·variance).
    """
    gamma = DesignPrior("gamma", shape, 1.0, 0.0).draw(words[0])
    sigma = np.sqrt(scale / np.maximum(gamma, 1e-30))
    z = normals(words[1 : 1 + len(means)])
    return [sigma, *(m + sigma * v**0.5 * row for m, v, row in zip(means, variances, z, strict=True))]
