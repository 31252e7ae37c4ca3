"""Counts over an exposure, as negative binomial: a mean m has the variance m + k·m².

Given the dispersion k, each group's log rate is taken as normal about its mode, under Jeffreys' prior.
k/(1 + k) is uniform beforehand.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.pilot.cells import read_numbers
from ray_ssd.pilot.kinds.priors import ALLOCATION, Priors, chance_positive, comment, number, prior
from ray_ssd.pilot.patients import Pilot
from ray_ssd.pilot.quadrature import posterior
from ray_ssd.schema import show

# Below the first, counts are Poisson for any purpose; above the second, a few patients have all the events.
_LOG_DISPERSIONS = (-15.0, math.log(20))
# With fewer patients who had an event, a group says next to nothing of its rate once k is unknown.
_FEW_WITH_EVENTS = 3
_MOST_STEPS = 100


class _Rate(NamedTuple):
    """A group's log rate at one dispersion. `log_mass` is the likelihood with the rate integrated out."""

    mode: float
    variance: float
    log_mass: float


def _fit_rate(counts: Floats, exposure: Floats, k: float) -> _Rate:
    mode = math.log((counts.sum() + 0.5) / exposure.sum())
    for _ in range(_MOST_STEPS):
        m = math.exp(mode) * exposure
        # Jeffreys' log prior on the log rate is ½·log(m / (1 + k·m)), here at the mean exposure.
        prior_slope = 0.5 / (1 + k * m.mean())
        score = np.sum((counts - m) / (1 + k * m)) + prior_slope
        curvature = np.sum(m * (1 + k * counts) / (1 + k * m) ** 2) + prior_slope * (1 - 2 * prior_slope)
        if abs(score) < 1e-9 * curvature:
            break
        mode += float(np.clip(score / curvature, -1, 1))
    # log Γ(y + 1/k) − log Γ(1/k) − log Γ(y) is −log B(y, 1/k), which keeps its digits as k nears 0.
    ways = -special.betaln(counts[counts > 0], 1 / k).sum()
    log_likelihood = ways + np.sum(counts * np.log(k * m) - (counts + 1 / k) * np.log1p(k * m))
    log_prior = (mode - math.log1p(k * m.mean())) / 2
    return _Rate(mode, 1 / curvature, log_likelihood + log_prior - math.log(curvature) / 2)


def write(pilot: Pilot) -> Priors:
    counts, exposure = _read(pilot)
    groups = [(counts[own], exposure[own]) for own in np.equal.outer([0, 1], pilot.group.values)]

    def rates(log_k: Floats) -> Floats:
        """By the fields of `_Rate`, then by group, then by dispersion."""
        return np.array([[_fit_rate(*group, k) for group in groups] for k in np.exp(log_k)]).T

    def log_density(log_k: Floats) -> Floats:
        return rates(log_k)[2].sum(axis=0) + special.log_expit(log_k) + special.log_expit(-log_k)

    grid = posterior(log_density, *_LOG_DISPERSIONS)
    (control, treated), variances, _ = rates(grid.points)
    log_ratio = grid.moments(treated - control, variances.sum(axis=0))
    dispersion = grid.moments(np.exp(grid.points))
    totals = [f"{y.sum():.0f} events in an exposure of {number(t.sum())}" for y, t in groups]
    column = pilot.columns.get("exposure")
    design = [
        *comment(f"The control group had {totals[0]}, and the treated group {totals[1]}."),
        f"control = {prior('lognormal', *grid.moments(control, variances[0]))}  # per unit of exposure",
        f"effect = {prior('lognormal', *log_ratio)}  # theta: the rate ratio, treated against control",
        *comment(
            f"A mean count m has the variance m + dispersion * m^2. The pilot gives {dispersion.mean:.3g}. "
            "Remove the line only if the counts are known to be Poisson."
        ),
        f"dispersion = {prior('gamma', *dispersion.gamma())}",
        *comment(
            "PLACEHOLDER: a pilot cannot tell how long the trial observes each patient. "
            + ("This is the pilot's mean." if column else "Here 1 is as long as the pilot did.")
        ),
        f"exposure = {number(exposure.mean())}",
    ]
    few = min(int(np.count_nonzero(y)) for y, _ in groups) < _FEW_WITH_EVENTS
    return Priors(
        "a count" + (f", over the exposure {show(column.name)}" if column else ""),
        ['family = "poisson"', ALLOCATION],
        design,
        chance_positive(log_ratio),
        [f"Fewer than {_FEW_WITH_EVENTS} patients of a group had an event, so the priors are rough."] * few,
        no_effect=1,
    )


def _read(pilot: Pilot) -> tuple[Floats, Floats]:
    counts, fix = np.array(pilot.outcome.values), "Correct it, or leave it out with --missing VALUE."
    if (wrong := (counts < 0) | (counts % 1 != 0)).any():
        raise pilot.columns["outcome"].fault(
            int(wrong.argmax()), f"but a count is a whole number, 0 or more, and not a rate. {fix}"
        )
    if "exposure" not in pilot.columns:
        return counts, np.ones(counts.size)
    exposure = np.array(read_numbers(pilot.columns["exposure"]))
    if exposure.min() <= 0:
        raise pilot.columns["exposure"].fault(
            int(exposure.argmin()),
            "but an exposure is a time above 0, and not its logarithm. Correct it, or remove the row.",
        )
    return counts, exposure
