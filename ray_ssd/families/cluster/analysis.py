"""From K clusters' means to θ's likelihood, which is Student's with K − 2 degrees of freedom.

Its scale always comes from how those means scatter about their group's. A scatter below what independent
patients would show is taken as it is: raising it to an ICC of 0 would waste power where clusters are few.
"""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.families.base.estimate import Estimate

_LEAST_SQUARES = 1e-30


class Group(NamedTuple):
    """Each entry broadcasts to (looks, trials). On average, a cluster's weight is its size."""

    clusters: Floats
    weight: Floats
    mean: Floats
    squares: Floats
    """Σ weight × (a cluster's mean − the group's)²."""


def difference_in_means(control: Group, treated: Group) -> Estimate:
    df = control.clusters + treated.clusters - 2
    variance = np.maximum(control.squares + treated.squares, _LEAST_SQUARES) / df
    return Estimate(
        treated.mean - control.mean, np.sqrt(variance / control.weight + variance / treated.weight), df
    )


def difference_in_rates(control: Group, treated: Group, mean_size: Floats | float) -> Estimate:
    """A group's counts are divided by the design effect, and its rate then has a beta posterior.

    The design effect is the clusters' scatter over that of independent patients. Both have the scatter of one
    event added, so that it is never 0, and is 1 where there are no events.
    """
    of_one_event = 1 / mean_size
    if_independent = sum((each.clusters - 1) * each.mean * (1 - each.mean) for each in (control, treated))
    design_effect = (control.squares + treated.squares + of_one_event) / (if_independent + of_one_event)
    means, variances = [], []
    for group in (control, treated):
        patients = group.weight / design_effect
        mean = (patients * group.mean + 1) / (patients + 2)
        means.append(mean)
        variances.append(mean * (1 - mean) / (patients + 3))
    df = control.clusters + treated.clusters - 2
    return Estimate(means[1] - means[0], np.sqrt(variances[0] + variances[1]), df)
