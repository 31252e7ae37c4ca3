"""How far the control group may lie from its prior."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ray_ssd.families.base.mixtures import Marginal
from ray_ssd.families.base.model import Model

# The type I error peaks a few SDs from the prior, where an SD is that of the prior and the trial together.
# Values are this many SDs apart as far as the reach, but no more than this many; then come two further out.
_STEP, _REACH, _MOST_VALUES, _FURTHER = 0.5, 4.0, 25, 7.0
# A log rate, or a logit, goes no further than this from the prior's middle.
_FARTHEST = 3.5
# The reach is counted from these quantiles, so that it takes in any part with real weight.
_MIDDLE = np.array([0.15, 0.25, 0.5, 0.75, 0.85])
_QUARTILES_IN_SDS = 1.349
_LINKS: dict[str, tuple[Callable, Callable]] = {
    "beta": (special.logit, special.expit),
    "gamma": (np.log, np.exp),
    "normal": (np.asarray, np.asarray),
}


def _sampling_variance(prior: Marginal, centre: float, n: int) -> float:
    """Of the control group's estimate, on the scale of the link."""
    if prior.mixture.kind == "normal":
        return prior.unit**2 / n
    return 1 / (0.5 + n * centre * (1 - centre if prior.mixture.kind == "beta" else prior.unit))


def drifted(marginal: Marginal, n: int, to_design: Callable = np.asarray) -> list[float]:
    """Rising values, in as few digits as keep them apart."""
    prior = marginal.mixture
    link, inverse = _LINKS[prior.kind]
    quantiles = prior.quantile(_MIDDLE)
    if prior.kind != "normal":
        quantiles = np.clip(quantiles, 1e-300, 1 - 1e-15 if prior.kind == "beta" else None)
    low, first, centre, third, high = link(quantiles)
    sd = math.hypot(
        (third - first) / _QUARTILES_IN_SDS, math.sqrt(_sampling_variance(marginal, quantiles[2], n))
    )
    farthest = math.inf if prior.kind == "normal" else _FARTHEST

    def ends(reach: float) -> list[float]:
        return [max(low - reach * sd, centre - farthest), min(high + reach * sd, centre + farthest)]

    start, stop = ends(_REACH)
    # Where the limit cuts the reach short, the steps shrink with it.
    count = min(
        max(math.ceil((stop - start) / (_STEP * sd)) + 1, round(2 * _REACH / _STEP) + 1), _MOST_VALUES
    )
    outer = [end for end in ends(_FURTHER) if not start - _STEP * sd < end < stop + _STEP * sd]
    values = np.unique(to_design(inverse(np.append(np.linspace(start, stop, count), outer))))
    gaps = np.minimum(np.diff(values, prepend=-np.inf), np.diff(values, append=np.inf))
    if prior.kind != "normal":
        gaps = np.minimum(gaps, np.minimum(values, 1 - values) if prior.kind == "beta" else values)
    return sorted(
        {
            round(float(value), -math.floor(math.log10(gap / 2)))
            for value, gap in zip(values, gaps, strict=True)
            if gap > 0
        }
    )


def history_cautions(model: Model, control: float, name: str, has_prior: bool) -> list[str]:
    """`control` is the design's value of the parameter that the history speaks of."""
    if model.borrowed is None or model.history is None:
        return []
    cautions = list(model.borrowed.cautions)
    if has_prior and model.history.discount is None:
        cautions.append(f"The entry of [prior] for {name} is not used, because [history] gives that prior.")
    if not 0.025 <= model.borrowed.mixture.cdf(control) <= 0.975:
        cautions.append(
            f"The design puts {name} at {control:.4g}, outside the central 95% of the prior that the "
            "earlier trials give. Check their units, and that this conflict is meant."
        )
    return cautions
