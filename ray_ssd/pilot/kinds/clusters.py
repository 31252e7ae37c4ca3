"""Patients in randomised clusters, with the intraclass correlation ρ.

A continuous outcome has a random intercept, under Box and Tiao's reference prior, which is flat in the logs
of the two mean squares: p(ρ) ∝ 1 / ((1 − ρ)(1 + (m − 1)ρ)) for clusters of m. A binary one is beta-binomial,
with Jeffreys' prior on each rate and p(ρ) ∝ 1 / (1 + (m − 1)ρ), which stays proper if no cluster is mixed.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats
from ray_ssd.pilot.correlated import LOGIT_RANGE, Given, fit_correlated
from ray_ssd.pilot.fit import LEAST_FREEDOM, chance_above
from ray_ssd.pilot.kinds.nesting import nested
from ray_ssd.pilot.kinds.priors import Priors, chance_positive, comment, prior
from ray_ssd.pilot.levels import binary
from ray_ssd.pilot.patients import Pilot
from ray_ssd.pilot.quadrature import Grid, posterior
from ray_ssd.pilot.sheet import some
from ray_ssd.schema import show

# Jeffreys' prior falls as exp(−|logit|/2), so a rate with no events has its mass within this range.
_RATE_LOGITS = (-30.0, 30.0)
# With fewer clusters, the ICC's reference prior counts for about as much as the pilot.
_FEW_CLUSTERS = 10
# Among clusters of this size, one with a single patient may be a slip in a name.
_LARGE = 5
# The most that the cluster family takes.
_LARGEST_SIZE_CV = 3.0


@dataclass(frozen=True)
class _Clusters:
    """Each cluster's group, patients and sum of outcomes; and the sum of squares within them all."""

    group: Floats
    sizes: Floats
    sums: Floats
    within: float

    def log_design_effect(self, rho: Floats | float) -> Floats:
        return np.log1p((self.sizes.mean() - 1) * rho)


def write(pilot: Pilot) -> Priors:
    clusters, events = _read(pilot), pilot.outcome.levels
    design, grid, above = (_binary if events else _continuous)(clusters)
    icc, sizes = grid.moments(special.expit(grid.points)), clusters.sizes
    model = [
        'family = "cluster"  # n counts clusters',
        f'outcome = "{"binary" if events else "continuous"}"',
        "# PLACEHOLDER: a pilot cannot tell the size of the trial's clusters. This is the pilot's mean.",
        f"size = {max(2, round(sizes.mean()))}",
        "allocation = 1  # treated clusters for each control in the trial to come",
    ]
    design += [
        f"# The intraclass correlation. Its posterior mean is {icc.mean:.3g}.",
        f"icc = {prior('beta', *icc.beta())}",
    ]
    if np.ptp(sizes):
        design += [
            "# PLACEHOLDER: the SD of the clusters' sizes over their mean, as in the pilot.",
            f"size_cv = {min(sizes.std(ddof=1) / sizes.mean(), _LARGEST_SIZE_CV):.3g}",
        ]
    few = (
        f"{sizes.size} clusters say little about the ICC, which n depends on. If larger studies give one, "
        "write it in place of icc's prior."
    )
    treated = int(clusters.group.sum())
    outcome = (
        f"{binary(events) if events else 'continuous'}; in {sizes.size - treated} control and {treated} "
        f"treated clusters by {show(pilot.columns['cluster'].name)}"
    )
    return Priors(outcome, model, design, above, [few] * (sizes.size < _FEW_CLUSTERS) + _lone(pilot, sizes))


def _lone(pilot: Pilot, sizes: Floats) -> list[str]:
    column = pilot.columns["cluster"]
    lone = sorted(text for text, count in Counter(column.labels).items() if count == 1)
    if not lone or np.median(sizes) < _LARGE:
        return []
    return [
        f"These clusters of {show(column.name)} have one patient only: {some(map(show, lone))}. Correct any "
        "that is misspelt."
    ]


def _read(pilot: Pilot) -> _Clusters:
    column, y = pilot.columns["cluster"], np.array(pilot.outcome.values)
    members, group = nested(
        column,
        pilot.group,
        "but a cluster is randomised whole. If each group numbers its own clusters, give them different "
        "names. If patients were randomised within it, use --factor in place of --cluster.",
    )
    name, least = show(column.name), LEAST_FREEDOM + 2
    if group.size < least or np.bincount(group).min() < 2:
        raise ValueError(
            f"{name} has {np.sum(group == 0)} control and {np.sum(group == 1)} treated clusters, too few to "
            f"tell the effect from the clusters' own spread. It needs {least}, and 2 in each group."
        )
    if y.size - group.size < LEAST_FREEDOM:
        raise ValueError(f"{name} differs in almost every row, so it names no clusters. Check --cluster.")
    if not pilot.outcome.levels:
        y -= y.mean()
    sizes, sums = np.bincount(members).astype(float), np.bincount(members, y).astype(float)
    within = float(np.sum((y - (sums / sizes)[members]) ** 2))
    if not pilot.outcome.levels and within <= 1e-12 * (y @ y):
        raise ValueError(
            f"{show(pilot.outcome.name)} is the same throughout each cluster. Keep one row for each, and "
            "remove --cluster."
        )
    return _Clusters(group.astype(float), sizes, sums, within)


def _continuous(clusters: _Clusters) -> tuple[list[str], Grid, float]:
    sizes, group, means = clusters.sizes, clusters.group.astype(int), clusters.sums / clusters.sizes

    def given(rho: float) -> Given:
        inflation = 1 + (sizes - 1) * rho
        weights = sizes / inflation
        precisions = np.bincount(group, weights)
        fitted = np.bincount(group, weights * means) / precisions
        squares = clusters.within / (1 - rho) + weights @ (means - fitted[group]) ** 2
        log_det = (sizes - 1).sum() * math.log1p(-rho) + np.log(inflation).sum() + np.log(precisions).sum()
        return Given(fitted[1] - fitted[0], (1 / precisions).sum(), squares, log_det)

    fit = fit_correlated(
        given, int(sizes.sum()) - 2, lambda rho: -math.log1p(-rho) - float(clusters.log_design_effect(rho))
    )
    design = [
        *comment("theta is the treated mean less the control mean. Its sd allows for the clustering."),
        f"effect = {prior('normal', *fit.effect)}",
        f"# The total SD, within and between clusters: about {math.exp(fit.log_sigma.mean):.4g}.",
        f"sigma = {prior('lognormal', *fit.log_sigma)}",
    ]
    return design, fit.grid, chance_positive(fit.effect)


def _rate(clusters: _Clusters, code: int, logit_rho: float) -> Grid:
    """The posterior of the logit of one group's rate. A cluster's own is Beta(a, b), a + b = (1 − ρ)/ρ."""
    own = np.array([clusters.sizes, clusters.sums])[:, clusters.group == code]
    (sizes, events), repeats = np.unique(own, axis=1, return_counts=True)

    def log_density(logits: Floats) -> Floats:
        a, b = special.expit([logits, -logits])[..., None] * math.exp(-logit_rho)
        log_likelihood = (special.betaln(a + events, b + (sizes - events)) - special.betaln(a, b)) @ repeats
        return log_likelihood + (special.log_expit(logits) + special.log_expit(-logits)) / 2

    return posterior(log_density, *_RATE_LOGITS)


def _binary(clusters: _Clusters) -> tuple[list[str], Grid, float]:
    def log_density(logits: Floats) -> Floats:
        masses = [_rate(clusters, 0, x).log_mass + _rate(clusters, 1, x).log_mass for x in logits]
        jacobian = special.log_expit(logits) + special.log_expit(-logits)
        return masses + jacobian - clusters.log_design_effect(special.expit(logits))

    grid = posterior(log_density, *LOGIT_RANGE)
    design = comment("theta is the treated rate less the control rate. Each prior allows for the clustering.")
    shapes = []
    for code, name in enumerate(("control", "treated")):
        rates = (_rate(clusters, code, x) for x in grid.points)
        means, sds = np.array([rate.moments(special.expit(rate.points)) for rate in rates]).T
        shapes.append(grid.moments(means, sds**2).beta())
        events, size = (values[clusters.group == code].sum() for values in (clusters.sums, clusters.sizes))
        design.append(f"{name} = {prior('beta', *shapes[-1])}  # {events:.0f} of {size:.0f} had the event")
    return design, grid, chance_above(shapes[1], shapes[0])
