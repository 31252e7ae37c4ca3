"""How far the control group may lie from its prior."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ray_ssd.families.base.model import Model
from ray_ssd.priors.mixture import Mixture

# In the prior's SDs: close together near its centre, where the type I error turns, and out to ten.
_OFFSETS = np.sinh(np.linspace(-3, 3, 17))
# A log rate, or a logit, drifts no further than this.
_FARTHEST = 3.0
_QUARTILES_IN_SDS = 1.349
_LINKS: dict[str, tuple[Callable, Callable]] = {
    "beta": (special.logit, special.expit),
    "gamma": (np.log, np.exp),
    "normal": (np.asarray, np.asarray),
}


def drifted(prior: Mixture, to_design: Callable = np.asarray) -> list[float]:
    """Rising values, in as few digits as keep them apart."""
    link, inverse = _LINKS[prior.kind]
    quartiles = prior.quantile(np.array([0.25, 0.5, 0.75]))
    if prior.kind != "normal":
        quartiles = np.clip(quartiles, 1e-300, 1 - 1e-15 if prior.kind == "beta" else None)
    low, centre, high = link(quartiles)
    offsets = (high - low) / _QUARTILES_IN_SDS * _OFFSETS
    if prior.kind != "normal" and offsets[-1] > _FARTHEST:
        offsets *= _FARTHEST / offsets[-1]
    values = np.sort(to_design(inverse(centre + offsets)))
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
    if model.history.discount is not None:
        return cautions
    cautions += [
        f"The entry of [prior] for {name} is not used, because [history] gives that prior."
    ] * has_prior
    if not 0.025 <= model.borrowed.mixture.cdf(control) <= 0.975:
        cautions.append(
            f"The design puts {name} at {control:.4g}, outside the central 95% of the prior that the "
            "earlier trials give. Check that this conflict is meant."
        )
    return cautions
