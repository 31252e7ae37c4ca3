"""A design from pilot data."""

import os
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_ssd.api.arguments import argument
from ray_ssd.errors import InputError
from ray_ssd.pilot.cells import label
from ray_ssd.pilot.design_file import write_design
from ray_ssd.pilot.patients import read_pilot
from ray_ssd.pilot.request import Request
from ray_ssd.pilot.sheet import heading
from ray_ssd.schema import choose, listed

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
    factors: str | Iterable[str] = (),
    status: str | None = None,
    weibull: bool = False,
    counts: bool = False,
    exposure: str | None = None,
    ordinal: bool = False,
    order: str | Iterable[str | float] = (),
    cluster: str | None = None,
    id: str | None = None,
    visit: str | None = None,
    paired: bool = False,
) -> PilotDesign:
    """A design whose priors carry the uncertainty of a pilot, a CSV or xlsx file with a row an outcome.

    The keywords are the options of `ray-ssd pilot`. The design's criterion is a placeholder.

        tables = ray_ssd.design_from_pilot("pilot.csv", "score", "arm", ["age"]).to_dict()
        tables["criterion"]["target"] = 0.7
        ray_ssd.solve(tables).n
    """
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Pilot data is the path of a CSV or xlsx file, not a {type(data).__name__}.")
    control, treated = (None if v is None else label(str(v)) for v in (control, treated))
    events = event if isinstance(event, Iterable) else () if event is None else str(event)
    roles = {"status": status, "exposure": exposure, "cluster": cluster, "id": id, "visit": visit}
    factors = argument("factors", factors, _texts)
    as_factors = set(map(heading, factors))
    others = [name for name in argument("covariates", covariates, _texts) if heading(name) not in as_factors]
    request = Request(
        outcome=str(outcome),
        group=str(group),
        covariates=(*others, *factors),
        factors=factors,
        roles={role: str(name) for role, name in roles.items() if name is not None},
        control=control,
        treated=treated,
        events=frozenset(map(label, argument("event", events, _texts))),
        order=argument("order", order, _texts),
        continuous=continuous,
        counts=counts,
        ordinal=ordinal,
        paired=paired,
        weibull=weibull,
        missing=frozenset(map(label, argument("missing", missing, _texts))),
        decimal=None if decimal is None else argument("--decimal", decimal, _decimal_mark),
        sheet=None if sheet is None else str(sheet),
        encoding=encoding,
    )
    request.check()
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


def _printable(message: str) -> str:
    """A file's name may hold terminal escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
