"""A pilot's patients, from a CSV file or an xlsx workbook."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ray_ssd.files.text import read_bytes
from ray_ssd.limits import MAX_PILOT_BYTES
from ray_ssd.pilot.cells import MISSING, Column, label, plain
from ray_ssd.pilot.delimited import read_delimited
from ray_ssd.pilot.formats import refuse_other_formats
from ray_ssd.pilot.request import Request
from ray_ssd.pilot.sheet import Row, Sheet, heading, some, summary_rows
from ray_ssd.pilot.variables import Variable, read_covariate, read_group, read_outcome
from ray_ssd.schema import show

# The columns that are searched for what the options did not say. Ids and the like stand near the front.
_MOST_UNUSED = 200


@dataclass(frozen=True)
class Pilot:
    """`columns` holds the outcome's and those of `request.roles`; `unused` those that no option named."""

    request: Request
    outcome: Variable
    group: Variable
    covariates: list[Variable]
    columns: dict[str, Column]
    unused: list[Column]


def read_pilot(path: Path, request: Request, notes: list[str]) -> Pilot:
    """Raises `ValueError` for a fault. What was left out joins `notes`, which may explain a later fault."""
    sheet = _read_sheet(path, request)
    notes += sheet.notes
    rows = _patients(sheet, request, notes)
    if not rows:
        raise ValueError("has no row with a value in every column asked for. Add a row for each patient.")
    places = [f"{sheet.unit} {number}" for number, _ in rows]

    def column(name: str, at: int) -> Column:
        cells = [row[at] if at < len(row) else "" for _, row in rows]
        return Column(name, cells, places, request.decimal, sheet.comma_separated)

    outcome, group, *rest = map(column, map(plain, request.names), sheet.columns)
    groups = read_group(group, request)
    unused = [(plain(name), at) for at, name in enumerate(sheet.header) if name and at not in sheet.columns]
    factors = set(map(plain, request.factors))
    return Pilot(
        request,
        read_outcome(outcome, request),
        groups,
        [read_covariate(c, c.name in factors) for c in rest[len(request.roles) :]],
        {"outcome": outcome, **dict(zip(request.roles, rest, strict=False))},
        [column(*place) for place in unused[:_MOST_UNUSED]],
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
    """The rows to use."""
    rows = [(n, [cells[i] if i < len(cells) else "" for i in sheet.columns]) for n, cells in sheet.rows]
    labels = [list(map(label, cells)) for _, cells in rows]
    # Beside "+", a "-" is a result. A value that an option names is one too.
    named = {request.control, request.treated, *request.events, *map(label, request.order)}
    marks = [
        (MISSING - named - {"-" if "+" in column else None}) | request.missing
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
    for whole, (number, cells), texts in zip(sheet.rows, rows, labels, strict=True):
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
            kept.append(whole)
    notes.append(f"Used {len(kept):,} of the {len(rows):,} rows under the header.")
    for reason, numbers in left_out.items():
        unit = sheet.unit + "s" * (len(numbers) > 1)
        notes.append(f"Left out {unit} {some(map(str, numbers), 200)}: {reason}.")
    return kept
