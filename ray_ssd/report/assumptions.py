"""A design's tables as rows that a reader can check."""

from collections.abc import Iterator
from typing import Any

from ray_ssd.files.design import Design
from ray_ssd.phrases import value_as_text
from ray_ssd.report.text_table import TextTable


def assumptions(design: Design) -> TextTable:
    tables = design.to_dict()
    tables.pop("study", None)
    for code in ("source", "approximate_source"):
        tables["model"].pop(code, None)
    stated_prior = "prior" in tables or "history" in tables
    for name in [name for name, table in tables.items() if isinstance(table, list)]:
        tables |= {f"{name} {index}": table for index, table in enumerate(tables.pop(name), 1)}
    rows = [list(row) for name, table in tables.items() for row in _rows(name, table)]
    if not stated_prior:
        rows.append(["[prior]", "", design.problem.model.prior_in_words])
    return TextTable(["Table", "Key", "Value"], rows, 3)


def _rows(name: str, table: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    for key, value in table.items():
        if isinstance(value, list) and key in ("effect", "treated") and name.startswith(("design", "null")):
            yield from ((f"[{name}]", f"{key} {arm}", value_as_text(x)) for arm, x in enumerate(value, 1))
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            for index, entry in enumerate(value, 1):
                yield (
                    f"[{name}]",
                    f"{key} {index}",
                    ", ".join(f"{k} {value_as_text(v)}" for k, v in entry.items()),
                )
        else:
            yield f"[{name}]", key, value_as_text(value)
