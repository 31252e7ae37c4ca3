"""Ordered grades, by proportional odds: logit Pr(grade ≤ j) = cut_j − β·treated, and θ = exp(β)."""

import math

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.pilot.kinds.priors import ALLOCATION, Priors, chance_positive, comment, prior, shares
from ray_ssd.pilot.patients import Pilot
from ray_ssd.pilot.quadrature import Moments
from ray_ssd.pilot.sheet import some
from ray_ssd.pilot.variables import MOST_CATEGORIES, ordered
from ray_ssd.schema import show

_MOST_STEPS = 500
# Forms code "not assessed" and "unknown" so. They are suspect this far above all other grades.
_CODES, _GAP = {8.0, 9.0}, 3


def write(pilot: Pilot) -> Priors:
    name, grades = show(pilot.outcome.name), pilot.outcome.categories
    if not 3 <= len(grades) <= MOST_CATEGORIES:
        fix = "Merge some, or remove" if len(grades) > 3 else "For a binary outcome, remove"
        raise ValueError(
            f"{name} has {len(grades):,} grades, and an ordinal outcome has 3 to {MOST_CATEGORIES}. "
            f"{fix} --ordinal and --order."
        )
    table = np.zeros((2, len(grades)))
    ranks = np.unique(pilot.outcome.values, return_inverse=True)[1]
    np.add.at(table, (np.array(pilot.group.values, int), ranks), 1)
    seen = [", ".join(f"{count:.0f}" for count in row) for row in table]
    cautions = [] if pilot.request.order else _missing_codes(name, set(pilot.outcome.values))
    if unseen := [grade for grade in ordered(pilot.request.order, set(grades)) if grade not in grades]:
        cautions.append(
            f"No patient has {some(map(show, unseen))} of --order, so the design has no such grade."
        )
    control, treated = map(np.flatnonzero, table)
    if control[-1] <= treated[0] or treated[-1] <= control[0]:
        table += 1 / len(grades)
        cautions.append(
            "No grade of one group is above any of the other (separation). The odds ratio is finite only "
            "because each group was given one more patient, spread over the grades, and its prior is rough."
        )
    probabilities, log_ratio = _fit(table)
    design = [
        *comment(
            f"From the lowest grade, the control group had {seen[0]} patients, and the treated group "
            f"{seen[1]}. The control group's probabilities are fixed at their fit under proportional odds."
        ),
        f"control = {shares(probabilities)}",
        f"# theta: the odds ratio of a higher grade. The pilot gives {math.exp(log_ratio.mean):.4g}.",
        f"odds_ratio = {prior('lognormal', *log_ratio)}",
    ]
    return Priors(
        f"ordered grades; from the lowest, {some(map(show, grades))}",
        ['family = "ordinal"', ALLOCATION],
        design,
        chance_positive(log_ratio),
        cautions,
        no_effect=1,
    )


def _missing_codes(name: str, grades: set[float]) -> list[str]:
    codes, highest = sorted(grades & _CODES), max(grades - _CODES)
    if not codes or codes[0] - highest < _GAP:
        return []
    return [
        f"{name} jumps from {highest:g} to {code:g}, which was taken as a higher grade. If it marks a "
        f"missing value, add --missing={code:g}."
        for code in codes
    ]


def _cells(at: Floats) -> tuple[Floats, Floats]:
    """Each group's probabilities, and their derivatives by the cuts and β, which `at` holds."""
    cuts = at.size - 1
    below = special.expit(at[:-1] - np.array([[0], [at[-1]]]))
    regressors = np.array([np.column_stack([np.eye(cuts), np.full(cuts, -treated)]) for treated in (0, 1)])
    slopes = (below * (1 - below))[..., None] * regressors
    return np.diff(below, prepend=0, append=1), np.diff(slopes, axis=1, prepend=0, append=0)


def _fit(table: Floats) -> tuple[Floats, Moments]:
    """The control group's probabilities, and β with its standard error: maximum likelihood, by scoring."""

    def height(at: Floats) -> float:
        p = _cells(at)[0]
        return float(np.sum(table * np.log(p))) if p.min() > 0 else -math.inf

    at = np.append(special.logit(np.cumsum(table.sum(axis=0))[:-1] / table.sum()), 0.0)
    for _ in range(_MOST_STEPS):
        p, slopes = _cells(at)
        information = np.einsum("gj,gja,gjb->ab", table.sum(axis=1, keepdims=True) / p, slopes, slopes)
        covariance = np.linalg.inv(information)
        step = covariance @ np.einsum("gj,gja->a", table / p, slopes)
        if np.abs(step).max() < 1e-9:
            break
        start = height(at)
        while height(at + step) < start - 1e-13 * abs(start):
            step /= 2
        at = at + step
    return p[0], Moments(at[-1], covariance[-1, -1] ** 0.5)
