"""`ray-ssd study` and `ray-ssd report`."""

from typing import Annotated, Any

import typer

import ray_ssd
from ray_ssd.cli.shared import File, print_table


def study(
    file: File,
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder for the results.")],
    replicates: Annotated[str | None, typer.Option(metavar="R", help="Overrides the file's number.")] = None,
    workers: Annotated[
        str | None, typer.Option(metavar="K", help="Processes; one a core by default.")
    ] = None,
    address: Annotated[str | None, typer.Option(metavar="A", help="Join this Ray cluster.")] = None,
    block_size: Annotated[str | None, typer.Option(metavar="B", help="Replicates in one task.")] = None,
) -> None:
    """Repeat SSD methods on Ray, and compare their Monte Carlo sampling distributions."""
    options: dict[str, Any] = {"replicates": replicates, "workers": workers, "block_size": block_size}
    _print_result(ray_ssd.run_study(file, out, address=address, **options))


def report(folder: Annotated[str, typer.Argument(metavar="DIR", help="A study's folder.")]) -> None:
    """Write the summary, figures and report of a stored study again."""
    _print_result(ray_ssd.report_study(folder))


def _print_result(result: "ray_ssd.StudyResult") -> None:
    from ray_ssd.report.tables import best_and_worst

    study, summary = result._study, result.summary
    print(f"{study.replicates:,} replicates a setting, scored against a true n of {result.true_n:.6g}\n")
    print_table(best_and_worst(summary, study.settings))
    print()
    if not result.complete:
        planned = study.replicates * len(study.settings)
        print(f"This study is partial: {summary['replicates'].sum():,} of {planned:,} replicates are stored.")
    for row in summary[summary["failed"] > 0].itertuples():
        print(f"{row.setting}: {row.failed:,} of {row.replicates:,} replicates failed, and are not scored.")
    if flagged := summary["flagged"].sum():
        print(f"{flagged:,} replicates are scored but flagged as unreliable; the report says which and why.")
    print(f"Report: {result.path}/report.html")
