"""Normal data at earlier looks, drawn given the whole trial's.

Let zₖ be the standardised mean of the first mₖ patients, and r = mₖ / mₖ₊₁. Then

    zₖ = √r·zₖ₊₁ + √(1 − r)·eₖ,

with eₖ standard normal and independent of all later looks. The whole trial thus keeps the first Sobol'
coordinates. eₖ is also the contrast of those patients with the next stage's, so eₖ² is what joining the two
adds to the sum of squares.
"""

import numpy as np

from ray_ssd.arrays import Floats, Singles
from ray_ssd.families.base.looks import increments

# Looks are on the last axis but one of `z`, and trials on the last. It holds eₖ for each interim look, and
# then the whole trial's standardised mean.


def to_means(sizes: Floats, z: Singles) -> Singles:
    """Each look's standardised mean, in place."""
    ratio = sizes[:-1] / sizes[1:]
    kept, fresh = np.sqrt([ratio, 1 - ratio]).astype(np.float32)
    z[..., :-1, :] *= fresh
    for look in reversed(range(len(ratio))):
        z[..., look, :] += kept[look] * z[..., look + 1, :]
    return z


def contrasts(sizes: Floats, z: Singles) -> Singles:
    """Of each stage after the first with all before it. A stage without patients has none."""
    return np.sqrt(np.minimum(sizes[1:] - sizes[:-1], 1)).astype(np.float32) * z[..., :-1, :]


def df_within(sizes: Floats) -> Floats:
    """Of each stage's own sum of squares."""
    return np.maximum(increments(sizes) - 1, 0)
