"""`ray-ssd pilot`."""

import sys
from typing import Annotated, Any

import typer

import ray_ssd


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def pilot(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A CSV or xlsx file, a row a patient.")],
    outcome: Annotated[str, _option("COLUMN", "The outcome, continuous or binary.")],
    group: Annotated[str, _option("COLUMN", "Each patient's group.")],
    covariate: Annotated[list[str] | None, _option("COLUMN", "A covariate; may be repeated.")] = None,
    control: Annotated[str | None, _option("VALUE", "The control group.")] = None,
    treated: Annotated[
        str | None, _option("VALUE", "The treated group. With --control, other groups are left out.")
    ] = None,
    event: Annotated[
        list[str] | None,
        _option("VALUE", "An outcome that is the event, against all others; may be repeated."),
    ] = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="An outcome with two or three values is a measurement.")
    ] = False,
    missing: Annotated[
        list[str] | None, _option("VALUE", "A further mark of a missing value, as 999; may be repeated.")
    ] = None,
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark, where it is in doubt.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet, where several would do.")] = None,
    encoding: Annotated[str | None, _option("NAME", "A text file's code page, as cp1250.")] = None,
) -> None:
    """Print a design file whose design priors carry a pilot's uncertainty."""
    try:
        design = ray_ssd.design_from_pilot(
            data,
            outcome,
            group,
            covariate or (),
            control=control,
            treated=treated,
            event=event,
            continuous=continuous,
            missing=missing or (),
            decimal=decimal,
            sheet=sheet,
            encoding=encoding,
        )
    except ray_ssd.InputError as error:
        # The rows left out often explain the fault, as when they held one group.
        sys.stderr.writelines(f"{note}\n" for note in getattr(error, "__notes__", ()))
        raise
    sys.stdout.write(design.text)
    print(*design.notes, sep="\n", file=sys.stderr)
