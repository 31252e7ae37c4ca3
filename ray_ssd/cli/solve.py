"""`ray-ssd solve`."""

import sys
from contextlib import redirect_stdout, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ray_ssd
from ray_ssd.app.typed import pieces_of, value_of
from ray_ssd.cli.shared import File, Json, Seed, print_json, print_table

if TYPE_CHECKING:
    from ray_ssd.report.answers import Answer


def solve(
    file: File,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="How to search for n: auto, guided, linear, bisection and others."),
    ] = "auto",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A parameter of the method, such as draws=20000; may be repeated.",
        ),
    ] = None,
    seed: Seed = "1",
    json: Json = False,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="Write a report for the protocol to this folder. With --vary or --for effect, "
            "write the table of answers instead.",
        ),
    ] = None,
    workers: Annotated[
        str | None,
        typer.Option(
            metavar="K", help="Simulate in K processes, if the model is custom or simulates each patient."
        ),
    ] = None,
    address: Annotated[
        str | None,
        typer.Option(metavar="A", help="Simulate such a model on this Ray cluster: auto or HOST:PORT."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TABLE.KEY=A,B",
            help="Solve for each of several values, such as design.effect=0.4,0.5; may be repeated.",
        ),
    ] = None,
    unknown: Annotated[
        str,
        typer.Option(
            "--for", metavar="n|effect", help="What to find: the size, or the effect that --n can detect."
        ),
    ] = "n",
    n: Annotated[
        str | None, typer.Option("--n", metavar="N", help="The control group's size, with --for effect.")
    ] = None,
    csv: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="With --vary or --for effect, write the table to this file."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time", metavar="TIME", help="Simulate only as much as fits in this time, such as 20m or 2h."
        ),
    ] = None,
) -> None:
    """Find the sample size, or the effect that a size can detect."""
    options: dict[str, Any] = {"seed": seed, "out": out, "workers": workers, "address": address}
    if values := _grid(vary or [], unknown, n):
        from ray_ssd.api.vary import TableInterrupted, answers

        if time is not None:
            raise ray_ssd.InputError("--time is the budget of one solve. With --vary, use --set draws=N.")
        try:
            found = answers(file, values, method, _parameters(settings or []), csv=csv, **options)
        except TableInterrupted as interrupt:
            with suppress(ray_ssd.RunError):
                _print_answers(interrupt.answers, json, alone=False)
            raise
        return _print_answers(found, json, alone=not vary and len(found) == 1)
    if csv is not None:
        raise ray_ssd.InputError(
            "--csv writes a table of answers. Add --vary or --for effect, or use --json."
        )
    from ray_ssd.api.solve import solve_and_tell
    from ray_ssd.api.solver import Interrupted
    from ray_ssd.planning.recommendation import INTERRUPTED

    results = sys.stdout

    def tell(result: "ray_ssd.Recommendation") -> None:
        # While Ray runs, standard output leads to standard error.
        with redirect_stdout(results):
            if json:
                print_json(result.to_dict())
            elif result.n is not None:
                print(result)
        results.flush()

    try:
        result = solve_and_tell(file, method, _parameters(settings or []), time=time, tell=tell, **options)
    except Interrupted as interrupt:
        if interrupt.result.status == INTERRUPTED:
            tell(interrupt.result)
        raise
    if result.n is None:
        raise ray_ssd.RunError(str(result))
    if out and not json:
        print(f"Report: {out}/report.html")


def _print_answers(answers: list["Answer"], json: bool, alone: bool) -> None:
    from ray_ssd.report.answers import as_json, as_table

    first = answers[0]
    if alone and json:
        print_json(first.result.to_dict())
    elif json:
        print(as_json(answers))
    elif not alone:
        table, notes = as_table(answers)
        print_table(table)
        print(*(f"\n{note}" for note in notes), sep="", end="\n" * bool(notes))
    elif first.found:
        print(first.result)
    if not any(answer.found for answer in answers):
        raise ray_ssd.RunError(str(first.result) if alone else "No combination has an answer.")


def _grid(vary: list[str], unknown: str, n: str | None) -> dict[str, list[Any]]:
    """With --for effect, it has the key n."""
    values: dict[str, list[Any]] = {}
    for option in vary + ([] if n is None else [f"n={n}"]):
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (key and equals):
            raise ray_ssd.InputError(f"--vary {option}: write TABLE.KEY=A,B, such as design.effect=0.4,0.5.")
        if key.lower() in values:
            raise ray_ssd.InputError(f"{key} is given twice. Give all its values together, as A,B.")
        values[key.lower()] = [value_of(piece) for piece in pieces_of(text, comma=",") if piece]
    if (unknown := unknown.strip().lower()) not in ("n", "effect"):
        raise ray_ssd.InputError(f"--for cannot be {unknown!r}. Choose from: n, effect.")
    if unknown == "effect" and "n" not in values:
        raise ray_ssd.InputError("--for effect needs the size. Add --n 100, or --vary n=50,100.")
    if unknown == "n" and "n" in values:
        raise ray_ssd.InputError(
            "n is what solve finds. Add --for effect; or for power at n, use `ray-ssd curve`."
        )
    return values


def _parameters(settings: list[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            raise ray_ssd.InputError(f"--set {setting}: write KEY=VALUE, such as --set draws=20000.")
        if key in ("design", "method", "seed", "out", "workers", "address", "time", "progress"):
            raise ray_ssd.InputError(f"--set {setting}: {key} is not a parameter of a method. See --help.")
        listed = value.startswith("[") or key.lower() == "steps"
        parameters[key] = value.strip("[]").split(",") if listed else value.strip("\"'")
    return parameters
