"""Each patient in both groups, or matched pairs: one sample of differences."""

import numpy as np

from ray_ssd.pilot.fit import LEAST_FREEDOM, log_sigma_moments, t_spread
from ray_ssd.pilot.kinds.priors import Priors, chance_positive, comment, number, prior
from ray_ssd.pilot.levels import natural
from ray_ssd.pilot.patients import Pilot
from ray_ssd.pilot.quadrature import Moments
from ray_ssd.pilot.sheet import some
from ray_ssd.schema import show


def write(pilot: Pilot) -> Priors:
    control, treated = _by_pair(pilot)
    name = show(pilot.columns["id"].name)
    whole, halves = sorted(control.keys() & treated), sorted(control.keys() ^ treated, key=natural)
    differences = np.array([treated[pair] - control[pair] for pair in whole])
    freedom = len(whole) - 1
    if freedom < LEAST_FREEDOM:
        raise ValueError(
            f"has {len(whole)} values of {name} with a row in each group, and pairs need "
            f"{LEAST_FREEDOM + 1} or more. Check --id, or add pairs."
        )
    sigma = float(differences.std(ddof=1))
    if sigma <= 1e-9 * np.std(pilot.outcome.values):
        raise ValueError("has the same difference in every pair, so no spread to estimate. Check --outcome.")
    error = sigma / len(whole) ** 0.5
    mean = Moments(differences.mean(), t_spread(error, freedom))
    design = [
        *comment(
            f"theta is the mean difference, treated less control. The pilot gives {number(mean.mean)}, with "
            f"standard error {number(error)} on {freedom} degrees of freedom; the prior's sd is that of the "
            "t distribution."
        ),
        f"mean = {prior('normal', *mean)}",
        f"# The standard deviation of a pair's difference. The pilot gives {number(sigma)}.",
        f"sigma = {prior('lognormal', *log_sigma_moments(sigma, freedom))}",
    ]
    unpaired = f"These values of {name} are in one group only, and were left out: {some(map(show, halves))}."
    return Priors(
        f"continuous, in {len(whole)} pairs by {name}",
        ['family = "normal"  # n counts pairs: patients, if each is their own control'],
        design,
        chance_positive(mean),
        [unpaired] if halves else [],
        sizes=(len(whole), len(whole)),
    )


def _by_pair(pilot: Pilot) -> list[dict[str, float]]:
    """Each group's outcomes."""
    ids = pilot.columns["id"]
    groups: list[dict[str, float]] = [{}, {}]
    for index, pair in enumerate(ids.labels):
        own = groups[int(pilot.group.values[index])]
        if pair in own:
            raise ids.fault(
                index,
                "which that group has already, but a pair has one row in each. Correct it, average such "
                "rows, or use --visit COLUMN in place of --paired.",
            )
        own[pair] = pilot.outcome.values[index]
    return groups
