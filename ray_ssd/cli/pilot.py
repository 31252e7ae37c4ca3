"""`ray-ssd pilot`."""

import sys
from typing import Annotated, Any

import typer

import ray_ssd


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def pilot(
    data: Annotated[
        str,
        typer.Argument(metavar="DATA", help="A CSV or xlsx file, with one row for each patient or visit."),
    ],
    outcome: Annotated[
        str, _option("COLUMN", "The outcome: continuous or binary, unless an option says otherwise.")
    ],
    group: Annotated[str, _option("COLUMN", "Each patient's group.")],
    covariate: Annotated[list[str] | None, _option("COLUMN", "A covariate; may be repeated.")] = None,
    factor: Annotated[
        list[str] | None, _option("COLUMN", "A covariate whose numbers name categories; may be repeated.")
    ] = None,
    status: Annotated[
        str | None, _option("COLUMN", "The outcome is a time, and this column says who had the event.")
    ] = None,
    weibull: Annotated[bool, _flag("--weibull", "With --status: Weibull times, and a Cox analysis.")] = False,
    counts: Annotated[bool, _flag("--counts", "The outcome is a count of events.")] = False,
    exposure: Annotated[
        str | None,
        _option("COLUMN", "The outcome is a count, and this column has each patient's time observed."),
    ] = None,
    ordinal: Annotated[bool, _flag("--ordinal", "The outcome is an ordered grade.")] = False,
    order: Annotated[
        list[str] | None,
        _option("GRADES", "The grades, lowest first, such as none,mild,severe. Or repeat it for each grade."),
    ] = None,
    cluster: Annotated[
        str | None, _option("COLUMN", "Each patient's cluster, if whole clusters were randomised.")
    ] = None,
    id: Annotated[
        str | None, _option("COLUMN", "Each row's patient or pair, for --visit or --paired.")
    ] = None,
    visit: Annotated[str | None, _option("COLUMN", "The time of each row's visit.")] = None,
    paired: Annotated[
        bool, _flag("--paired", "The data are pairs: each --id has a row in both groups.")
    ] = False,
    control: Annotated[str | None, _option("VALUE", "The value of --group that marks the controls.")] = None,
    treated: Annotated[
        str | None,
        _option("VALUE", "The value that marks the treated. With --control too, other groups are left out."),
    ] = None,
    event: Annotated[
        list[str] | None,
        _option("VALUE", "The value of the outcome, or of --status, that means an event; may be repeated."),
    ] = None,
    continuous: Annotated[
        bool, _flag("--continuous", "The outcome is a measurement, even if it looks like counts or grades.")
    ] = False,
    missing: Annotated[
        list[str] | None, _option("VALUE", "A code for a missing value, such as 999; may be repeated.")
    ] = None,
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark, where it is in doubt.")] = None,
    sheet: Annotated[
        str | None, _option("NAME", "The workbook's sheet, if several have these columns.")
    ] = None,
    encoding: Annotated[str | None, _option("NAME", "A text file's encoding, such as cp1250.")] = None,
) -> None:
    """Print a design file that is fitted to a pilot study's data.

    Its design priors carry the pilot's uncertainty. Edit the values marked PLACEHOLDER before you solve it.
    """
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
            factors=factor or (),
            status=status,
            weibull=weibull,
            counts=counts,
            exposure=exposure,
            ordinal=ordinal,
            order=order or (),
            cluster=cluster,
            id=id,
            visit=visit,
            paired=paired,
        )
    except ray_ssd.InputError as error:
        # The rows left out often explain the fault, as when they held one group.
        sys.stderr.writelines(f"{note}\n" for note in getattr(error, "__notes__", ()))
        raise
    sys.stdout.write(design.text)
    print(*design.notes, sep="\n", file=sys.stderr)
