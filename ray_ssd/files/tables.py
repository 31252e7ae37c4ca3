"""Turns a table of plain values into its class, and pydantic's errors into one plain sentence."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from ray_ssd.errors import InputError
from ray_ssd.messages import in_one_sentence
from ray_ssd.schema import KeyProblem, choose

Entry = TypeVar("Entry")


@contextmanager
def located(source: str, *path: str | int) -> Iterator[None]:
    """Report a fault raised inside as one at `path` in the file `source`."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: {in_one_sentence(error, *path)}") from None


def pick(table: dict[str, Any], key: str, registry: Mapping[str, Entry]) -> Entry:
    """Remove `key` from the table, and return the registry's entry that it names."""
    if key not in table:
        if near := difflib.get_close_matches(key, table, n=1, cutoff=0.7):
            raise KeyProblem(near[0], f"is not a known key. Did you mean {key}?")
        raise KeyProblem(key, f"is missing. Choose from: {', '.join(registry)}.")
    try:
        return registry[choose(table.pop(key), registry)]
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def entries_of(given: object) -> list[Any]:
    """Of a table that may be repeated, or left out."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
