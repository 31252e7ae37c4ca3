"""A pilot's patients, from a CSV file or an xlsx workbook."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ray_ssd.files.text import read_bytes
from ray_ssd.limits import MAX_PILOT_BYTES
from ray_ssd.pilot.cells import MISSING, Cell, Column, is_number, label, plain, read_numbers
from ray_ssd.pilot.delimited import read_delimited
from ray_ssd.pilot.formats import refuse_other_formats
from ray_ssd.pilot.levels import EVENTS, GROUPS, Levels, describe, order, pool
from ray_ssd.pilot.sheet import Row, Sheet, heading, some, summary_rows
from ray_ssd.schema import show

# A rating from 0 to 10 has eleven grades. An outcome with many more is a measurement, or free text.
_MOST_CATEGORIES = 20


@dataclass(frozen=True)
class Request:
    """What to read. `control`, `treated`, `events` and `missing` are labels; `decimal` is the mark."""

    outcome: str
    group: str
    covariates: tuple[str, ...]
    control: str | None
    treated: str | None
    events: frozenset[str]
    continuous: bool
    missing: frozenset[str]
    decimal: str | None
    sheet: str | None
    encoding: str | None

    @property
    def names(self) -> tuple[str, ...]:
        return self.outcome, self.group, *self.covariates


@dataclass(frozen=True)
class Variable:
    """A column as numbers. One with `levels` is coded 0 and 1."""

    name: str
    values: list[float]
    levels: Levels | None = None


@dataclass(frozen=True)
class Pilot:
    outcome: Variable
    group: Variable
    covariates: list[Variable]


def read_pilot(path: Path, request: Request, notes: list[str]) -> Pilot:
    """Raises `ValueError` for a fault. What was left out joins `notes`, which may explain a later fault."""
    sheet = _read_sheet(path, request)
    notes += sheet.notes
    rows = _patients(sheet, request, notes)
    if not rows:
        raise ValueError("has no row with a value in every column asked for. Add a row for each patient.")
    places = [f"{sheet.unit} {number}" for number, _ in rows]
    outcome, group, *covariates = (
        Column(plain(name), [cells[i] for _, cells in rows], places) for i, name in enumerate(request.names)
    )
    groups = _group(group, request)
    return Pilot(
        _outcome(outcome, request, sheet), groups, [_covariate(c, request, sheet) for c in covariates]
    )


def _read_sheet(path: Path, request: Request) -> Sheet:
    content = read_bytes(path, MAX_PILOT_BYTES)
    if content.startswith(b"PK\x03\x04"):
        from ray_ssd.pilot.workbook import read_workbook  # Late: openpyxl is slow to load.

        return read_workbook(content, request.names, request.sheet)
    refuse_other_formats(content)
    if request.sheet is not None:
        raise ValueError("is not a workbook, so it has no sheets. Remove --sheet.")
    return read_delimited(content, path, request.names, request.encoding)


def _patients(sheet: Sheet, request: Request, notes: list[str]) -> list[Row]:
    """The rows to use, cut to the columns asked for."""
    rows = [(n, [cells[i] if i < len(cells) else "" for i in sheet.columns]) for n, cells in sheet.rows]
    labels = [list(map(label, cells)) for _, cells in rows]
    # Beside "+", a "-" is a result. A value that an option names is one too.
    marks = [
        (MISSING - {request.control, request.treated, *request.events, "-" if "+" in column else None})
        | request.missing
        for column in zip(*labels, strict=True)
    ]
    header, summaries = list(map(heading, request.names)), summary_rows(sheet.rows)
    if not rows:
        raise ValueError("has nothing under its header. Add a row for each patient.")
    for name, column, column_marks in zip(request.names, zip(*labels, strict=True), marks, strict=True):
        if column_marks.issuperset(column):
            raise ValueError(f"{show(name)} has no value in any row. Fill it in, or name another column.")
    kept: list[Row] = []
    left_out = defaultdict(list)
    for (number, cells), texts in zip(rows, labels, strict=True):
        absent = [name for name, text, m in zip(request.names, texts, marks, strict=True) if text in m]
        if number in summaries:
            left_out["a summary, not a patient"].append(number)
        elif absent:
            left_out[f"no value for {some(map(show, absent))}"].append(number)
        elif heading(cells[0]) == header[0] and heading(cells[1]) == header[1]:
            left_out["the header again"].append(number)
        elif request.control and request.treated and texts[1] not in (request.control, request.treated):
            left_out[f"in another group, {show(texts[1])}"].append(number)
        else:
            kept.append((number, cells))
    notes.append(f"Used {len(kept):,} of the {len(rows):,} rows under the header.")
    for reason, numbers in left_out.items():
        unit = sheet.unit + "s" * (len(numbers) > 1)
        notes.append(f"Left out {unit} {some(map(str, numbers), 200)}: {reason}.")
    return kept


def _coded(column: Column, levels: Levels) -> Variable:
    return Variable(column.name, [float(label(cell) in levels.one) for cell in column.cells], levels)


def _check_named(column: Column, option: str, value: str | None) -> None:
    if value is not None and value not in map(label, column.cells):
        raise ValueError(
            f"{option} is {show(value)}, which no complete row has as its {show(column.name)}. "
            f"Choose from: {describe(column)}."
        )


def _group(column: Column, request: Request) -> Variable:
    _check_named(column, "--control", request.control)
    _check_named(column, "--treated", request.treated)
    values = set(map(label, column.cells))
    if len(values) != 2:
        fix = "Correct any misspelt one, or choose two with --control VALUE --treated VALUE."
        raise ValueError(
            f"{show(column.name)} must have two groups, but has {len(values):,}: {describe(column)}. "
            + (fix if len(values) > 2 else "Check --group, and the rows left out.")
        )
    return _coded(column, order(values, GROUPS, request.control, request.treated))


def _mostly_words(cells: Sequence[Cell]) -> bool:
    return 2 * sum(map(is_number, cells)) < len(cells)


def _is_two_valued(column: Column, values: set[str]) -> bool:
    """A number and a word, as 0 and "refused", are a fault in a column of numbers, not two levels."""
    return len(values) == 2 and len({is_number(value) for value in values}) == 1


def _outcome(column: Column, request: Request, sheet: Sheet) -> Variable:
    values = set(map(label, column.cells))
    name = show(column.name)
    if len(values) == 1:
        raise ValueError(f"{name} is {show(min(values))} in every row, so shows no effect. Check --outcome.")
    if request.events:
        return _named_events(column, values, request.events)
    if not request.continuous:
        if _is_two_valued(column, values):
            return _coded(column, order(values, EVENTS))
        if len(values) == 3 or _mostly_words(column.cells):
            raise ValueError(
                f"{name} has {len(values):,} values, but a binary outcome has two: {describe(column)}. "
                "Name the event with --event VALUE, to count it against all the others. "
                "Correct any misspelt value, and name any that means no result with --missing VALUE. "
                "If these are measurements, write them as numbers and add --continuous."
            )
    return Variable(column.name, read_numbers(column, request.decimal, sheet.comma_separated))


def _named_events(column: Column, values: set[str], events: frozenset[str]) -> Variable:
    name = show(column.name)
    for event in sorted(events):
        _check_named(column, "--event", event)
    if events == values:
        raise ValueError(f"--event names every value of {name}, so it shows no effect. Remove one.")
    if len(values) > _MOST_CATEGORIES:
        raise ValueError(
            f"{name} has {len(values):,} values, too many to be the categories that --event chooses among. "
            "Remove --event if they are measurements, or add a column that says who had the event."
        )
    return _coded(column, pool(values, events))


def _covariate(column: Column, request: Request, sheet: Sheet) -> Variable:
    values = set(map(label, column.cells))
    if len(values) == 1:
        raise ValueError(f"{show(column.name)} is the same in every row. Remove that --covariate.")
    if _mostly_words(column.cells):
        if _is_two_valued(column, values):
            return _coded(column, order(values, EVENTS))
        raise ValueError(
            f"{show(column.name)} must hold numbers or two categories, but has: {describe(column)}. "
            "Correct it, or give each further category a column of 0 and 1."
        )
    return Variable(column.name, read_numbers(column, request.decimal, sheet.comma_separated))
