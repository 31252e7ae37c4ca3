"""`ray-ssd example`."""

import sys
from importlib import resources
from typing import Annotated

import typer

from ray_ssd.errors import InputError


def example(
    name: Annotated[str | None, typer.Argument(help="Left out, the starters are listed.")] = None,
) -> None:
    """List the starter files, or print one."""
    from ray_ssd.schema import choose

    files = (resources.files("ray_ssd") / "examples").iterdir()
    starters = {f.name.removesuffix(".toml"): f.read_bytes() for f in files if f.name.endswith(".toml")}
    if name is None:
        for starter, content in sorted(starters.items()):
            print(f"{starter:<18}{content.decode().splitlines()[0].removeprefix('# ')}")
        return
    try:
        sys.stdout.write(starters[choose(name.removesuffix(".toml"), sorted(starters))].decode())
    except ValueError as error:
        raise InputError(f"The example's name {error}") from None
