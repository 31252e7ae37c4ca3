"""What a study needs besides its replicates: the root to score against, and its summary and report."""

import pandas as pd

from ray_ssd.errors import InputError
from ray_ssd.files.design import Design
from ray_ssd.report.study_report import write_study_report
from ray_ssd.study.store import StudyFolder
from ray_ssd.study.summary import summarise


def true_n_of(design: Design) -> float:
    """The study's own `true_n`."""
    assert design.study is not None
    if design.study.true_n is None:
        raise InputError(f"{design.source}: study.true_n is missing. Add the root to score against.")
    return design.study.true_n


def conclude(folder: StudyFolder, design: Design, true_n: float, moments: list[dict]) -> pd.DataFrame:
    """Write the summary, tables, figures and report into the folder, and return the summary."""
    assert design.study is not None
    summary = summarise(moments, design.study.settings, true_n)
    write_study_report(folder, design, true_n, summary)
    return summary
