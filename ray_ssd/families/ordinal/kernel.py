"""The proportional odds model, fitted to two groups' counts.

With Fₖ = Pr(category ≤ k) = expit(αₖ − β·treated), a category's probability factors as

    Fₖ − Fₖ₋₁ = Fₖ·(1 − Fₖ₋₁)·(1 − exp(αₖ₋₁ − αₖ)).

The log likelihood is thus that of a logistic regression on neighbouring categories, plus a term for each gap
between cut points, which both groups share. It is concave.

Categories that nobody is in say nothing of β, and are left out. Each group gains one imaginary patient,
spread evenly over the others, so that the mode is finite even if the groups do not overlap. With two
categories that is Jeffreys' prior.
"""

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.laplace import fitter, new_fit
from ray_ssd.jit import exp_double, inline, kernel, log_double

# The standard error of β where all patients are in one category.
NO_INFORMATION = 100.0
# The curvature is then taken within 0.001 SD of the mode.
_TOLERANCE = 1e-6
# Closing a gap between cut points counts as a reach of this, so the fitter's longest step leaves a quarter.
_REACH_OF_CLOSING = 4.0


@inline
def _derivatives(data: tuple, mode: Floats, gradient: Floats, information: Floats) -> None:
    """`mode` holds β, and then at k the cut point below category k. Any that are left over stay at rest."""
    counts, used, _ = data
    for a in range(mode.size):
        gradient[a] = 0.0
        for b in range(mode.size):
            information[a, b] = a == b and a >= used
    inverse_ratio, odds_before = exp_double(-mode[0]), 0.0
    for k in range(1, used):
        odds = exp_double(mode[k])
        for group in range(2):
            own_odds = odds * inverse_ratio if group else odds
            above = 1 / (1 + own_odds)
            below = own_odds * above
            score = counts[group, k - 1] * above - counts[group, k] * below
            weight = (counts[group, k - 1] + counts[group, k]) * below * above
            gradient[k] += score
            information[k, k] += weight
            if group:
                gradient[0] -= score
                information[0, 0] += weight
                information[0, k] = information[k, 0] = -weight
        if k > 1:
            q = odds_before / (odds - odds_before)
            score = (counts[0, k - 1] + counts[1, k - 1]) * q
            weight = score * (1 + q)
            gradient[k] += score
            gradient[k - 1] -= score
            information[k, k] += weight
            information[k - 1, k - 1] += weight
            information[k, k - 1] = information[k - 1, k] = -weight
        odds_before = odds


@inline
def _reach(data: tuple, step: Floats) -> float:
    _, used, mode = data
    reach = 0.0
    for k in range(1, used):
        reach = max(reach, abs(step[k]), abs(step[k] - step[0]))
        if k > 1:
            reach = max(reach, _REACH_OF_CLOSING * (step[k - 1] - step[k]) / (mode[k] - mode[k - 1]))
    return reach


_fit = fitter(_derivatives, _reach)


@inline
def _start(counts: Floats, used: int, mode: Floats) -> None:
    """β is Mantel and Haenszel's estimate over the cuts, and the cut points lie about the pooled ones."""
    control = treated = 0.0
    for k in range(used):
        control, treated = control + counts[0, k], treated + counts[1, k]
    low_control = low_treated = concordant = discordant = 0.0
    for k in range(1, used):
        low_control, low_treated = low_control + counts[0, k - 1], low_treated + counts[1, k - 1]
        concordant += low_control * (treated - low_treated)
        discordant += low_treated * (control - low_control)
        mode[k] = log_double((low_control + low_treated) / (control - low_control + treated - low_treated))
    mode[0] = log_double(concordant / discordant)
    for k in range(1, mode.size):
        mode[k] = mode[k] + mode[0] * treated / (control + treated) if k < used else 0.0


@kernel
def fit_counts(counts: Floats) -> Floats:
    """β's mode and SD, as (2, data sets), from counts (categories, 2, data sets)."""
    categories, _, sets = counts.shape
    out, kept, room = np.empty((2, sets)), np.empty((2, categories)), new_fit(categories)
    for i in range(sets):
        used = 0
        for k in range(categories):
            kept[0, used], kept[1, used] = counts[k, 0, i], counts[k, 1, i]
            used += counts[k, 0, i] + counts[k, 1, i] > 0
        if used < 2:
            out[0, i], out[1, i] = 0.0, NO_INFORMATION
            continue
        for k in range(used):
            kept[0, k] += 1 / used
            kept[1, k] += 1 / used
        _start(kept, used, room.mode)
        _fit((kept, used, room.mode), room, _TOLERANCE)
        out[0, i], out[1, i] = room.mode[0], np.sqrt(room.covariance[0, 0])
    return out
