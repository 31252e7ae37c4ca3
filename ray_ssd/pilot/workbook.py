"""Pilot data in an xlsx workbook. The sheet is the one that holds the columns asked for."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

import openpyxl

from ray_ssd.limits import MAX_UNPACKED_BYTES
from ray_ssd.pilot.cells import Cell, plain
from ray_ssd.pilot.sheet import Row, Sheet, filled, find_header, no_header, positions, some, top
from ray_ssd.schema import show

_LAST_ROW = 2**20


@contextmanager
def _opening() -> Iterator[None]:
    """A damaged workbook can raise nearly anything from zipfile, the XML parser or openpyxl."""
    try:
        yield
    except Exception:
        raise ValueError("is damaged, or is not an xlsx workbook. Save it again as xlsx or as CSV.") from None


def read_workbook(content: bytes, names: Sequence[str], sheet: str | None) -> Sheet:
    with _opening(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Save the one sheet as CSV."
        )
    # openpyxl warns of styles and extensions that it drops, none of which is data.
    with warnings.catch_warnings(action="ignore"):
        values, formulas = _pages(content, data_only=True), _pages(content, data_only=False)
        title, header = _choose(values, names, sheet)
        columns = positions(header, names, "row")
        rows = [row for row in filled(_rows(values[title])) if row[0] > header[0]]
        _refuse_uncalculated(values[title], formulas[title], header[0], columns)
    return Sheet(columns, rows, "row", notes=(f"Read the sheet {show(title)}.",) if len(values) > 1 else ())


def _pages(content: bytes, data_only: bool) -> dict[str, Any]:
    with _opening():
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        return {page.title: page for page in book.worksheets}


def _choose(pages: dict[str, Any], names: Sequence[str], sheet: str | None) -> tuple[str, Row]:
    titles = [title for title in pages if sheet is None or plain(title) == plain(sheet)]
    if sheet is not None and not titles:
        raise ValueError(f"has no sheet {show(sheet)}. Choose from: {some(map(show, pages))}.")
    tops = {title: top(_rows(pages[title])) for title in titles}
    headers = {title: header for title, rows in tops.items() if (header := find_header(rows, names))}
    if not headers:
        raise ValueError(no_header([row for rows in tops.values() for row in rows], names, "row"))
    if len(headers) > 1:
        raise ValueError(
            f"the sheets {some(map(show, headers))} all have these columns. Choose one with --sheet NAME."
        )
    return headers.popitem()


def _cells(page: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    with _opening():
        # Some programs declare a smaller range than they fill, which would lose rows unseen.
        page.reset_dimensions()
        yield from enumerate(islice(page.iter_rows(), _LAST_ROW), 1)


def _rows(page: Any) -> Iterator[Row]:
    return ((number, [_value(cell.value) for cell in cells]) for number, cells in _cells(page))


def _value(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    return "" if value is None else str(value)


def _refuse_uncalculated(values: Any, formulas: Any, header: int, columns: Sequence[int]) -> None:
    """A formula saved without its result looks like an empty cell; one whose result is "" has type str."""
    for (number, results), (_, cells) in zip(_cells(values), _cells(formulas), strict=True):
        for i in (i for i in columns if number > header and i < len(cells)):
            if cells[i].data_type == "f" and results[i].value is None and results[i].data_type != "str":
                raise ValueError(
                    f"row {number}: cell {cells[i].coordinate} is a formula with no saved result. "
                    "Open the workbook in a spreadsheet, and save it again."
                )
