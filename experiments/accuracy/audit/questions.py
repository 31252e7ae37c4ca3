"""Random criteria, and the pieces of a random design that every family needs.

A family picks a size to aim at, and says what θ's standard error is there. `ask` places θ and H1 so that the
answer would be near that size, were it not for priors and small samples.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from experiments.accuracy.audit.variates import Tables

Option = TypeVar("Option")
KINDS = {"one-sided": 9, "two-sided": 2, "outside": 1, "equivalence": 4, "precision": 3}


def pick(rng: np.random.Generator, weights: Mapping[Option, float]) -> Option:
    chances = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(chances), p=chances / chances.sum())]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def allocation(rng: np.random.Generator) -> float:
    return pick(rng, {1.0: 10, 2.0: 2, 0.5: 2, 1.5: 1, 1.1: 1, 0.37: 1, 0.1: 1, 7.0: 1})


def rounded(value: Any) -> Any:
    """To six digits, so that a design prints briefly and whole."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


class Draft(NamedTuple):
    tables: Tables
    n: float
    """The size that it aims at."""


@dataclass(frozen=True)
class Question:
    """Its values of θ are on the working scale, where estimates are roughly normal."""

    criterion: Tables
    theta: float
    spread: float
    """The SD of θ's design prior, or 0."""
    nulls: list[float]
    belief: float
    """Where an analysis prior centres θ: on the design, on no effect, or in conflict with both."""

    def draft(self, n: float, model: Tables, design: Tables, prior: Tables, nulls: list[Tables]) -> Draft:
        null = nulls[0] if len(nulls) == 1 else nulls
        tables = {"model": model, "design": design, "prior": prior, "criterion": self.criterion, "null": null}
        return Draft(rounded({key: table for key, table in tables.items() if table}), n)


def ask(
    rng: np.random.Generator,
    origin: float,
    se: float,
    natural: Callable[[float], float] = float,
    kinds: Mapping[str, float] = KINDS,
    hdi: float = 0.12,
) -> Question:
    """`origin` is no effect, `natural` takes the working scale to θ's own, and `hdi` is a probability."""
    kind = pick(rng, kinds)
    target = pick(rng, {0.8: 8, 0.9: 4, 0.7: 2, 0.5: 1, 0.6: 1, 0.95: 1, 0.99: 0.5})
    threshold = pick(rng, {0.975: 6, 0.95: 4, 0.9: 2, 0.8: 1, 0.99: 1, 0.999: 0.5})
    side = pick(rng, {1: 1, -1: 1})
    reach = se * float(special.ndtri(threshold) + special.ndtri(target))
    spread = se * pick(rng, {0.0: 12, 0.3: 2, 0.8: 3, 2.5: 1})
    criterion: Tables = {"type": "power", "target": target}
    if rng.random() < hdi:
        criterion["interval"] = "hdi"

    if kind == "precision":
        level = pick(rng, {0.95: 4, 0.9: 1, 0.99: 1, 0.5: 0.5})
        half = se * float(special.ndtri((1 + level) / 2))
        length = natural(origin + half) - natural(origin - half)
        criterion |= {"type": "precision", "level": level, "length": length}
        return Question(criterion, origin, spread, [], origin + se * rng.normal(0, 2))

    # `edge` is the boundary nearest to θ, which lies on its `side`. `ends` are all the boundaries.
    if kind == "one-sided":
        edge = origin - side * reach * pick(rng, {0.0: 3, 1.0: 1, 0.4: 1})
        ends = {"lower" if side > 0 else "upper": edge}
    elif kind == "equivalence":
        edge = origin - side * reach * rng.uniform(1, 1.4)
        other = origin + side * reach * rng.uniform(1.1, 2)
        ends = {"lower": min(edge, other), "upper": max(edge, other)}
    else:
        margin = se * rng.uniform(0.3, 2) * (kind == "outside")
        edge = origin + side * margin
        ends = {"lower": origin - margin, "upper": origin + margin}
        criterion["region"] = "outside"
    criterion |= {key: natural(end) for key, end in ends.items()}
    theta = edge + side * reach * pick(rng, {1.0: 40, 0.0: 1, -0.3: 1})

    calibrated = "interval" not in criterion and rng.random() < 0.35
    criterion |= {"type_i_error": max(1 - threshold, 0.005)} if calibrated else {"threshold": threshold}
    beyond = edge - side * se * (kind in ("one-sided", "equivalence"))
    options = {
        "none": [],
        "edge": [edge],
        "beyond": [beyond if kind == "one-sided" else edge],
        "several": sorted({beyond, *ends.values()}),
        "in H1": [edge + side * reach],
    }
    chosen = pick(rng, {"none": 0 if calibrated else 16, "edge": 14, "beyond": 3, "several": 6, "in H1": 0.5})
    belief = edge + side * reach * pick(rng, {1.0: 3, 0.0: 3, 2.0: 2, -1.0: 2})
    return Question(criterion, theta, spread, options[chosen], belief)


def prior_patients(rng: np.random.Generator, n: float) -> float:
    """What an analysis prior is worth: from next to nothing, to more than the trial."""
    return n * log_uniform(rng, 0.02, 2)


def around(rng: np.random.Generator, centre: float, sd: float) -> Any:
    """A real design value."""
    if not sd:
        return centre
    half_width = math.sqrt(3) * sd
    forms = {"normal": [centre, sd], "uniform": [centre - half_width, centre + half_width]}
    form = pick(rng, {"normal": 3, "uniform": 1})
    return {form: forms[form]}


def positive_around(rng: np.random.Generator, centre: float, log_sd: float) -> Any:
    """A positive design value."""
    if not log_sd:
        return centre
    shape = 1 + log_sd**-2
    forms = {"lognormal": [math.log(centre), log_sd], "gamma": [shape, shape / centre]}
    form = pick(rng, {"lognormal": 1, "gamma": 1})
    return {form: forms[form]}
