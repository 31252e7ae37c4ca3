"""From counts to θ's posteriors, under one beta prior for each group or a mixture."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.families.base.looks import SeenCounts
from ray_ssd.families.base.mixtures import mix
from ray_ssd.families.base.rate_priors import Pair, RatePriors
from ray_ssd.families.binomial.contrasts import Contrast
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.beta import Beta
from ray_ssd.posteriors.mixed import reweighted
from ray_ssd.posteriors.two_betas import TwoBetas


def posteriors(
    priors: RatePriors, contrast: Contrast, sizes: list[Floats], events: list[Floats]
) -> Posteriors:
    def under(prior: tuple[Pair, ...]) -> Posteriors:
        shapes = [shape for pair in _updated(prior, sizes, events) for shape in pair]
        return Beta(*shapes) if len(shapes) == 2 else TwoBetas(np.column_stack(shapes), contrast.code)

    return mix(priors.parts, under, lambda prior: _log_marginal(prior, sizes, events))


def seen(
    priors: RatePriors,
    sizes: list[Floats],
    events: list[Floats],
    at_last: Callable[[Floats, Floats, Floats], Posteriors],
) -> SeenCounts:
    prior_weights, parts = zip(*priors.parts, strict=True)

    def weights() -> Floats:
        return reweighted(prior_weights, [_log_marginal(part, sizes, events) for part in parts])

    return SeenCounts(events, sizes, parts, weights, at_last)


def _updated(
    prior: tuple[Pair, ...], sizes: list[Floats], events: list[Floats]
) -> list[tuple[Floats, Floats]]:
    """a and b of each group's posterior."""
    return [(a + y, b + (n - y)) for (a, b), n, y in zip(prior, sizes, events, strict=True)]


def _log_marginal(prior: tuple[Pair, ...], sizes: list[Floats], events: list[Floats]) -> Floats:
    pairs = zip(_updated(prior, sizes, events), prior, strict=True)
    return np.sum([special.betaln(*after) - special.betaln(*before) for after, before in pairs], axis=0)
