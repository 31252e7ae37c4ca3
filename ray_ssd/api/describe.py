"""A design file's content as a form. The content is not trusted: none of it is ever run."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ray_ssd.api.fields import Place, Section, sections_of
from ray_ssd.errors import InputError
from ray_ssd.families import FAMILIES
from ray_ssd.files.design import Design, load
from ray_ssd.files.toml import parse_toml
from ray_ssd.schema import fold

_RUN_CODE = {name for name, models in FAMILIES.items() if any(model.runs_users_code for model in models)}
_REFUSAL = (
    "This design has a custom {}, which is Python code, and no code is run from here. "
    "If you trust the file, give it to `ray-ssd {}`."
)


@dataclass(frozen=True)
class Form:
    """Only `design` and `fault` are public. The rest serves the page, and changes with it."""

    text: str
    tables: dict[str, Any]
    sections: tuple[Section, ...] = ()
    design: Design | None = None
    """None if there is a `fault`."""
    fault: str | None = None
    fault_place: Place = ()
    """That of the field or section at fault. It is empty if the fault is the whole file's."""
    warnings: tuple[str, ...] = ()


def describe(content: str | bytes) -> Form:
    """The fields of a design file, with their values, and either the design or its first fault.

    Raises `InputError` if the content is not TOML, is too large, or has a custom model or method.
    """
    content = content.encode(errors="replace") if isinstance(content, str) else content
    text, tables, warnings = parse_toml(content, "The file")
    _refuse_code(tables)
    sections = tuple(sections_of(tables))
    try:
        return Form(text, tables, sections, load(tables, study=False), warnings=warnings)
    except InputError as error:
        fault = str(error).removeprefix("design: ")
        return Form(text, tables, sections, None, fault, _place_of(fault, sections), warnings)


def _refuse_code(tables: Mapping[str, Any]) -> None:
    if _RUN_CODE.intersection(map(fold, _every(tables, "model", "family"))):
        raise InputError(_REFUSAL.format("model", "solve"))
    if "custom" in map(fold, _every(tables, "study", "methods", "name")):
        raise InputError(_REFUSAL.format("method", "study"))


def _every(content: object, *keys: str) -> Iterator[object]:
    """Each value under these keys, in any of their spellings and in any entry of a list."""
    if isinstance(content, list):
        for entry in content:
            yield from _every(entry, *keys)
    elif not keys:
        yield content
    elif isinstance(content, Mapping):
        for key, value in content.items():
            if fold(key) == keys[0]:
                yield from _every(value, *keys[1:])


def _place_of(fault: str, sections: tuple[Section, ...]) -> Place:
    """A message starts with the dotted key at fault, and then the entry if its table is repeated."""
    # A null's values are read in place of the design's.
    fault = re.sub(r"^with \[+null\]+( \(entry \d+\))? in place: (?:design(\.\w+))?", r"null\2\1 ", fault)
    named = re.match(r"\[*([\w.]+)\]*(?: \(entry (\d+)\))?", fault)
    name, entry = (named[1], int(named[2] or 1) - 1) if named else ("", 0)
    holders = [section for section in sections if f"{name}.".startswith(f"{section.table}.")]
    if not holders:
        return ()
    entries = [section for section in holders if section.table == holders[-1].table]
    entries = entries[min(entry, len(entries) - 1) :]
    key = name.removeprefix(entries[0].table).lstrip(".").partition(".")[0]
    fields = [field for section in entries for field in section.fields if field.key == key]
    # A message on a missing weight names no entry.
    lacking = [field for field in fields if field.value is None and "is missing" in fault]
    return next((field.place for field in lacking + fields), entries[0].place)
