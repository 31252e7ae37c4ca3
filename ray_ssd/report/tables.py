"""A study's tables, as rows of text that each format only has to escape."""

from collections.abc import Sequence

import pandas as pd

from ray_ssd.families.base.model import Model
from ray_ssd.files.study import Setting
from ray_ssd.phrases import listing
from ray_ssd.report.text_table import TextTable
from ray_ssd.schema import show
from ray_ssd.theory.prediction import Prediction

_NAMED_SETTINGS = 8


def figure(value: float | None) -> str:
    """A number for a table; a dash where there is none. Small ones get a third decimal."""
    if value is None or pd.isna(value):
        return "-"
    return f"{value:.2f}" if value == 0 or abs(value) >= 0.1 else f"{value:z.3f}"


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """Any failure ranks a setting below all that have none; then RMSE decides."""
    return summary.assign(fails=summary["failed"] > 0).sort_values(["fails", "rmse"], kind="stable")


def on_approximation(model: Model, settings: Sequence[Setting]) -> str | None:
    """Which settings leave the model's `approximate` unused, if any do."""
    labels = [show(setting.label) for setting in settings if not setting.method.uses_approximation]
    if model.approximation is None or not labels:
        return None
    if len(labels) > _NAMED_SETTINGS:
        labels[_NAMED_SETTINGS - 1 :] = [f"{len(labels) - _NAMED_SETTINGS + 1:,} others"]
    return f"Only auto can use approximate. Every trial is analysed in full by {listing(labels)}."


def best_and_worst(summary: pd.DataFrame, settings: Sequence[Setting]) -> TextTable:
    """The paper's table."""
    rows = []
    for group, members in summary.groupby([s.method.group for s in settings], sort=False):
        picks = {"only": 0} if len(members) == 1 else {"best": 0, "worst": -1}
        for rank, place in picks.items():
            row = ranked(members).iloc[place]
            scores = [figure(row[name]) for name in ("rmse", "bias", "sd")]
            rows.append([str(group), rank, row["setting"], *scores, f"{row['failed']:,}"])
    return TextTable(["Method", "Rank", "Setting", "RMSE", "Bias", "SD", "Failed"], rows, 3)


def every_setting(summary: pd.DataFrame) -> TextTable:
    """Each score with its Monte Carlo standard error."""
    header = ["Setting", "RMSE", "Bias", "SD", "Draws", "Replicates", "Failed", "Flagged"]
    with_intervals = summary["coverage"].notna().any()
    rows = []
    for row in summary.to_dict("records"):
        scores = [
            figure(row[name]) + ("" if pd.isna(row[f"{name}_se"]) else f" ± {figure(row[f'{name}_se'])}")
            for name in ("rmse", "bias", "sd")
        ]
        counts = [
            "-" if pd.isna(row[name]) else f"{row[name]:,.0f}"
            for name in ("draws", "replicates", "failed", "flagged")
        ]
        coverage = "-" if pd.isna(row["coverage"]) else f"{row['coverage']:.1%}"
        intervals = [coverage, figure(row["half_width"])] if with_intervals else []
        rows.append([row["setting"], *scores, *counts, *intervals])
    return TextTable(header + ["Coverage", "Half-width"] * int(with_intervals), rows, 1)


def predictions(table: pd.DataFrame) -> TextTable:
    """The table of `predict_mcsd`."""
    needed = ["Draws needed"] if "draws_needed" in table else []
    rows = [
        [
            row["setting"],
            *(figure(row[name]) for name in ("mean", "bias", "sd")),
            *("-" if pd.isna(row["draws_needed"]) else f"{row['draws_needed']:,}" for _ in needed),
            "" if pd.isna(row["note"]) else row["note"],
        ]
        for row in table.to_dict("records")
    ]
    return TextTable(
        ["Setting", "Mean", "Bias", "SD", *needed, "Note"], rows, "lrrr" + "r" * len(needed) + "l"
    )


def theory_against_simulation(summary: pd.DataFrame, predicted: Sequence[Prediction]) -> TextTable:
    rows = [
        [row["setting"], *map(figure, (row["mean"], theory.mean, row["sd"], theory.sd)), theory.note or ""]
        for row, theory in zip(summary.to_dict("records"), predicted, strict=True)
    ]
    return TextTable(["Setting", "Mean", "In theory", "SD", "In theory", "Note"], rows, "lrrrrl")
