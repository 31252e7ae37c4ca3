"""A fault in a table as one plain sentence, which starts with the key at fault."""

from pydantic import ValidationError

from ray_ssd.schema import KeyProblem, show


def in_one_sentence(error: ValueError, *path: str | int) -> str:
    """`path` leads to the table: its names, and the places of entries."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        path, cause = (*path, *first["loc"]), first.get("ctx", {}).get("error")
        if first["type"] == "missing":
            cause = ValueError("is missing. Add it; `ray-ssd example` has files to copy from.")
        elif not isinstance(cause, ValueError):
            cause = ValueError(f"cannot be {show(first['input'])}: {first['msg'].lower()}.")
        error = cause
    if isinstance(error, KeyProblem):
        path = (*path, error.key if error.key.isprintable() and len(error.key) < 60 else show(error.key))
    name = ".".join(part for part in path if isinstance(part, str))
    entries = "".join(f" (entry {part + 1})" for part in path if isinstance(part, int))
    return f"{name}{entries} {error}".lstrip()
