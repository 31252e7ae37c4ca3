"""Trials through their sufficient statistics, visit by visit, with σ = 1 and every mean 0.

The patients who join between two looks are a stage. All that a visit needs of a stage's past is each group's
mean state, and the states' sum of squares about those. Those who leave take a random part of that sum with
them. Its parts are independent χ² variates but for a common factor: the squares within those who stay, those
within those who leave, and in each group the contrast of the two, which also moves the mean.
"""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Singles
from ray_ssd.families.base.laplace import new_fit
from ray_ssd.families.repeated.reml import estimate_theta
from ray_ssd.families.repeated.visits import Sums, Visits, new_sums, newest_share, regression
from ray_ssd.jit import inline, kernel


class Draws(NamedTuple):
    """Each is (visits, stages, trials), after an axis of two where it is said to be of two things."""

    counts: Floats
    """Of each group, those who come."""
    means: Singles
    """Of each group's errors e, standardised."""
    along: Singles
    """The errors' component along the centred states."""
    across: Singles
    """What is left of the errors' squares."""
    contrasts: Singles
    """Of each group. Like `within`, it is read only at a visit that someone is the first to miss."""
    within: Singles
    """Of those who stay, and of those who leave."""


@kernel
def fit_trials(visits: Visits, rho: Floats, draws: Draws) -> Floats:
    """θ's location, scale and df, as (3, looks, trials)."""
    _, count, looks, trials = draws.counts.shape
    out = np.empty((3, looks, trials))
    totals, centred = new_sums(count), new_sums(count)
    room, near, state = new_fit(1), np.empty((3, 3)), np.empty(2)
    for trial in range(trials):
        _clear(totals)
        for look in range(looks):
            _add_stage(visits, rho[trial], draws, look, trial, state, totals)
            _centre(totals, centred)
            location, scale, df = estimate_theta(visits, centred, room, near)
            out[0, look, trial], out[1, look, trial], out[2, look, trial] = location, scale, df
    return out


@inline
def _clear(sums: Sums) -> None:
    for j in range(sums.products.size):
        sums.state_squares[j] = sums.products[j] = sums.outcome_squares[j] = 0.0
        for group in range(2):
            sums.patients[group, j] = sums.state[group, j] = sums.outcome[group, j] = 0.0


@inline
def _add_stage(
    visits: Visits, rho: float, draws: Draws, stage: int, trial: int, state: Floats, totals: Sums
) -> None:
    """`totals` are plain sums, about 0. `state` is room for each group's mean."""
    state[0] = state[1] = squares = 0.0
    for j in range(visits.times.size):
        if j > 0:
            squares = _after_leaving(draws, j, stage, trial, state, squares)
        b, v = regression(visits.ar1, rho, j, visits.gaps[j])
        c = newest_share(visits.ar1, j)
        # The centred outcomes, in the direction of the centred states and across it.
        length = np.sqrt(squares)
        along = b * length + np.sqrt(v) * draws.along[j, stage, trial]
        across = v * draws.across[j, stage, trial]
        totals.state_squares[j] += squares
        totals.products[j] += length * along
        totals.outcome_squares[j] += along * along + across
        squares = (length + c * (along - length)) ** 2 + c * c * across

        for group in range(2):
            count = draws.counts[group, j, stage, trial]
            if count > 0:
                s = state[group]
                y = b * s + np.sqrt(v / count) * draws.means[group, j, stage, trial]
                totals.patients[group, j] += count
                totals.state[group, j] += count * s
                totals.outcome[group, j] += count * y
                totals.state_squares[j] += count * s * s
                totals.products[j] += count * s * y
                totals.outcome_squares[j] += count * y * y
                state[group] = s + c * (y - s)


@inline
def _after_leaving(draws: Draws, j: int, stage: int, trial: int, state: Floats, squares: float) -> float:
    """Move `state` to the means of those who come to visit j, and return their sum of squares."""
    parts, anyone_left = 0.0, False
    for group in range(2):
        before, now = draws.counts[group, j - 1, stage, trial], draws.counts[group, j, stage, trial]
        anyone_left |= now < before
        if 0 < now < before:
            parts += np.float64(draws.contrasts[group, j, stage, trial]) ** 2
    if not anyone_left:
        return squares
    staying = np.float64(draws.within[0, j, stage, trial])
    factor = squares / max(parts + staying + draws.within[1, j, stage, trial], 1e-300)
    for group in range(2):
        before, now = draws.counts[group, j - 1, stage, trial], draws.counts[group, j, stage, trial]
        if 0 < now < before:
            sd = np.sqrt(factor * (before - now) / (before * now))
            state[group] += sd * draws.contrasts[group, j, stage, trial]
    return factor * staying if staying > 0 else 0.0


@inline
def _centre(totals: Sums, out: Sums) -> None:
    for j in range(totals.products.size):
        ss, sy, yy = totals.state_squares[j], totals.products[j], totals.outcome_squares[j]
        for group in range(2):
            count = totals.patients[group, j]
            each = 1 / count if count > 0 else 0.0
            s, y = each * totals.state[group, j], each * totals.outcome[group, j]
            out.patients[group, j], out.state[group, j], out.outcome[group, j] = count, s, y
            ss, sy, yy = ss - count * s * s, sy - count * s * y, yy - count * y * y
        out.state_squares[j], out.products[j], out.outcome_squares[j] = max(ss, 0.0), sy, max(yy, 0.0)
