"""A design's tables with some of their keys given other values, in every combination."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice, product
from typing import Any

import numpy as np

from ray_ssd.errors import InputError
from ray_ssd.families.base.model import Model
from ray_ssd.files.design import Design, read_design, sound
from ray_ssd.schema import fold, fold_keys, show, suggest

MAX_COMBINATIONS = 1_000
SIZE = "n"
"""The one key that belongs to no table."""
_UNREAD = ("study", "scenarios")


def combinations(values: object) -> list[dict[str, Any]]:
    """The last key changes fastest."""
    if not isinstance(values, Mapping):
        raise InputError(
            f'values must be a dictionary, as {{"design.effect": [0.4, 0.5]}}, not {show(values)}.'
        )
    lists: dict[str, list[Any]] = {}
    for given, each in values.items():
        key = ".".join(map(fold, str(given).split(".")))
        for other in lists:
            if f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}."):
                raise InputError(f"{show(key)} is varied twice. Give all its values together.")
        several = isinstance(each, Iterable) and not isinstance(each, str | Mapping)
        lists[key] = [_plain(value) for value in islice(each if several else [each], MAX_COMBINATIONS + 1)]
        if not lists[key]:
            raise InputError(f"{show(key)} has no values. Give one or more.")
    if math.prod(map(len, lists.values())) > MAX_COMBINATIONS:
        raise InputError(f"The grid has more than {MAX_COMBINATIONS:,} combinations, which is the limit.")
    return [dict(zip(lists, chosen, strict=True)) for chosen in product(*lists.values())]


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def with_values(design: Design, values: Mapping[str, Any]) -> Design:
    """As if the file had been edited, so that its nulls inherit the new values. Raises InputError."""
    tables = {name: table for name, table in fold_keys(design.given).items() if name not in _UNREAD}
    for key, value in values.items():
        name, *path = key.split(".")
        _refuse_stray(design, tables, key)
        table, model = tables.get(name, {}), design.problem.model
        if model.arm_names and _is_theta(model, name, path) and not isinstance(value, list | tuple):
            value = [value] * len(model.arm_names)
        if isinstance(table, Mapping):
            rivals = {rival for rival in _rivals(design, name, path[0]) if f"{name}.{rival}" not in values}
            table = {own: entry for own, entry in table.items() if fold(own) not in rivals}
        try:
            tables[name] = _replaced(table, path, value)
        except ValueError as error:
            raise InputError(f"{design.source}: {show(key)} {error}") from None
    return sound(read_design(tables, design.source, design.folder, with_study=False))


def _is_theta(model: Model, table: str, path: list[str]) -> bool:
    return table == "design" and len(path) == 1 and path[0] in getattr(model.design, "theta_keys", ())


def _refuse_stray(design: Design, tables: Mapping[str, Any], key: str) -> None:
    """The keys that reading the tables would let pass, or could not place."""
    name, *path = key.split(".")
    if name in _UNREAD:
        raise InputError(
            f"{design.source}: {show(key)} changes no answer, since solve does not read [{name}]."
        )
    if not path:
        known = {
            f"{name}.{fold(own)}"
            for name, keys in tables.items()
            if isinstance(keys, Mapping)
            for own in keys
        }
        alike = [each for each in known if each.endswith(f".{key}")]
        fix = suggest(key, sorted(alike)[:1] or sorted(known))
        raise InputError(f"{design.source}: {show(key)} must be TABLE.KEY. {fix}")
    free = design.problem.model.design
    if name == "design" and isinstance(free, Mapping) and path[0] not in map(fold, free):
        fix = suggest(path[0], free) if free else "Add it there."
        raise InputError(f"{design.source}: {show(key)} is not in [design]. {fix}")


def _rivals(design: Design, table: str, key: str) -> tuple[str, ...]:
    """The keys that this one stands in place of."""
    if table in ("design", "null"):
        together = getattr(design.problem.model.design, "theta_keys", ())
    else:
        pairs = {"criterion": ("threshold", "type_i_error"), "history": ("heterogeneity", "discount")}
        together = pairs.get(table, ())
    return tuple(other for other in together if other != key) if key in together else ()


def _replaced(node: Any, path: list[str], value: Any) -> Any:
    """A copy. The entries of a list are numbered from 1, and a list of one needs no number."""
    if not path:
        return value
    step, *rest = path
    if isinstance(node, Mapping):
        own = next((key for key in node if fold(key) == step), step)
        return {**node, own: _replaced(node.get(own, {}), rest, value)}
    if not isinstance(node, list | tuple):
        raise ValueError(f"looks for {show(step)} inside {show(node)}, which is no table or list.")
    if len(node) == 1 and not step.isdigit():
        step, rest = "1", path
    if step not in (str(place + 1) for place in range(len(node))):
        raise ValueError(f"has {show(step)} where a list needs the number of an entry, 1 to {len(node)}.")
    place = int(step) - 1
    return [*node[:place], _replaced(node[place], rest, value), *node[place + 1 :]]
