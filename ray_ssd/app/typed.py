"""Text that is typed in place of a file's value. `--vary` shares this, so it needs no extra."""

import re
import tomllib
from contextlib import suppress
from typing import Any

# An apostrophe within a word, as in O'Brien, opens no quotation.
_QUOTED = r""""(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'"""


def value_of(typed: str) -> Any:
    """As a file would hold it, but that text needs no quotes, and that # starts no comment."""
    if "#" not in re.sub(_QUOTED, "", typed):
        with suppress(ValueError, RecursionError):
            value = tomllib.loads(f"value = {typed}")["value"]
            if isinstance(value, str | int | float | list | dict):
                return value
    with suppress(ValueError):
        return float(typed)
    return typed


def pieces_of(typed: str, comma: str) -> list[str]:
    """Split outside brackets and quotes, wherever the pattern `comma` matches."""
    pieces, depth = [""], 0
    for token in re.findall(f"{_QUOTED}|{comma}|.", typed, re.S):
        depth += (token in ("[", "{", "(")) - (token in ("]", "}", ")"))
        if depth <= 0 and re.fullmatch(comma, token):
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]
