"""Gives a design a random mixture prior or `[history]`, or makes a design value a mixture."""

import math

import numpy as np

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.questions import log_uniform, pick, prior_patients, rounded
from experiments.accuracy.audit.variates import Tables

_WEIGHTS = {(0.8, 0.2): 4, (0.5, 0.5): 2, (0.99, 0.01): 1, (0.5, 0.3, 0.2): 2}
# Priors and earlier trials are no larger than real ones can be.
_MOST_PATIENTS = 1e6


def borrowing(design: Family, n: float, rng: np.random.Generator) -> Tables:
    """`n` is the size that the design aims at."""
    forms = design.borrows()
    # With two modes, the docs promise only a local search for the shortest interval.
    if not forms or design.design.get("from_prior") or "interval" in design.plan.rule.table:
        return design.tables
    form = pick(rng, dict.fromkeys(forms, 1))
    # In standard errors of the trial: agreement, or conflict.
    conflict = pick(rng, {0.5: 1, 3.0: 1})

    def near(patients: float) -> Tables:
        return design.prior_near(patients, rng.normal(0, conflict / math.sqrt(n), 2))

    def size() -> float:
        return min(prior_patients(rng, n), _MOST_PATIENTS)

    if form == "history":
        return design.tables | {
            "history": rounded(_history(design, [near(2 + size()) for _ in range(3)], rng))
        }
    weights = pick(rng, _WEIGHTS)
    # The last part is often vague, which makes the prior robust.
    wholes = [near(size()) for _ in weights[1:]] + [near(1.0 if rng.random() < 0.7 else size())]
    parts = list(zip(weights, rounded(wholes), strict=True))
    if form == "whole":
        return design.tables | {"prior": [{"weight": weight} | whole for weight, whole in parts]}
    first, last = min(wholes[0]), max(wholes[0])
    keys = pick(rng, {(first,): 3, (last,): 1, (first, last): 1})
    mixed = {key: [[weight, *whole[key]] for weight, whole in parts] for key in keys}
    return design.tables | {"prior": design.prior | mixed}


def _history(design: Family, priors: list[Tables], rng: np.random.Generator) -> Tables:
    """Each earlier trial holds about what one of these priors does."""
    rows, unit = [], 1.0
    for prior in priors[: rng.integers(1, len(priors) + 1)]:
        if design.conjugate == "normal":
            unit = math.sqrt(prior["scale"] / prior["shape"])
            rows.append(
                [prior["mean"][0], unit * log_uniform(rng, 0.7, 1.4), round(1 / prior["variance"][0])]
            )
        else:
            a, b = prior["control"]
            rows.append([int(a), int(a) + math.ceil(b) if design.conjugate == "beta" else b])
    heterogeneity = {"heterogeneity": unit * pick(rng, {0.125: 1, 0.5: 1, 1.0: 1})}
    method = heterogeneity if rng.random() < 0.5 else {"discount": pick(rng, {0.1: 1, 0.5: 2, 1.0: 1})}
    return {"control": rows} | method | ({"robust": 0.2} if rng.random() < 0.6 else {})


def with_point_mass(design: Family, rng: np.random.Generator) -> Tables:
    """θ is now sometimes on H1's boundary, or halfway to it; or the treatment sometimes does nothing."""
    values, theta = design.design, design.typical_theta()
    edge = min(design.plan.rule.boundaries or [theta], key=lambda x: abs(x - theta))
    if not design.mixes_theta():
        return design.tables
    if design.theta_key in values:
        key, point = design.theta_key, pick(rng, {0: 3, 1: 1}) * (theta - edge) / 2 + edge
    elif "treated" in values and isinstance(values["control"], float):
        key, point = "treated", values["control"]
    else:
        return design.tables
    # The largest share puts the target above the ceiling.
    weight = round(min((1 - design.plan.rule.target) * pick(rng, {0.2: 2, 0.6: 2, 1.5: 1}), 0.6), 4)
    stated = values[key] if isinstance(values[key], dict) else {"value": values[key]}
    parts = [{"weight": weight, "value": point}, {"weight": 1 - weight} | stated]
    return design.tables | {"design": values | {key: rounded({"mixture": parts})}}
