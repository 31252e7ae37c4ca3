"""Points on a prior's density, for whatever draws it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.mixture import Mixture

# A density is drawn over this central mass. Half of θ's steps lie between its quartiles.
MASS_SHOWN, _STEPS, _FARTHEST_RATIO = 0.99, 120, 1e6


class Density(NamedTuple):
    x: Floats
    height: Floats

    @property
    def top(self) -> float:
        """The greatest height to draw: a pole at an end would flatten the rest."""
        margin = len(self.x) // 50
        inner = self.height[margin : len(self.x) - margin].max()
        return float(min(self.height.max(), 3 * inner))


def _between(edges: Floats, cdf: Floats) -> Density:
    """The mean density between edges, which is finite where the density itself is not."""
    return Density((edges[1:] + edges[:-1]) / 2, np.maximum(np.diff(cdf) / np.diff(edges), 0))


def density_of(mixture: Mixture) -> Density:
    low, high = mixture.quantile(np.array([1 - MASS_SHOWN, 1 + MASS_SHOWN]) / 2)
    edges = np.linspace(low, high, 4 * _STEPS)
    return _between(edges, mixture.cdf(edges))


def density_of_theta(prior: Posteriors, ratio: bool) -> Density:
    """A ratio's is the density of its logarithm."""
    spans = np.array([prior.interval(level, False) for level in (MASS_SHOWN, 0.5)])[..., 0]
    spans = np.log(np.clip(spans, 1 / _FARTHEST_RATIO, _FARTHEST_RATIO)) if ratio else spans
    edges = np.unique(np.linspace(spans[:, 0], spans[:, 1], _STEPS // 2))
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-3 * np.ptp(edges) / _STEPS]
    scores = prior.take(np.zeros(edges.size, np.int64)).scores_at(np.exp(edges) if ratio else edges)
    x, height = _between(edges, special.ndtr(-scores))
    return Density(np.exp(x) if ratio else x, height)
