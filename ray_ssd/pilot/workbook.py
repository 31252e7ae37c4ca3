"""Pilot data in an xlsx workbook. The sheet is the one that holds the columns asked for."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter, range_boundaries

from ray_ssd.limits import MAX_UNPACKED_BYTES
from ray_ssd.pilot.cells import Cell, plain
from ray_ssd.pilot.formats import refuse_other_archives
from ray_ssd.pilot.formulas import Contents, Formula, check_results
from ray_ssd.pilot.sheet import Row, Sheet, filled, find_header, no_header, positions, some, summary_rows, top
from ray_ssd.schema import show

_LAST_ROW = 2**20
# Strict Open XML holds the same cells as the usual kind, under other namespaces.
_STRICT_NAMESPACE = re.compile(rb"""(?<=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"
# Read from the XML, because openpyxl reports the first of these where the file does not have it.
_AWAITS_CALCULATION = re.compile(
    rb"""calcPr\s[^<>]*(fullCalcOnLoad=["'](1|true)|calc(Completed|OnSave)=["'](0|false))"""
)


@contextmanager
def _opening() -> Iterator[None]:
    """A damaged workbook can raise nearly anything from zipfile, the XML parser or openpyxl."""
    try:
        yield
    except Exception:
        raise ValueError("is damaged, or is not an xlsx workbook. Save it again as xlsx or as CSV.") from None


def read_workbook(content: bytes, names: Sequence[str], sheet: str | None) -> Sheet:
    parts = _unpack(content)
    marked = any(
        _AWAITS_CALCULATION.search(part) for name, part in parts.items() if "workbook" in name.lower()
    )
    content = _in_usual_namespaces(parts)
    # openpyxl warns of styles and extensions that it drops, none of which is data.
    with warnings.catch_warnings(action="ignore"):
        values, formulas = _pages(content, data_only=True), _pages(content, data_only=False)
        title, header = _choose(values, names, sheet)
        columns = positions(header, names, "row")
        rows = [row for row in filled(_rows(values[title])) if row[0] > header[0]]
        contents = _contents(values[title], formulas[title])
    # A formula that is no patient's value, as a column's mean is not, may hold anything.
    summaries = summary_rows(rows)
    patients = [row for row in contents.complete_rows(columns) if row > header[0] and row not in summaries]
    doubts = [
        doubt
        for column in columns
        for doubt in check_results(contents.formulas_in(column, patients), contents.numbers, marked)
    ]
    chosen = [f"Read the sheet {show(title)}."] if len(values) > 1 else []
    return Sheet(header[1], columns, rows, "row", notes=(*chosen, *doubts))


def _unpack(content: bytes) -> dict[str, bytes]:
    with _opening():
        archive = zipfile.ZipFile(io.BytesIO(content))
    with archive:
        refuse_other_archives(archive.namelist())
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Save the one sheet as CSV."
            )
        with _opening():
            return {name: archive.read(name) for name in archive.namelist()}


def _in_usual_namespaces(parts: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with _opening(), zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, part))
    return content.getvalue()


def _pages(content: bytes, data_only: bool) -> dict[str, Any]:
    with _opening():
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        if not book.worksheets:
            raise LookupError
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


def _contents(values: Any, formulas: Any) -> Contents:
    contents = Contents()
    for row, column, result, text in _filled_cells(values, formulas):
        address, value = f"{get_column_letter(column + 1)}{row}", _value(result.value)
        # A formula saved without its result looks like an empty cell; a result of "" has type str.
        saved = None if result.value is None and result.data_type != "str" else value
        formula = None if text is None else Formula(row, address, text, saved)
        contents.cells[column][row] = formula
        if isinstance(value, float) and not (formula and formula.may_be_placeholder):
            contents.numbers[address] = value
    return contents


def _filled_cells(values: Any, formulas: Any) -> Iterator[tuple[int, int, Any, str | None]]:
    """Each cell's row, column (from 0), saved state, and formula if it has one."""
    # An array formula is written in its first cell only, and fills a range.
    filled_to_row: dict[int, int] = {}
    for (row, results), (_, cells) in zip(_cells(values), _cells(formulas), strict=True):
        for column, (result, cell) in enumerate(zip(results, cells, strict=True)):
            if extent := getattr(cell.value, "ref", None):
                with _opening():
                    left, _, right, bottom = range_boundaries(extent)
                    filled_to_row |= dict.fromkeys(range(left - 1, right), int(bottom))
            if row <= filled_to_row.get(column, 0):
                yield row, column, result, ""
            elif cell.value is not None:
                yield row, column, result, str(cell.value) if cell.data_type == "f" else None
