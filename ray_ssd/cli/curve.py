"""`ray-ssd curve`."""

from typing import Annotated, Any

import typer

import ray_ssd
from ray_ssd.cli.shared import File, Json, Seed, print_json, print_table


def curve(
    file: File,
    n: Annotated[
        str, typer.Option("--n", metavar="100,200", help="The control group's sizes, separated by commas.")
    ],
    draws: Annotated[str | None, typer.Option(metavar="M", help="Trials to simulate at each size.")] = None,
    seed: Seed = "1",
    json: Json = False,
) -> None:
    """Print the probability of success (power or assurance) at each n."""
    from ray_ssd.report.text_table import TextTable

    options: dict[str, Any] = {
        "n": [size for size in n.split(",") if size.strip()],
        "draws": draws,
        "seed": seed,
    }
    points = ray_ssd.curve(file, **options).to_dict("records")
    if json:
        print_json(points)
    else:
        rows = [[str(point["n"]), f"{point['probability']:.4f}", f"{point['se']:.4f}"] for point in points]
        print_table(TextTable(["n", "probability", "se"], rows, 0))
