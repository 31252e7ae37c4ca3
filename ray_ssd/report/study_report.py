"""Everything that a study's folder holds besides its recommendations."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
import pyarrow.compute as pc

from ray_ssd.files.design import Design
from ray_ssd.report import exports, panels, tables
from ray_ssd.report.assumptions import assumptions
from ray_ssd.report.diagnostics import Trace, draw_quantiles, draw_traces
from ray_ssd.report.html import render
from ray_ssd.report.mcsd import Shape, draw_mcsd
from ray_ssd.report.ranking import draw_ranking
from ray_ssd.report.text_table import TextTable
from ray_ssd.study.store import StudyFolder
from ray_ssd.theory.prediction import Prediction


def write_study_report(
    folder: StudyFolder,
    design: Design,
    true_n: float,
    summary: pd.DataFrame,
    predictions: Sequence[Prediction],
    traces: Sequence[Trace],
    true_n_warning: str | None,
) -> None:
    study = design.study
    assert study is not None
    folder.write("summary.csv", exports.summary_csv(summary).encode())
    texts = {
        "best_and_worst": tables.best_and_worst(summary, study.settings),
        "every_setting": tables.every_setting(summary),
        "theory": tables.theory_against_simulation(summary, predictions),
    }
    for name, table in texts.items():
        folder.write(f"tables/{name}.md", exports.markdown(table).encode())
        folder.write(f"tables/{name}.tex", exports.latex(table).encode())

    shapes, troubles = [], []
    for setting, prediction in zip(study.settings, predictions, strict=True):
        shapes.append(
            Shape.of(setting, prediction, pc.drop_null(folder.read(setting, ["root"])["root"]).to_numpy())
        )
        for column, kind in (("status", "failed"), ("flag", "flagged")):
            rows = folder.read(setting, [column, "replicate"])
            for entry in pc.value_counts(rows[column]).to_pylist():
                if (outcome := entry["values"]) not in (None, "ok"):
                    first = rows["replicate"][pc.index(rows[column], outcome).as_py()]
                    troubles.append([setting.label, f"{kind}: {outcome}", f"{entry['counts']:,}", str(first)])
    draw = partial(draw_mcsd, true_n=true_n)
    figures = {
        "ranking": [draw_ranking(summary, study.settings)],
        "mcsd": panels.each_panel("mcsd", "The distribution of the root", shapes, draw),
        "quantiles": panels.each_panel(
            "quantiles", "A normal quantile plot of the root", shapes, draw_quantiles
        ),
        "traces": panels.each_panel(
            "trace", "The paths of chains", traces, partial(draw_traces, true_n=true_n)
        ),
    }
    for picture in (picture for pictures in figures.values() for picture in pictures):
        folder.write(f"figures/{picture.name}.svg", picture.svg)
    folder.write("figures/mcsd.png", panels.overview(shapes, draw))
    page = render(
        "study.html.j2",
        study=study,
        true_n=true_n,
        true_n_warning=true_n_warning,
        stored=int(summary["replicates"].sum()),
        failed=int(summary["failed"].sum()),
        troubles=TextTable(["Setting", "Outcome", "Replicates", "The first"], troubles, "llrr"),
        approximates=design.problem.model.approximation is not None,
        unapproximated=tables.on_approximation(design.problem.model, study.settings),
        own_methods=any(setting.method.runs_users_code for setting in study.settings),
        assumptions=assumptions(design),
        versions=folder.manifest()["versions"],
        **texts,
        **figures,
    )
    folder.write("report.html", page)
