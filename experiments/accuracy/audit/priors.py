"""Every analysis prior as a list of plain `[prior]` tables, each with a weight."""

import itertools
import math

import numpy as np
from scipy import special

from experiments.accuracy.audit.variates import Tables

Parts = list[list[float]]
"""Of one group's prior: a weight, then a beta's a and b, a gamma's shape and rate, or a mean and an SD."""
Whole = list[tuple[float, Tables]]


def parts_of(given: list) -> Parts:
    return given if isinstance(given[0], list) else [[1.0, *given]]


def multiplied_out(prior: Tables) -> Whole:
    """Groups that each have a prior of their own are independent."""
    return [
        (math.prod(part[0] for part in each), {key: part[1:] for key, part in zip(prior, each, strict=True)})
        for each in itertools.product(*map(parts_of, prior.values()))
    ]


def pooled_sd(history: Tables) -> float:
    _, sds, patients = np.transpose(history["control"])
    return math.sqrt(np.average(sds**2, weights=patients - 1))


def borrowed(tables: Tables, kind: str, initial: list[float]) -> Parts:
    """The control group's prior, as docs/history.md states it. A meta-analytic one is given, as `fitted`."""
    history = tables["history"]
    if "heterogeneity" in history:
        return tables["fitted"]
    rows, discount = np.array(history["control"], float), history["discount"]
    if kind == "normal":
        precisions = np.append(discount * rows[:, 2] / pooled_sd(history) ** 2, initial[1] ** -2)
        mean = np.average([*rows[:, 0], initial[0]], weights=precisions)
        informative, vague = [mean, precisions.sum() ** -0.5], [mean, pooled_sd(history)]
    else:
        events, size = discount * rows.sum(axis=0)
        a, b = initial[0] + events, initial[1] + size - events * (kind == "beta")
        informative, vague = [a, b], [1.0, 1.0]
        if kind == "gamma":
            vague[1] = float(f"{b / special.gammaincinv(a, 0.5):.5g}")
    robust = history.get("robust", 0)
    return [[1 - robust, *informative], [robust, *vague]] if robust else [[1.0, *informative]]
