"""The ways to compare two rates: p₀ in the control group, and p₁ in the treated one."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.looks import SeenCounts
from ray_ssd.families.base.scale import RATIO, Scale
from ray_ssd.posteriors import two_betas


class Contrast(NamedTuple):
    code: int
    """Its name to `TwoBetas`."""
    estimand: str
    scale: Scale
    theta: Callable[[Any, Any], Any]
    """θ from p₀ and p₁."""
    treated: Callable[[Any, Any], Any]
    """p₁ from p₀ and θ."""
    possible: Callable[[float], tuple[float, float]]
    """The range of p₀ for which θ leaves p₁ within 0 to 1."""
    unit_variance: Callable[[Any, Any, Any, Any], Any]
    """n times the asymptotic variance of θ's estimate, from θ, p₀, p₁ and the allocation k."""


CONTRASTS = {
    "difference": Contrast(
        two_betas.DIFFERENCE,
        "the difference in rates",
        Scale(-1.0, 1.0, no_effect=0.0),
        theta=lambda p0, p1: p1 - p0,
        treated=lambda p0, theta: p0 + theta,
        possible=lambda theta: (max(-theta, 0.0), min(1 - theta, 1.0)),
        unit_variance=lambda theta, p0, p1, k: p0 * (1 - p0) + p1 * (1 - p1) / k,
    ),
    "ratio": Contrast(
        two_betas.RATIO,
        "the ratio of rates",
        RATIO,
        theta=lambda p0, p1: p1 / p0,
        treated=lambda p0, theta: p0 * theta,
        possible=lambda theta: (0.0, 1 / max(theta, 1.0)),
        unit_variance=lambda theta, p0, p1, k: theta**2 * ((1 - p0) / p0 + (1 - p1) / p1 / k),
    ),
    "odds-ratio": Contrast(
        two_betas.ODDS_RATIO,
        "the odds ratio",
        RATIO,
        theta=lambda p0, p1: p1 * (1 - p0) / (p0 * (1 - p1)),
        treated=lambda p0, theta: theta * p0 / (1 - p0 + theta * p0 + 1e-300),
        possible=lambda theta: (0.0, 1.0),
        unit_variance=lambda theta, p0, p1, k: theta**2 * (1 / (p0 * (1 - p0)) + 1 / (p1 * (1 - p1) * k)),
    ),
}


def shrinkage(counts: SeenCounts, contrast: Contrast) -> Floats:
    """θ's variance at the last look over that at each look, at the rates that the look estimates."""
    each = [_shrinkage_under(prior, counts, contrast) for prior in counts.priors]
    return each[0] if len(each) == 1 else np.sum(counts.weights() * each, axis=0)


def _shrinkage_under(prior: Sequence[tuple[float, float]], counts: SeenCounts, contrast: Contrast) -> Floats:
    weights = [a + b + size for (a, b), size in zip(prior, counts.sizes, strict=True)]
    if len(weights) == 1:
        return weights[0] / weights[0][-1]
    p0, p1 = ((a + y) / w for (a, _), y, w in zip(prior, counts.events, weights, strict=True))
    p0, p1 = np.clip([p0, p1], 1e-15, 1 - 1e-15)

    def variance(control: Floats, treated: Floats) -> Floats:
        return contrast.unit_variance(1.0, p0, p1, treated / control) / control

    return variance(weights[0][-1], weights[1][-1]) / variance(*weights)
