"""Writes one index page for the paper's four studies, and says how closely theory predicts each.

python -m experiments.paper.index results
"""

import sys
from pathlib import Path

import pandas as pd

import ray_ssd
from experiments import markdown
from ray_ssd.report.html import render
from ray_ssd.report.tables import best_and_worst
from ray_ssd.study.store import StudyFolder

STUDIES = {
    "power_conditional": "Power, conditional approach",
    "precision_predictive": "Precision, predictive approach",
    "power_predictive": "Power, predictive approach",
    "precision_conditional": "Precision, conditional approach",
}


def main(results: Path) -> None:
    sections = []
    markdown.header("Scenario", "Settings with a theory", "Largest gap in SD", "Largest gap in mean, in SDs")
    for name, title in STUDIES.items():
        folder = StudyFolder(results / name)
        design, summary = folder.stored_design(), pd.read_csv(results / name / "summary.csv")
        assert design.study is not None
        theory = ray_ssd.predict_mcsd(design).table
        sd_gap = (theory["sd"] / summary["sd"] - 1).abs().max()
        mean_gap = ((theory["mean"] - summary["mean"]) / summary["sd"]).abs().max()
        markdown.row(title, theory["sd"].count(), f"{sd_gap:.1%}", f"{mean_gap:.2f}")
        table, figure = (
            best_and_worst(summary, design.study.settings),
            results / name / "figures" / "mcsd.png",
        )
        sections.append({"name": name, "title": title, "table": table, "figure": figure.read_bytes()})
    page = render("index.html.j2", sections=sections, versions=folder.manifest()["versions"])
    (results / "index.html").write_bytes(page)
    print(f"\nIndex: {results / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
