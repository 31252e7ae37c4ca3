"""`ray-ssd study`, `ray-ssd report` and `ray-ssd replay`."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ray_ssd
from ray_ssd.cli.shared import File, Json, print_json, print_table

if TYPE_CHECKING:
    import pandas as pd

Folder = Annotated[str, typer.Argument(metavar="DIR", help="A study's folder, or its S3 address.")]
_PATH_LINES = 30


def study(
    file: File,
    out: Annotated[str, typer.Option(metavar="DIR", help="A folder or s3://bucket/prefix for the results.")],
    replicates: Annotated[
        str | None, typer.Option(metavar="R", help="Runs of each setting, in place of the file's number.")
    ] = None,
    workers: Annotated[
        str | None, typer.Option(metavar="K", help="The most cores to use; all of them by default.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="A", help="Run on this Ray cluster: auto or HOST:PORT.")
    ] = None,
    block_size: Annotated[
        str | None, typer.Option(metavar="B", help="Replicates in one Ray task. No result depends on it.")
    ] = None,
) -> None:
    """Compare sample size methods, by running each many times on Ray.

    Each setting in the file's [study] table is a method with its parameters, and each run of it is a
    replicate. The same command again resumes a study; more replicates or more settings extend it.
    """
    options: dict[str, Any] = {"replicates": replicates, "workers": workers, "block_size": block_size}
    _print_result(ray_ssd.run_study(file, out, address=address, **options))


def report(folder: Folder) -> None:
    """Write a stored study's summary, figures and report again."""
    _print_result(ray_ssd.report_study(folder))


def replay(
    folder: Folder,
    setting: Annotated[str, typer.Option(metavar="LABEL", help="The setting's label, as in summary.csv.")],
    replicate: Annotated[str, typer.Option(metavar="K", help="Which run of that setting, counted from 0.")],
    json: Json = False,
) -> None:
    """Repeat one run of a stored study, and show the sizes it tried."""
    options: dict[str, Any] = {"replicate": replicate}
    result = ray_ssd.replay(folder, setting, **options)
    if json:
        print_json({**vars(result), "path": result.path.to_dict("records")})
        return
    print(f"Replicate {result.replicate:,} of {result.setting}\n")
    _print_path(result.path)
    if result.error:
        print(f"\n{result.error}")
    found = f"No recommendation ({result.status})" if result.n is None else f"n = {result.n:,}"
    root = "" if result.root is None else f", root {result.root:.4f}"
    flag = f", flagged as {result.flag}" if result.flag else ""
    print(f"\n{found}{root}, from {result.draws:,} trials{flag}.")
    verdicts = {
        True: "This is the stored result.",
        False: "This differs from the stored result. Compare your versions with those in manifest.json. "
        "Code of your own must take all its randomness from rng, and keep nothing between calls.",
        None: "The folder does not hold this replicate yet.",
    }
    print(verdicts[result.matches])


def _print_path(path: "pd.DataFrame") -> None:
    """A long path is shown in stretches that lengthen, since a chain moves most at its start."""
    import numpy as np

    from ray_ssd.report.text_table import TextTable

    edges = list(range(len(path) + 1))
    if len(path) > _PATH_LINES:
        edges = [0, *np.unique(np.geomspace(1, len(path), _PATH_LINES).round().astype(int))]
    rows = []
    for start, stop in pairwise(edges):
        stretch = path.iloc[start:stop]
        trials, sizes = stretch["trials"].sum(), stretch["n"]
        steps = f"{stop:,}" if stop == start + 1 else f"{start + 1:,} to {stop:,}"
        size = " to ".join(f"{n:,.2f}".removesuffix(".00") for n in sorted({sizes.min(), sizes.max()}))
        rows.append([steps, size, f"{trials:,}", f"{stretch['successes'].sum() / trials:.1%}"])
    print_table(TextTable(["Step", "n", "Trials", "Succeeded"], rows, 1))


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
    for row in summary[summary["failed_trials"] > 0].itertuples():
        print(f"{row.setting}: the model failed in {row.failed_trials:,} trials, which were drawn again.")
    if flagged := summary["flagged"].sum():
        print(f"{flagged:,} replicates are scored but flagged as unreliable; the report says which and why.")
    print(f"Report: {result.path}/report.html")
