"""Turns a table of plain values into its class, and pydantic's errors into one plain sentence."""

import difflib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError

from ray_ssd.errors import InputError
from ray_ssd.schema import KeyProblem, choose, show

Entry = TypeVar("Entry")


@contextmanager
def located(source: str, *path: str | int) -> Iterator[None]:
    """Report a fault raised inside as one at `path` in the file `source`."""
    try:
        yield
    except InputError:
        raise
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error.get("ctx", {}).get("error")
        if error["type"] == "missing":
            cause = ValueError("is missing. Add it; `ray-ssd example` has files to copy from.")
        elif not isinstance(cause, ValueError):
            cause = ValueError(f"cannot be {show(error['input'])}: {error['msg'].lower()}.")
        raise _at(source, (*path, *error["loc"]), cause) from None
    except ValueError as error:
        raise _at(source, path, error) from None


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


def _at(source: str, path: tuple[str | int, ...], cause: ValueError) -> InputError:
    if isinstance(cause, KeyProblem):
        path = (*path, cause.key if cause.key.isprintable() and len(cause.key) < 60 else show(cause.key))
    name = ".".join(part for part in path if isinstance(part, str))
    entries = "".join(f" (entry {part + 1})" for part in path if isinstance(part, int))
    return InputError(f"{source}: {name}{entries} {cause}".replace(":  ", ": ", 1))
