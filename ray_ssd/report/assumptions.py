"""A design's tables as rows that a reader can check."""

from collections.abc import Iterator
from typing import Any

from ray_ssd.files.design import Design
from ray_ssd.report.tables import TextTable


def assumptions(design: Design) -> TextTable:
    tables = design.to_dict()
    tables.pop("study", None)
    tables["model"].pop("source", None)
    rows = [list(row) for name, table in tables.items() for row in _rows(name, table)]
    if "prior" not in tables:
        rows.append(["[prior]", "", design.problem.model.prior_in_words])
    return TextTable(["Table", "Key", "Value"], rows, 3)


def _rows(name: str, table: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    for key, value in table.items():
        if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            for index, entry in enumerate(value, 1):
                yield f"[{name}]", f"{key} {index}", ", ".join(f"{k} {in_words(v)}" for k, v in entry.items())
        else:
            yield f"[{name}]", key, in_words(value)


def in_words(value: Any) -> str:
    """A value of a design file: a number, a list, a design prior or text."""
    if isinstance(value, dict):
        return ", ".join(f"{kind}({in_words(parameters)})" for kind, parameters in value.items())
    if isinstance(value, list):
        return ", ".join(map(in_words, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
