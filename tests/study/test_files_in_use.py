import errno
import os

import pandas as pd
import pytest

import ray_ssd
from tests.study.studies import SEARCH, assert_holds, fill_here, study


@pytest.fixture
def open_elsewhere(monkeypatch):
    """The files that cannot be replaced, as on Windows while Excel has them open."""
    files, replace = set(), os.replace

    def replace_unless_open(source, target):
        if target in files:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_open)
    return files


def test_a_report_file_in_use_is_named_and_all_else_is_written(tmp_path, open_elsewhere, caplog):
    design, summary = study(SEARCH), tmp_path / "summary.csv"
    fill_here(design, tmp_path)
    summary.write_text("earlier")
    open_elsewhere.add(summary)
    result = ray_ssd.run_study(design, tmp_path)
    assert result.complete
    assert_holds(tmp_path, design)
    assert (summary.read_text(), (tmp_path / "report.html").exists()) == ("earlier", True)
    assert f"{summary}: cannot be replaced" in caplog.text
    assert f'ray-ssd report "{tmp_path}"' in caplog.text
    assert list(tmp_path.glob("*.draft")) == []

    open_elsewhere.clear()
    ray_ssd.report_study(tmp_path)
    assert pd.read_csv(summary)["rmse"].tolist() == pytest.approx(result.summary["rmse"].tolist())


def test_a_manifest_in_use_stops_the_study_before_it_runs(tmp_path, open_elsewhere):
    fill_here(study(SEARCH), tmp_path)
    open_elsewhere.add(tmp_path / "manifest.json")
    with pytest.raises(ray_ssd.RunError, match=r"manifest\.json: cannot be replaced.*Close any program"):
        fill_here(study(SEARCH, replicates=20), tmp_path)
    assert_holds(tmp_path, study(SEARCH))
