"""Repeated visits, a row each: a mean for each group and visit, one σ, and a correlation within patients.

The correlation of neighbouring visits is uniform on 0 to 1 beforehand. Of the two structures, the one with
the larger marginal likelihood is kept.
"""

import math
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ray_ssd.arrays import Bools, Floats
from ray_ssd.pilot.cells import Column, is_number, read_numbers
from ray_ssd.pilot.correlated import CorrelatedFit, Given, fit_correlated
from ray_ssd.pilot.fit import LEAST_FREEDOM
from ray_ssd.pilot.kinds.nesting import nested
from ray_ssd.pilot.kinds.priors import (
    ALLOCATION,
    WITHIN_RANGE,
    Priors,
    array,
    chance_positive,
    comment,
    number,
    prior,
)
from ray_ssd.pilot.patients import Pilot
from ray_ssd.schema import show

# As many as the repeated family takes.
MOST_VISITS = 50
# The first structure is kept unless the other's log marginal likelihood is larger by more than rounding.
_TIE = 1e-6
# The last visit's SD is pointed out if chance seldom takes it so far, and its ratio moves n by a fifth.
_UNLIKELY, _MATTERS = 0.025, 1.1
_NAMED_TIME = re.compile(r"(\D{0,40}?)[ _]?((?:(?<!\w)-)?\d{1,9}(?:\.\d+)?) ?(\D{0,40})")


@dataclass(frozen=True)
class _Patterns:
    """A group's patients, gathered by the visits that they came to: their number, sums and cross products."""

    seen: Bools
    counts: Floats
    sums: Floats
    products: Floats


def write(pilot: Pilot) -> Priors:
    times, outcomes, left_out = _read(pilot)
    seen = [~np.isnan(y) for y in outcomes]
    freedom = sum(int(s.sum() - s.any(axis=0).sum()) for s in seen)
    centres = [
        np.nansum(y, axis=0) / np.maximum(s.sum(axis=0), 1) for y, s in zip(outcomes, seen, strict=True)
    ]
    residuals = [y - centre for y, centre in zip(outcomes, centres, strict=True)]
    if np.nanmax(np.abs(np.vstack(residuals))) <= 1e-9 * np.std(pilot.outcome.values):
        raise ValueError(
            "has one outcome for each group and visit, so no spread to estimate. Check --outcome."
        )
    groups, gap = list(map(_patterns, residuals)), float(np.diff(times).mean())
    apart = np.abs(times[:, None] - times) / gap
    exchangeable, ar1 = (
        fit_correlated(
            partial(_given, groups, powers, centres[1][-1] - centres[0][-1]), freedom, lambda _: 0.0
        )
        for powers in (np.sign(apart), apart)
    )
    decays = ar1.grid.log_mass > exchangeable.grid.log_mass + _TIE
    fit = ar1 if decays else exchangeable
    model = [
        'family = "repeated"',
        "# PLACEHOLDER: the pilot's visits. The priors are for these, so the last should stay the last.",
        f"times = [{', '.join(f'{time:.15g}' for time in times)}]",
        'estimand = "last"',
        f'structure = "{"ar1" if decays else "exchangeable"}"  # fits no worse than '
        f'"{"exchangeable" if decays else "ar1"}"',
        ALLOCATION,
    ]
    staying = np.logical_or.accumulate(np.vstack(seen)[:, ::-1], axis=1).mean(axis=0)[::-1]
    design = [
        *comment("theta is the treated mean less the control mean at the last visit, from all the visits."),
        f"effect = {prior('normal', *fit.effect)}",
        f"# The standard deviation at each visit: about {math.exp(fit.log_sigma.mean):.4g}.",
        f"sigma = {prior('lognormal', *fit.log_sigma)}",
        *_correlation(fit, gap if decays else None),
        "# PLACEHOLDER: the share of patients still in the trial at each visit, as in the pilot.",
        f"retention = {array(staying)}",
    ]
    baseline = (
        "The design does not adjust for a baseline: the visit at time 0 is an outcome like the others. If "
        "the trial will adjust, n can be much smaller: give a row for each patient, with the last visit as "
        "--outcome and the baseline as --covariate."
    )
    return Priors(
        f"continuous; at {times.size} visits by {show(pilot.columns['visit'].name)}, of patients by "
        f"{show(pilot.columns['id'].name)}",
        model,
        design,
        chance_positive(fit.effect),
        [*left_out, *_uneven_spread(residuals, fit), *[baseline] * (0 in times)],
        sizes=list(map(len, outcomes)),
    )


def _uneven_spread(residuals: list[Floats], fit: CorrelatedFit) -> list[str]:
    """The last visit's own SD sets n, and the family has one SD for all."""
    last = np.concatenate([y[:, -1] for y in residuals])
    freedom = np.count_nonzero(~np.isnan(last)) - 2
    own, common = math.sqrt(np.nansum(last**2) / freedom), math.exp(fit.log_sigma.mean)
    below = special.chdtr(freedom, freedom * (own / common) ** 2)
    if _UNLIKELY < below < 1 - _UNLIKELY or 1 / _MATTERS < own / common < _MATTERS:
        return []
    return [
        f"The SD at the last visit is {own:.3g}, but the design has one SD for all visits, {common:.3g}, so "
        f"n will be too {'small' if own > common else 'large'}. Analyse the last visit alone, with a row for "
        "each patient, or put the outcome on a scale where its spread is even."
    ]


def _correlation(fit: CorrelatedFit, gap: float | None) -> list[str]:
    """Under AR(1), the fit's correlation is that of visits `gap` apart, and the design's of one unit."""
    fitted = fit.grid.moments(special.expit(fit.grid.points))
    if gap is None:
        said = f"# The correlation of any two visits: about {fitted.mean:.3g}."
        return [said, f"correlation = {prior('beta', *fitted.beta())}"]
    logs = special.log_expit(fit.grid.points) / gap
    log_rho = fit.grid.moments(logs)
    # A power of a lognormal is lognormal, so that form means the same in any unit of time, where it fits.
    below_one = log_rho.mean + WITHIN_RANGE * log_rho.sd < 0
    written = (
        prior("lognormal", *log_rho) if below_one else prior("beta", *fit.grid.moments(np.exp(logs)).beta())
    )
    said = f"# Of visits one unit of time apart. At {number(gap)} apart: about {fitted.mean:.3g}."
    return [said, f"correlation = {written}"]


def _given(groups: list[_Patterns], powers: Floats, offset: float, rho: float) -> Given:
    """Generalised least squares, where the visits' correlations are ρ to these powers."""
    identity = np.eye(len(powers))
    last, variance, squares, log_det = [], 0.0, 0.0, 0.0
    for group in groups:
        both = group.seen[:, :, None] & group.seen[:, None, :]
        # A visit that was missed has a row of the identity, which changes no inverse or determinant.
        matrices = np.where(both, rho**powers, identity)
        weights = np.linalg.inv(matrices) * both
        information = np.tensordot(group.counts, weights, 1) + np.diag(~group.seen.any(axis=0))
        covariance, weighted = np.linalg.inv(information), np.einsum("pab,pb->a", weights, group.sums)
        means = covariance @ weighted
        last.append(means[-1])
        variance += covariance[-1, -1]
        squares += np.sum(weights * group.products) - means @ weighted
        log_det += group.counts @ np.linalg.slogdet(matrices)[1] + np.linalg.slogdet(information)[1]
    return Given(offset + last[1] - last[0], variance, squares, log_det)


def _patterns(outcomes: Floats) -> _Patterns:
    seen, which = np.unique(~np.isnan(outcomes), axis=0, return_inverse=True)
    parts = [np.nan_to_num(outcomes[which == pattern]) for pattern in range(len(seen))]
    sums, products = np.array([y.sum(axis=0) for y in parts]), np.array([y.T @ y for y in parts])
    return _Patterns(seen, np.bincount(which).astype(float), sums, products)


def _read(pilot: Pilot) -> tuple[Floats, list[Floats], list[str]]:
    """The visits' times; each group's outcomes by patient and visit, with NaN for none; and any caution."""
    ids, visits = pilot.columns["id"], pilot.columns["visit"]
    patients, group = nested(
        ids,
        pilot.group,
        "but a patient stays in one over the visits. If each group numbers its own patients, give them "
        "different ids. For a crossover, use --paired in place of --visit.",
    )
    times, which = np.unique(_times(visits), return_inverse=True)
    if not 2 <= times.size <= MOST_VISITS:
        raise ValueError(
            f"{show(visits.name)} must have 2 to {MOST_VISITS} visits, but has {times.size:,}. Name a column "
            "with the planned time of each visit, the same for every patient."
        )
    outcomes = np.full((group.size, times.size), np.nan)
    for index, place in enumerate(zip(patients, which, strict=True)):
        if not np.isnan(outcomes[place]):
            raise visits.fault(
                index,
                f"which {show(ids.labels[index])} has already. Keep one row for each patient and visit.",
            )
        outcomes[place] = pilot.outcome.values[index]
    if left_out := _constant_start(pilot, times, outcomes[:, 0]):
        times, outcomes = times[1:], outcomes[:, 1:]
    seen = ~np.isnan(outcomes)
    at_last = np.bincount(group, seen[:, -1])
    if at_last.min() < 1 or at_last.sum() < LEAST_FREEDOM + 2:
        raise ValueError(
            f"has {at_last[0]:.0f} control and {at_last[1]:.0f} treated patients at the last visit, "
            f"{times[-1]:g}, and needs both groups and {LEAST_FREEDOM + 2} in all. Remove that visit's rows, "
            "or give --visit the planned times in place of the actual ones."
        )
    if np.sum(seen.sum(axis=1) > 1) < LEAST_FREEDOM:
        raise ValueError(
            f"{show(ids.name)} seldom repeats, so it shows no correlation of visits. Check --id."
        )
    return times, [outcomes[group == code] for code in (0, 1)], left_out


def _constant_start(pilot: Pilot, times: Floats, first: Floats) -> list[str]:
    """A change from baseline is 0 at the baseline. As a visit, that would shrink the SD of all the others."""
    first = first[~np.isnan(first)]
    if first.size < LEAST_FREEDOM + 2 or np.ptp(first):
        return []
    found = (
        f"{show(pilot.outcome.name)} is {first[0]:g} for every patient at the visit at {times[0]:g}, as a "
        "change from baseline is"
    )
    if times.size == 2:
        raise ValueError(f"{found}. That leaves one visit: keep only its rows, and remove --id and --visit.")
    return [f"{found}, so that visit was left out."]


def _times(column: Column) -> list[float]:
    """Numbers, or labels that differ only in a number, as "week 4" and "week 12" do. A baseline is 0."""
    if len(set(column.labels)) == 1:
        return [0.0] * len(column.cells)
    if all(map(is_number, column.cells)):
        return read_numbers(column)
    times, wordings = [], set()
    for index, text in enumerate(column.labels):
        if named := _NAMED_TIME.fullmatch(text):
            wordings.add((named[1].removesuffix("s"), named[3].removesuffix("s")))
        if (not named and text != "baseline") or len(wordings) > 1:
            raise column.fault(
                index,
                "which does not give its time. Write each visit as a number in one unit, as 4 or week 4.",
            )
        times.append(float(named[2]) if named else 0.0)
    return times
