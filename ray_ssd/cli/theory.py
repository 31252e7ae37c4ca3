"""`ray-ssd theory`."""

import json as json_module
from typing import Annotated, Any

import typer

import ray_ssd
from ray_ssd.cli.shared import File, Json, print_json, print_table


def theory(
    file: File,
    sd: Annotated[
        str | None,
        typer.Option(
            "--sd", metavar="SD", help="Also give the draws at which each setting would have this SD of n."
        ),
    ] = None,
    normal: Annotated[
        bool,
        typer.Option(
            "--normal", help="Use the paper's normal approximation for bisection and incremental search."
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Predict a study's biases and SDs, without running it."""
    from ray_ssd.report.tables import predictions

    options: dict[str, Any] = {"sd": sd, "normal_approximation": normal}
    result = ray_ssd.predict_mcsd(file, **options)
    if json:
        print_json(json_module.loads(result.table.to_json(orient="records")))
        return
    slope = f"{result.slope:.4g} ± {result.slope_se:.1g}"
    print(f"Root {result.root:,.3f} ± {result.root_se:.1g}, where the curve's slope is {slope}.")
    if result.table.empty:
        print("The file has no [study], so there are no settings to predict.")
        return
    print(f"Bias is measured from a true n of {result.true_n:.6g}.\n")
    print_table(predictions(result.table))
