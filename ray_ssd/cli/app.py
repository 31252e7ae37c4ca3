"""`ray-ssd app`."""

from importlib.util import find_spec
from typing import Annotated

import typer

import ray_ssd

_EXTRA = ("starlette", "tomlkit", "uvicorn")


def page(
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="A design file, or the folder of a stored study.")
    ] = None,
    port: Annotated[
        int,
        typer.Option(metavar="P", min=0, max=65535, help="The port on this machine; 0 takes any free one."),
    ] = 8765,
) -> None:
    """Edit a design in your browser, with answers as you type."""
    if not all(map(find_spec, _EXTRA)):
        raise ray_ssd.InputError(
            'The page needs the extra `app`. Install it with: pip install "ray-ssd[app]"; '
            'or in a clone, pip install ".[app]".'
        )
    from ray_ssd.app.server import serve

    serve(file, port)
