"""Adds random looks and further rules to a design of any family."""

import math

import numpy as np

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.questions import log_uniform, pick, rounded
from experiments.accuracy.audit.variates import Tables

_SHARES = {(0.5,): 5, (0.3,): 1, (0.9,): 1, (1 / 3, 2 / 3): 3, (0.4, 0.45): 1, (0.1, 0.5, 0.75): 1}


def extended(design: Family, n: float, rng: np.random.Generator) -> Tables:
    """`n` is the size that the design aims at."""
    rule = design.plan.rule
    tables = design.tables
    if rule.reads_intervals:
        return tables
    theta = design.typical_theta()
    edge = min(rule.boundaries, key=lambda x: abs(x - theta))
    one_sided = len(rule.table.keys() & {"lower", "upper"}) == 1
    # The key that bounds H1 at this edge, and the key of the other direction.
    onward = "lower" in rule.table if one_sided else theta > edge

    if rule.is_equivalence:
        onward = edge == rule.table["lower"]
    key, opposite = ("lower", "upper") if onward else ("upper", "lower")
    parts = pick(rng, {("looks",): 6, ("also",): 2, ("looks", "also"): 2})
    predicts = "looks" in parts and design.predicts(n, one_sided) and rng.random() < 0.5

    if "also" in parts:
        # A θ on the rule's boundary must be so to the last digit.
        on_it = isinstance(design.design.get(design.theta_key), float)
        way = pick(rng, {0.3: 4, 0.6: 4, 1.0: on_it, 1.3: 0.5})
        options = {
            "relevance": {key: edge + way * (theta - edge), "threshold": pick(rng, {0.5: 3, 0.7: 1})},
            "cap": {opposite: edge + 2.2 * (theta - edge), "threshold": 0.8},
            "length": {"length": abs(theta - edge) * rng.uniform(1, 2), "level": 0.9},
        }
        apart = float(rule.depth(theta, theta)) > 1e-4 * abs(theta)
        free = apart and not predicts
        also = options[
            pick(rng, {"relevance": 5, "cap": free, "length": 2 * (free and design.reads_lengths)})
        ]
        low, high = design.theta_range
        if all(low < also[end] < high for end in also.keys() & {key, opposite}):
            tables = tables | {"criterion": rule.table | {"also": [rounded(also)]}}
    if "looks" in parts:
        giving_up = {opposite: edge + 0.4 * (theta - edge)} if one_sided else None
        tables = tables | {"looks": _looks(design, n, rng, predicts, rounded(giving_up))}
    return tables


def _looks(
    design: Family, n: float, rng: np.random.Generator, predicts: bool, region: Tables | None
) -> Tables:
    shares = pick(rng, {each: weight for each, weight in _SHARES.items() if len(each) <= design.most_looks})
    table: Tables = {"at": list(shares)}
    if design.looks_at_sizes and n < design.max_n / 2 and rng.random() < 0.25:
        table = {"sizes": sorted({max(math.ceil(share * n), design.min_n) for share in shares})}
    [count] = map(len, table.values())

    rule = design.plan.rule
    tail = rule.alpha or 1 - rule.table["threshold"]
    spends = bool(rule.alpha) and not predicts
    efficacy = pick(
        rng,
        {"none": 2, "given": 3, "obrien-fleming": 2, "pocock": 2}
        | {"spend-obrien-fleming": 3 * spends, "spend-pocock": 3 * spends},
    )
    if efficacy == "given":
        table["efficacy"] = [round(1 - tail * log_uniform(rng, 0.05, 0.6), 6) for _ in range(count)]
    elif efficacy != "none":
        table["efficacy"] = efficacy
    futility = pick(rng, {"none": 3 * (efficacy != "none" or predicts), "level": 3, "rule": bool(region)})
    if futility == "level":
        rising = np.linspace(0.2, 0.6, count + 1)[1:].round(2).tolist()
        table["futility"] = rising if rng.random() < 0.4 else pick(rng, {0.5: 2, 0.3: 1})
        # The likelier side of one point always has a half or more, so a lower level is refused.
        if rule.table.get("lower") == rule.table.get("upper"):
            table["futility"] = np.maximum(table["futility"], 0.6).tolist()
    elif futility == "rule" and region:
        table["futility"] = region | {"threshold": 0.8}
    if predicts and rng.random() < 0.8:
        table["predictive_futility"] = pick(rng, {0.05: 1, 0.2: 1})
    if predicts and ("predictive_futility" not in table or rng.random() < 0.3):
        table["predictive_efficacy"] = 0.99
    if table.keys() & {"futility", "predictive_futility"} and rng.random() < 0.35:
        table["binding"] = True
    return table
