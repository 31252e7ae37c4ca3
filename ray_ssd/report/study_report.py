"""Everything that a study's folder holds besides its recommendations."""

import pandas as pd
import pyarrow.compute as pc

from ray_ssd.files.design import Design
from ray_ssd.report import mcsd, tables
from ray_ssd.report.assumptions import assumptions
from ray_ssd.report.html import render
from ray_ssd.study.store import StudyFolder


def write_study_report(folder: StudyFolder, design: Design, true_n: float, summary: pd.DataFrame) -> None:
    study = design.study
    assert study is not None
    folder.write("summary.csv", tables.summary_csv(summary).encode())
    shapes, troubles = [], []
    for setting in study.settings:
        rows = folder.read(setting, ["root", "status", "flag"])
        shapes.append(mcsd.Shape.of(setting, pc.drop_null(rows["root"]).to_numpy()))
        for column, kind in (("status", "failed"), ("flag", "flagged")):
            for entry in pc.value_counts(rows[column]).to_pylist():
                if entry["values"] not in (None, "ok"):
                    troubles.append([setting.label, f"{kind}: {entry['values']}", f"{entry['counts']:,}"])
    pictures = mcsd.draw_panels(shapes, true_n)
    for picture in pictures:
        folder.write(f"figures/{picture.name}.svg", picture.svg)
    folder.write("figures/mcsd.png", mcsd.draw_overview(shapes, true_n))
    page = render(
        "study.html.j2",
        study=study,
        true_n=true_n,
        stored=int(summary["replicates"].sum()),
        failed=int(summary["failed"].sum()),
        best_and_worst=tables.best_and_worst(summary, study.settings),
        every_setting=tables.every_setting(summary),
        troubles=tables.TextTable(["Setting", "Outcome", "Replicates"], troubles, 2),
        panels=pictures,
        assumptions=assumptions(design),
        versions=folder.manifest()["versions"],
    )
    folder.write("report.html", page)
