"""A design's tables as the text of a file that reads back the same."""

import json
import re
from collections.abc import Mapping
from typing import Any


def as_toml(tables: Mapping[str, Any]) -> str:
    blocks = []
    for name, content in tables.items():
        several = isinstance(content, list)
        for table in content if several else [content]:
            blocks.append("\n".join([f"[[{name}]]" if several else f"[{name}]", *_pairs(table)]))
    return "\n\n".join(blocks)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {toml_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    # Source code keeps its lines, unless a literal string cannot hold it.
    if isinstance(value, str) and "\n" in value and not re.search("'''|[\x00-\x08\x0b-\x1f\x7f]", value):
        return f"'''\n{value}'''"
    return json.dumps(value, ensure_ascii=False)
