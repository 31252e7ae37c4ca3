"""A change to one place of a design file. Every other value stays as it is, and so do the comments."""

import copy
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array

import ray_ssd
from ray_ssd.app import entries

Place = Sequence[str | int]


def edited(text: str, changes: Sequence[Mapping[str, Any]]) -> str:
    """Each change has a `place`, and is `typed` there, `written` as text, or a table to `add` or remove."""
    for change in changes:
        tables, place = _tables(text), change["place"]
        try:
            if change.get("add"):
                value: Any = _one_more(tables, place)
            elif typed := change.get("typed", "").strip():
                value = entries.read(typed)
            else:
                value = change.get("written", "").strip() or None
            text = _with(text, tables, place, value)
        except (LookupError, TypeError, AttributeError, RecursionError, ValueError):
            raise ray_ssd.InputError("The form cannot make this change. Make it in the file.") from None
    return text


def _tables(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return ray_ssd.describe(text).tables


def _one_more(tables: Any, place: Place) -> list[Any]:
    for key in place:
        tables = tables.get(key, {})
    return [*(tables if isinstance(tables, list) else [tables] if tables else []), {}]


def _with(text: str, tables: dict[str, Any], place: Place, value: Any) -> str:
    """Where the layout cannot be kept, the values still are."""
    _put(tables, place, copy.deepcopy(value))
    with suppress(TOMLKitError, ValueError, LookupError):
        document: Any = tomlkit.parse(text)
        if len(place) > 3 and isinstance(document[place[0]][place[1]], Array):
            # An entry of a list in brackets: the list is written again, to keep its spacing even.
            place, value = place[:2], tables[str(place[0])][place[1]]
        _put(document, place, value if value is None or len(place) == 1 else entries.as_item(value))
        if tomllib.loads(kept := document.as_string()) == tables:
            return kept
    return tomlkit.dumps(tables)


def _put(holder: Any, place: Place, value: Any) -> None:
    """None removes the value, and with it a table or list that is left empty. An entry of a list stays."""
    key, *rest = place
    present = isinstance(key, int) or key in holder
    if rest and (present or value is not None):
        if not present:
            holder[key] = {}
        _put(holder[key], rest, value)
        if not holder[key] and isinstance(key, str):
            del holder[key]
    elif value is not None:
        holder[key] = value
    elif present:
        del holder[key]
