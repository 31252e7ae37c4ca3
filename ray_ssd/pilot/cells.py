"""What one cell of a pilot means: a label, a missing value or a number."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ray_ssd.limits import MAX_PILOT_MAGNITUDE
from ray_ssd.schema import show

# A workbook's numbers arrive as floats; everything else is text.
Cell = str | float

# "none" is left off: it often names a control group, or means 0.
MISSING = frozenset(
    {"", ".", "..", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "#n/a", "#na", "#nv"}
    | {"#null!", "nan", "null", "\\n", "missing", "unknown", "not available", "n.d.", "k.a."}
)
# Invisible marks, the minus sign and full-width forms. NFKC would do more harm: it turns 10² into 102.
_LOOKALIKES = {
    **dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF, 0xAD], ""),
    0x2212: "-",
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Column:
    """One column of the rows in use. `places` says where each cell is, as "line 7".

    `decimal` is the decimal mark, if an option gave it.
    """

    name: str
    cells: Sequence[Cell]
    places: Sequence[str]
    decimal: str | None
    comma_separated: bool

    @cached_property
    def labels(self) -> list[str]:
        return list(map(label, self.cells))

    def fault(self, index: int, problem: str) -> ValueError:
        return ValueError(f"{self.places[index]}: {show(self.name)} is {show(self.cells[index])}, {problem}")


def plain(cell: Cell) -> str:
    """A cell's text without case, stray spaces, or the marks that force a number to stay text."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    text = cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_LOOKALIKES))
    text = " ".join(text.casefold().split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text[1:].removesuffix("'") if text.startswith("'") else text


def label(cell: Cell) -> str:
    """A cell as the name of a level, so that 1, "1.0" and "01" are one level."""
    text = plain(cell)
    whole = re.fullmatch(r"([-+]?[0-9]{1,15})(?:[.,]0+)?", text)
    return str(int(whole[1])) if whole else text


def _readings(text: str) -> dict[str, float]:
    """The number that `text` is under each decimal mark that can read it."""
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    return {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", ".")) / scale
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_readings(plain(cell)))


def read_numbers(column: Column) -> list[float]:
    """The column's numbers. Its own cells must settle the decimal mark, unless an option gave it."""
    texts = {i: plain(cell) for i, cell in enumerate(column.cells) if isinstance(cell, str)}
    readings = {i: _readings(text) for i, text in texts.items()}
    percentages = [i for i, text in texts.items() if text.endswith("%")]
    for i, found in readings.items():
        if not found and re.fullmatch(r"[\d.,]+ ?\+", texts[i]):
            raise column.fault(
                i,
                "which is not a number. If + marks a censored time, remove it, and say who had the event in "
                "a column for --status COLUMN. Otherwise correct it.",
            )
        if not found:
            raise column.fault(
                i, "which is not a number. Correct it, or leave such rows out with --missing VALUE."
            )
    if 0 < len(percentages) < len(column.cells):
        raise column.fault(percentages[0], "but other values have no % sign. Write them all one way.")
    decimal = column.decimal
    if decimal is None and column.comma_separated and not any("," in text for text in texts.values()):
        decimal = "."
    mark = decimal or _decimal_mark(column, texts, readings)
    values = []
    for i, cell in enumerate(column.cells):
        value = cell if isinstance(cell, float) else readings[i].get(mark)
        if value is None:
            raise column.fault(i, f"but the column's decimal mark is {mark!r}. Write its numbers one way.")
        values.append(value)
    largest = max(values, key=abs)
    if not 1 / MAX_PILOT_MAGNITUDE <= abs(largest) <= MAX_PILOT_MAGNITUDE:
        size = "large" if abs(largest) > 1 else "small"
        raise column.fault(values.index(largest), f"which is too {size}. Correct it, or change the units.")
    return values


def _decimal_mark(column: Column, texts: dict[int, str], readings: dict[int, dict[str, float]]) -> str:
    settled = {i: next(iter(found)) for i, found in readings.items() if len(found) == 1}
    marks = list(settled.values())
    mark = max(".,", key=marks.count)
    separator = "," if mark == "." else "."
    # Among 1.5 and 2.25, a lone 1,234 is as likely a slip of the finger as a thousand.
    groups_thousands = any(separator in texts[i] for i in settled if settled[i] == mark)
    for i, found in readings.items():
        if len(set(found.values())) == 2 and not (settled and (mark in texts[i] or groups_thousands)):
            low, high = sorted(found.values(), key=abs)
            raise column.fault(
                i, f"which could be {low:g} or {high:g}. Add --decimal point or --decimal comma."
            )
    return mark
