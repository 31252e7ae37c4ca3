"""Numbers as the cells of a table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ray_ssd.report.document.blocks import Table
from ray_ssd.report.text_table import TextTable

NONE = "–"
# Further rows would make a document that nobody reads, and that Word is slow to open.
MOST_ROWS = 200


def share(probability: tuple[float | None, float | None] | None) -> str:
    """As a percentage, without its sign."""
    value, error = probability or (None, None)
    if value is None:
        return NONE
    if not error:
        return "<0.01" if 0 < value < 5e-5 else ">99.99" if 1 - 5e-5 < value < 1 else f"{100 * value:.2f}"
    decimals = 1 if error > 0.005 else 2
    return f"{100 * value:.{decimals}f} ({max(100 * error, 0.01):.{decimals}f})"


def amount(value: float | None, error: float | None = None, scale: float | None = None) -> str:
    """To three digits of `scale`, which is by default the value itself."""
    if value is None:
        return NONE
    size = abs(scale or value) or 1
    if not 1e-6 < size < 1e9 or abs(value) >= 1e9:
        return f"{value:.3g}" + (f" ({error:.1g})" if error else "")
    decimals = max(2 - math.floor(math.log10(size)), 0)
    text = f"{value:z,.{decimals}f}".replace("-", "−")
    return f"{text} ({max(error, 10.0**-decimals):,.{decimals}f})" if error else text


def measured(record: Mapping[str, Any], name: str) -> tuple[float | None, float | None]:
    return record[name], record["se" if name == "probability" else f"{name}_se"]


def table_of(caption: str, columns: Mapping[str, Sequence[str]], note: str = "", words: int = 1) -> Table:
    """The first `words` columns are text. A column of numbers that is empty is left out."""
    kept = {
        name.replace(" (%)", "\N{NO-BREAK SPACE}(%)"): cells
        for index, (name, cells) in enumerate(columns.items())
        if index < words or any(cell != NONE for cell in cells)
    }
    rows = list(zip(*kept.values(), strict=True))
    if any(cell.endswith(")") for row in rows for cell in row[words:]):
        note = f"{note.strip()} Monte Carlo standard errors are in brackets."
    return Table(caption, TextTable(list(kept), rows, words), note.strip())
