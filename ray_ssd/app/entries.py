"""A value as one types it into a field: `1/3, 2/3` is a list, and `normal(7, 1)` a design prior."""

import re
from collections.abc import Mapping
from typing import Any

import tomlkit

from ray_ssd.app.typed import pieces_of, value_of


def read(typed: str) -> Any:
    """Whatever is no other value is text, which the schemas then read or refuse as they would a file's.

    Outside brackets only a comma with a space parts a list, so that 0,5 is never taken for two numbers.
    """
    typed = typed.strip()
    if len(pieces := pieces_of(typed, comma=r",\s")) > 1:
        return [read(piece) for piece in pieces]
    # A distribution has two parameters, and a name such as Smith (2019) has not.
    if call := re.fullmatch(r"([A-Za-z]+)\s*\(([\s\d.+-].*,.*)\)", typed):
        return {call[1]: [read(piece) for piece in call[2].split(",")]}
    return value_of(typed)


def write(value: Any) -> str:
    """The plainest text that reads back as this value."""
    if value is None:
        return ""
    plain = value if isinstance(value, str) else None
    if isinstance(value, list):
        plain = ", ".join(_toml(entry) if isinstance(entry, list) else write(entry) for entry in value)
    elif isinstance(value, Mapping) and len(value) == 1:
        [(name, parameters)] = value.items()
        plain = f"{name}({write(parameters)})"
    return plain if plain and plain.isprintable() and read(plain) == value else _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{tomlkit.key(k).as_string()} = {_toml(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomlkit.item(value).as_string()


def as_item(value: Any) -> Any:
    """For a file, on one line."""
    return tomlkit.value(_toml(value))
