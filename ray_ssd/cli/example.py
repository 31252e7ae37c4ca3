"""`ray-ssd example`."""

import sys
from typing import Annotated

import typer

import ray_ssd
from ray_ssd.errors import InputError


def example(
    name: Annotated[
        str | None, typer.Argument(help="The starter to print. Without a name, all are listed.")
    ] = None,
) -> None:
    """Print a starter design file to edit, or list them."""
    from ray_ssd.schema import choose

    starters = ray_ssd.starters()
    if name is None:
        for starter, content in sorted(starters.items()):
            print(f"{starter:<18}{content.splitlines()[0].removeprefix('# ')}")
        return
    try:
        sys.stdout.write(starters[choose(name.removesuffix(".toml"), sorted(starters))])
    except ValueError as error:
        raise InputError(f"The example's name {error}") from None
