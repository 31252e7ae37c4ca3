"""The rows under a header, wherever in a text file or a workbook that header is."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ray_ssd.limits import MAX_PILOT_CELLS, MAX_PILOT_ROWS, MAX_ROWS_ABOVE_HEADER
from ray_ssd.pilot.cells import Cell, plain
from ray_ssd.schema import fold, show

# A row's number, as an editor or a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[Cell]]

_SUMMARY = re.compile(r"(\w+ )?((sub)?totals?|sum|mean|average|avg|median|summe|gesamt|mittelwert)\b.*")
# These are also names and initials, so they count only under another summary.
_FURTHER_SUMMARY = re.compile(r"(n|count|sd|se|st\w*\.? ?dev\w*|variance|min(imum)?|max(imum)?)\W*")


@dataclass(frozen=True)
class Sheet:
    """`columns` are the positions of the names asked for; `unit` is "line" or "row"."""

    header: Sequence[Cell]
    columns: list[int]
    rows: list[Row]
    unit: str
    comma_separated: bool = False
    notes: tuple[str, ...] = ()


def heading(cell: Cell) -> str:
    return fold(plain(cell).lstrip("#"))


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold something, up to the limits."""
    count = size = 0
    for number, cells in rows:
        size += len(cells)
        if any(not isinstance(cell, str) or cell.strip() for cell in cells):
            count += 1
            yield number, cells
        if count > MAX_PILOT_ROWS or size > MAX_PILOT_CELLS:
            raise ValueError(
                f"has more than the limit of {MAX_PILOT_ROWS:,} rows or {MAX_PILOT_CELLS:,} cells. "
                "Save the pilot's rows and columns in a file of their own."
            )


def top(rows: Iterable[Row]) -> list[Row]:
    """The rows among which a header is sought."""
    return list(islice(filled(rows), MAX_ROWS_ABOVE_HEADER + 1))


def find_header(rows: Iterable[Row], names: Sequence[str]) -> Row | None:
    """The first row with every name in it."""
    wanted = set(map(heading, names))
    return next((row for row in rows if wanted <= set(map(heading, row[1]))), None)


def positions(header: Row, names: Sequence[str], unit: str) -> list[int]:
    headings = list(map(heading, header[1]))
    for name in names:
        found = [str(i + 1) for i, text in enumerate(headings) if text == heading(name)]
        if len(found) > 1:
            raise ValueError(
                f"{unit} {header[0]}: columns {found[0]} and {found[1]} are both headed {show(name)}. "
                "Rename one."
            )
    return [headings.index(heading(name)) for name in names]


def no_header(rows: Sequence[Row], names: Sequence[str], unit: str) -> str:
    """The message for rows without the header, from the row that comes nearest to it."""
    if not rows:
        return "is empty. It needs a header, then a row for each patient."
    wanted = set(map(heading, names))

    def likeness(row: Row) -> tuple[int, int]:
        headings = set(map(heading, row[1])) - {""}
        return len(wanted & headings), len(headings)

    number, cells = max(rows, key=likeness)
    present = {heading(cell): str(cell).strip() for cell in cells if heading(cell)}
    absent = next(name for name in names if heading(name) not in present)
    near = difflib.get_close_matches(heading(absent)[:100], [h for h in present if len(h) < 100], n=1)
    return (
        f"has no column {show(absent)}. "
        + (f"Did you mean {show(present[near[0]])}? " if near else "Name a column of the header. ")
        + f"The likeliest header, {unit} {number}, has: {some(map(show, present.values()))}."
    )


def summary_rows(rows: Sequence[Row]) -> set[int]:
    """The rows that start with a word such as Total or Mean."""
    starts = [next(filter(None, map(plain, cells)), "") for _, cells in rows]
    # A word that starts more than one row for each group is a patient's value, as a rating of "average" is.
    counts = Counter(starts)
    found: set[int] = set()
    under_summary = False
    for (number, _), start in zip(rows, starts, strict=True):
        match = _SUMMARY.fullmatch(start) or (under_summary and _FURTHER_SUMMARY.fullmatch(start))
        if under_summary := bool(match) and counts[start] <= 3:
            found.add(number)
    return found


def some(items: Iterable[str], most: int = 20) -> str:
    """A list for a message, cut short if it is long."""
    texts = list(items)
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")
