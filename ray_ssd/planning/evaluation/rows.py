"""The rows of an evaluation: the design, its nulls, the scenarios, and what borrowing adds unasked."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ray_ssd.families.base.model import Model
from ray_ssd.messages import in_one_sentence
from ray_ssd.planning.evaluation.scenarios import Scenario, plain
from ray_ssd.planning.nulls import boundaries, every_null
from ray_ssd.trials.problem import Problem


@dataclass(frozen=True)
class Row:
    label: str
    kind: str
    values: dict[str, Any]
    """Its `[design]` table; or where that makes no design, the values that were asked for."""
    model: Model | None
    fault: str | None = None
    """Why it has no model."""
    weak: bool = False


def values_of(model: Model) -> dict[str, Any]:
    return plain(model.model_dump(mode="json", exclude_none=True)["design"])


def rows_of(
    problem: Problem, stated_nulls: Sequence[Model], scenarios: Sequence[Scenario], n: int, unasked: bool
) -> list[Row]:
    model, nulls = problem.model, every_null(problem, stated_nulls)
    own = [Row("design", "design", values_of(model), model)]
    for number, null in enumerate(nulls, 1):
        own.append(Row("null" if len(nulls) == 1 else f"null {number}", "null", values_of(null), null))
    asked = [_replacing(model, values, s.label, "scenario") for s in scenarios for values in s.grid()]
    asked = [_possible_at(row, n) for row in asked]
    if not (unasked and model.borrows):
        return own + asked
    drifting = [row for row in _drifting(problem, n) if row.model]
    return own + asked + drifting + [_weakened(row) for row in own + drifting]


def _possible_at(row: Row, n: int) -> Row:
    if row.model is None or row.model.min_n <= n <= row.model.max_n:
        return row
    if n > row.model.max_n:
        return replace(row, model=None, fault=f"It can be simulated only up to n = {row.model.max_n:,}.")
    return replace(row, model=None, fault=f"Its posterior needs n = {row.model.min_n} or more.")


def _attempt(row: Row, build: Callable[[], Model]) -> Row:
    try:
        model = build()
    except ValueError as error:
        return replace(row, model=None, fault=in_one_sentence(error))
    return replace(row, model=model, values=values_of(model))


def _replacing(model: Model, values: Mapping[str, Any], label: str, kind: str) -> Row:
    def build() -> Model:
        replaced = model.replacing(values)
        if replaced.groups(model.min_n) != model.groups(model.min_n):
            raise ValueError("Its values are those of a trial with another number of groups.")
        return replaced

    return _attempt(Row(label, kind, plain(values), None), build)


def _drifting(problem: Problem, n: int) -> Iterator[Row]:
    """The control group moves away from its prior, with θ on each boundary and then as in the design."""
    model = problem.model
    if (drift := model.drift(n)) is None or model.theta_key is None:
        return
    thetas = dict.fromkeys(boundaries(problem), "null with drift")
    if (central := model.thetas(model.middle_words(1))) is not None:
        # 0.5 − 0.3 should read as 0.2.
        thetas.setdefault(float(f"{np.ravel(central)[0]:.12g}"), "design with drift")
    for theta, label in thetas.items():
        for value in drift.values:
            yield _replacing(
                model.with_theta(theta) or model, {model.theta_key: theta, drift.key: value}, label, "drift"
            )


def _weakened(row: Row) -> Row:
    assert row.model
    return _attempt(replace(row, label=f"{row.label}, weak prior", weak=True), row.model.with_weak_prior)
