"""`[[scenarios]]`. Keys are checked here; values that make no design get a row that says so."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

from ray_ssd.families.base.model import Model
from ray_ssd.files.labels import read_label
from ray_ssd.files.tables import entries_of, located
from ray_ssd.limits import MAX_SCENARIOS
from ray_ssd.planning.evaluation.scenarios import Each, Scenario
from ray_ssd.schema import KeyProblem, fold, fold_keys, listed, show, suggest


def read_scenarios(given: object, model: Model, source: str) -> tuple[Scenario, ...]:
    tables = entries_of(given)
    scenarios = []
    for index, table in enumerate(tables):
        with located(source, "scenarios", index):
            scenarios.append(_read(table, model, f"scenario {index + 1}"))
    if (count := sum(scenario.count for scenario in scenarios)) > MAX_SCENARIOS:
        with located(source):
            raise KeyProblem(
                "[[scenarios]]",
                f"expand into {count:,} scenarios; the limit is {MAX_SCENARIOS:,}. Shorten a list.",
            )
    return tuple(scenarios)


def _read(table: object, model: Model, label: str) -> Scenario:
    design = model.design
    spellings = {
        fold(key): key for key in (design if isinstance(design, Mapping) else type(design).model_fields)
    }
    values = {}
    for key, value in fold_keys(table).items():
        if key in getattr(design, "other_models_keys", ()):
            design.refuse_unknown([key])
        if key != "label" and key not in spellings:
            raise KeyProblem(key, f"is not a key of [design]. {suggest(key, [*spellings.values(), 'label'])}")
        if key == "from_prior" and not isinstance(design, Mapping):
            raise KeyProblem(key, "cannot change in a scenario. Give each value, or a design prior for it.")
        try:
            if key == "label":
                label = read_label(value)
            else:
                values[spellings[key]] = _value(value)
        except ValueError as error:
            raise KeyProblem(key, str(error)) from None
    if not values:
        raise ValueError("has no design values. Give those that differ from [design].")
    return Scenario(label, values)


def _value(value: Any) -> Any:
    if not isinstance(value, Mapping) or "each" not in map(fold, value):
        return value
    [choices, *others] = value.values()
    if others:
        raise ValueError(f"has each beside other keys in {show(value)}. Write {{ each = [...] }} alone.")
    # A range can be far too long to list.
    choices = listed(islice(choices, MAX_SCENARIOS + 1) if isinstance(choices, range) else choices)
    if not choices:
        raise ValueError("has nothing under each. List one value or more.")
    return Each(tuple(choices))
