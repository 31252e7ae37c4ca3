"""Pilot data as text. The separator is the one under which a line holds the columns asked for."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ray_ssd.files.text import FALLBACK_ENCODING, decode, detect_encoding
from ray_ssd.pilot.sheet import Row, Sheet, filled, find_header, no_header, positions, top
from ray_ssd.schema import show

_SEPARATORS = ",;\t|"


def read_delimited(content: bytes, path: Path, names: Sequence[str], encoding: str | None) -> Sheet:
    text, guessed = _text(content, path, encoding)
    doubt = (
        "The file is not UTF-8, so it was read as Windows-1252. "
        "If its letters look wrong, name its code page, as --encoding cp1250."
    )
    declared = re.match(r'"?sep=([^"\n])', text, re.IGNORECASE)
    seen: list[Row] = []
    for separator in declared[1] if declared else _SEPARATORS:
        rows = top(_leniently(text, separator))
        if header := find_header(rows, names):
            sheet = _sheet(text, separator, header, names)
            used = (str(cells[i]) for _, cells in sheet.rows for i in sheet.columns if i < len(cells))
            matters = guessed and not all(map(str.isascii, used))
            return replace(sheet, notes=(*sheet.notes, doubt)) if matters else sheet
        seen += rows
    raise ValueError(no_header(seen, names, "line") + (f" {doubt}" if guessed else ""))


def _text(content: bytes, path: Path, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    if encoding:
        try:
            content.decode(encoding)
        except (LookupError, ValueError):
            raise ValueError(
                f"cannot be read with --encoding {show(encoding)}. Name another, as cp1250, or leave it out."
            ) from None
        return decode(content, path, encoding), False
    encoding = detect_encoding(content.removeprefix(codecs.BOM_UTF8))
    if encoding != FALLBACK_ENCODING:
        return decode(content, path, encoding), False
    # Text in a code page is almost never valid UTF-8, so a file that mostly is has only stray bytes.
    as_utf8 = content.decode("utf-8", "replace")
    accents = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    if content.startswith(codecs.BOM_UTF8) or accents > 2 * as_utf8.count("\ufffd"):
        encoding = "utf-8"
    # A byte that cannot be read stays visible, and often lies in a column that does not matter.
    return decode(content.decode(encoding, "backslashreplace").encode(), path, "utf-8"), encoding != "utf-8"


def _leniently(text: str, separator: str) -> Iterator[Row]:
    """Rows for the search of the header, in which a title's stray quotes are no fault."""
    with suppress(ValueError):
        yield from ((first, cells) for first, _, cells in _records(text, separator, 1, strict=False))


def _records(text: str, separator: str, start: int, strict: bool) -> Iterator[tuple[int, int, list[str]]]:
    """Each record from line `start` on, with its first and last line."""
    lines = io.StringIO(text.split("\n", start - 1)[-1])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)
    first = start
    try:
        for cells in reader:
            yield first, start + reader.line_num - 1, cells
            first = start + reader.line_num
    except csv.Error:
        raise ValueError(
            f'line {first}: a quotation mark (") is not closed at the end of its cell, or the cell is too '
            "long. Remove the mark, or save the file again from a spreadsheet."
        ) from None


def _sheet(text: str, separator: str, header: Row, names: Sequence[str]) -> Sheet:
    text = re.sub(rf'" +(?=[{re.escape(separator)}\n]|\Z)', '"', text)
    notes = []

    def body() -> Iterator[Row]:
        for first, last, cells in _records(text, separator, header[0], strict=True):
            if first > header[0]:
                if last > first and any(separator in cell and "\n" in cell for cell in cells):
                    notes.append(f"Lines {first} to {last} are one row, because a quoted cell spans them.")
                yield first, cells

    rows, width = list(filled(body())), len(header[1])
    # A separator inside a value shifts every later cell. Only one that ends every row is harmless.
    padded = len({len(cells) for _, cells in rows if len(cells) >= width}) == 1
    for number, cells in rows:
        if len(cells) > width and (not padded or any(str(cell).strip() for cell in cells[width:])):
            raise ValueError(
                f"line {number}, {show(separator.join(map(str, cells)))}, has {len(cells)} cells, but the "
                f"header has {width}. Put quotes round any value that holds {separator!r}, "
                "or remove the line if it is not a patient."
            )
    return Sheet(
        header[1], positions(header, names, "line"), rows, "line", separator == ",", tuple(notes[:20])
    )
