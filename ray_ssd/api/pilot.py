"""A design from pilot data."""

import os
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_ssd.api.arguments import argument
from ray_ssd.errors import InputError
from ray_ssd.limits import MAX_COVARIATES
from ray_ssd.pilot.cells import label
from ray_ssd.pilot.design_file import write_design
from ray_ssd.pilot.patients import Request, read_pilot
from ray_ssd.pilot.sheet import heading
from ray_ssd.schema import choose, listed, show

_DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class PilotDesign:
    """`text` is a design file. `notes` name the rows left out, and whatever else needs checking."""

    text: str
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The file's tables, to edit and pass to `solve`."""
        return tomllib.loads(self.text)


def design_from_pilot(
    data: str | os.PathLike[str],
    outcome: str,
    group: str,
    covariates: str | Iterable[str] = (),
    *,
    control: str | float | None = None,
    treated: str | float | None = None,
    event: str | float | Iterable[str | float] | None = None,
    continuous: bool = False,
    missing: str | Iterable[str | float] = (),
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> PilotDesign:
    """A design whose priors carry the uncertainty of a pilot, a CSV or xlsx file with a row a patient.

    The keywords are the options of `ray-ssd pilot`. The design's criterion is a placeholder.

        tables = ray_ssd.design_from_pilot("pilot.csv", "score", "arm", ["age"]).to_dict()
        tables["criterion"]["target"] = 0.7
        ray_ssd.solve(tables).n
    """
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Pilot data is the path of a CSV or xlsx file, not a {type(data).__name__}.")
    control, treated = (None if v is None else label(str(v)) for v in (control, treated))
    events = event if isinstance(event, Iterable) else () if event is None else str(event)
    request = Request(
        str(outcome),
        str(group),
        argument("covariates", covariates, _texts),
        control,
        treated,
        frozenset(map(label, argument("event", events, _texts))),
        continuous,
        frozenset(map(label, argument("missing", missing, _texts))),
        None if decimal is None else argument("--decimal", decimal, _decimal_mark),
        None if sheet is None else str(sheet),
        encoding,
    )
    _check(request)
    notes: list[str] = []
    try:
        text, cautions = write_design(read_pilot(Path(data), request, notes))
    except ValueError as error:
        message = str(error) if isinstance(error, InputError) else f"{os.fspath(data)}: {error}"
        fault = InputError(_printable(message))
        for note in notes:
            fault.add_note(note)
        raise fault from None
    return PilotDesign(text, (*notes, *(f"Check: {caution}" for caution in cautions)))


def _texts(given: object) -> tuple[str, ...]:
    return tuple(map(str, [given] if isinstance(given, str | int | float) else listed(given)))


def _decimal_mark(given: object) -> str:
    return str(given) if given in (".", ",") else _DECIMAL_MARKS[choose(given, _DECIMAL_MARKS)]


def _check(request: Request) -> None:
    if len(request.covariates) > MAX_COVARIATES:
        raise InputError(f"There are {len(request.covariates)} covariates; the limit is {MAX_COVARIATES}.")
    headings = list(map(heading, request.names))
    for name, text in zip(request.names, headings, strict=True):
        if not text:
            raise InputError(f"{show(name)} cannot name a column. Give the text of its header.")
        if headings.count(text) > 1:
            raise InputError(f"The column {show(name)} is named twice. Give each column one role.")
    if "" in (request.control, request.treated, *request.events):
        raise InputError("--control, --treated and --event cannot be empty. Give a value of the column.")
    if request.control and request.control == request.treated:
        raise InputError(f"--control and --treated are both {show(request.control)}. Name two groups.")
    if request.events and request.continuous:
        raise InputError("--event is for a binary outcome, and --continuous is not. Remove one.")


def _printable(message: str) -> str:
    """A file's name may hold terminal escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
