"""Normal data at earlier looks, drawn given the whole trial's.

Let zₖ be the standardised mean of the first mₖ patients, and r = mₖ / mₖ₊₁. Then

    zₖ = √r·zₖ₊₁ + √(1 − r)·eₖ,

with eₖ standard normal and independent of all later looks. The whole trial thus keeps the first Sobol'
coordinates. eₖ is also the contrast of those patients with the next stage's, so eₖ² is what joining the two
adds to the sum of squares.
"""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Singles
from ray_ssd.families.base.looks import increments


class Bridge(NamedTuple):
    """Of one group. Looks are on the last axis but one, and trials on the last."""

    sizes: Floats
    z: Singles
    """eₖ for each interim look, then the whole trial's standardised mean."""

    def means(self) -> Singles:
        ratio = self.sizes[:-1] / self.sizes[1:]
        kept, fresh = np.sqrt([ratio, 1 - ratio]).astype(np.float32)
        means = self.z.copy()
        means[..., :-1, :] *= fresh
        for look in reversed(range(len(ratio))):
            means[..., look, :] += kept[look] * means[..., look + 1, :]
        return means

    def contrasts(self) -> Singles:
        """Of each stage with all before it. The first stage has none, and nor has one without patients."""
        contrasts = np.zeros_like(self.z)
        joined = np.sqrt(np.minimum(increments(self.sizes)[1:], 1)).astype(np.float32)
        contrasts[..., 1:, :] = joined * self.z[..., :-1, :]
        return contrasts

    def df_within(self) -> Floats:
        """Of each stage's own sum of squares."""
        return np.maximum(increments(self.sizes) - 1, 0)
