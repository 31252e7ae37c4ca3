"""`ray-ssd evaluate`."""

from typing import Annotated, Any

import typer

import ray_ssd
from ray_ssd.cli.shared import File, Json, Seed, print_json, print_table


def evaluate(
    file: File,
    n: Annotated[
        str | None,
        typer.Option(
            "--n", metavar="N", help="The control group's size. By default, the n that solve gives."
        ),
    ] = None,
    draws: Annotated[
        str | None, typer.Option(metavar="M", help="Trials to simulate for each scenario.")
    ] = None,
    seed: Seed = "1",
    json: Json = False,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="Write tables and a report to this folder. A stopped run resumes from it."
        ),
    ] = None,
    workers: Annotated[str | None, typer.Option(metavar="K", help="Run on Ray, in K processes.")] = None,
    address: Annotated[
        str | None, typer.Option(metavar="A", help="Run on this Ray cluster: auto or HOST:PORT.")
    ] = None,
) -> None:
    """Show how a design behaves if the truth is not as assumed.

    It prints the probability of success, bias and coverage under the design, each null and each scenario.
    """
    from ray_ssd.report.evaluation import evaluation_notes, evaluation_tables

    options: dict[str, Any] = {"n": n, "draws": draws, "seed": seed, "out": out, "workers": workers}
    details = ray_ssd.evaluate(file, address=address, **options).attrs["evaluation"]
    if json:
        print_json(details.rows)
        return
    print(details)
    for title, table in evaluation_tables(details.rows):
        print(f"\n{title}\n")
        print_table(table)
    print("", *evaluation_notes(details.rows), sep="\n")
    if out:
        print(f"Results and report: {out}")
