"""The options and the ways of printing that several commands share."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ray_ssd.report.text_table import TextTable

# Numbers arrive as text, so that the API reads them as it reads a file's: 1e4 is a count.
File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A design or study file; `ray-ssd example` prints one.", show_default=False
    ),
]
Seed = Annotated[str, typer.Option(metavar="S", help="The random seed. The same seed gives the same result.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(table: "TextTable") -> None:
    """Plain aligned text: nothing in a cell is read as markup, and no number is cut to fit."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(table.header, *table.rows, strict=True)]
    for row in (table.header, ["-" * width for width in widths], *table.rows):
        cells = []
        for cell, width, numeric in zip(row, widths, table.numeric, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if numeric else cell + padding)
        print("  ".join(cells).rstrip())
