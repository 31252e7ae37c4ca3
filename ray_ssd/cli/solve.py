"""`ray-ssd solve`."""

from typing import Annotated, Any

import typer

import ray_ssd
from ray_ssd.cli.shared import File, Json, Seed, print_json


def solve(
    file: File,
    method: Annotated[str, typer.Option(metavar="NAME", help="The SSD method.")] = "auto",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A parameter of the method.")
    ] = None,
    seed: Seed = "1",
    json: Json = False,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write a report for a protocol here.")
    ] = None,
    workers: Annotated[
        str | None, typer.Option(metavar="K", help="Spread a dear model's trials over K processes.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="A", help="Spread them over this Ray cluster.")
    ] = None,
) -> None:
    """Recommend a sample size."""
    options: dict[str, Any] = {"seed": seed, "out": out, "workers": workers, "address": address}
    result = ray_ssd.solve(file, method, **options, **_parameters(settings or []))
    if json:
        print_json(result.to_dict())
    elif result.n is not None:
        print(f"{result}\nReport: {out}/report.html" if out else result)
    if result.n is None:
        raise ray_ssd.RunError(str(result))


def _parameters(settings: list[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            raise ray_ssd.InputError(f"--set {setting}: write KEY=VALUE, such as --set draws=20000.")
        if key in ("design", "method", "seed", "out", "workers", "address"):
            raise ray_ssd.InputError(f"--set {setting}: {key} is not a parameter of a method. See --help.")
        listed = value.startswith("[") or key.lower() == "steps"
        parameters[key] = value.strip("[]").split(",") if listed else value.strip("\"'")
    return parameters
