"""What 0.1.0 did on Ray, and the studies that it stored. Frozen: see program.py."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ray

import ray_ssd
from tests.released.program import FILES, LABELS, REPLAY_FIELDS, STUDY, names_in

pytestmark = pytest.mark.usefixtures("local_ray")

ROW_COLUMNS = {
    *("setting", "method", "replicate", "root", "n", "draws", "status", "flag", "lower", "upper"),
    "failed_trials",
}
SUMMARY_COLUMNS = {
    *("setting", "method", "replicates", "failed", "flagged", "mean", "bias", "sd", "rmse", "bias_se"),
    *("sd_se", "rmse_se", "draws", "coverage", "half_width", "failed_trials"),
}
MANIFEST_KEYS = {"format_version", "study", "true_n", "settings", "versions", "earlier_versions"}
# What 0.1.0 gave for the first replicate of each of the paper's methods in study.toml.
FIRST_ROOTS = {"lines": 62.21346855, "chain": 60.57883393, "bolstered": 67.0, "halves": 64.0, "steps": 65.0}
# What it gave when it extended each stored study from five replicates to seven.
FURTHER_ROOTS = {
    "stored": [64.26018322, 62.35417343, 61.0, 70.0],
    "stored_calibrated": [64.16211128, 63.36989403],
}


@pytest.fixture(scope="module")
def address(local_ray):
    return ray.get_runtime_context().gcs_address


@pytest.fixture(scope="module")
def result(address, tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    return ray_ssd.run_study(
        design=STUDY, out=out, replicates=2, workers=2, address=address, block_size=2, progress=False
    )


def test_a_study_has_its_fields_and_files(result):
    folder, rows = Path(result.path), result.recommendations()
    assert isinstance(result, ray_ssd.StudyResult)
    assert (result.complete, result.true_n, result.summary["setting"].tolist()) == (True, 63.77, LABELS)
    assert (len(rows), set(rows) >= ROW_COLUMNS) == (2 * len(LABELS), True)
    assert "<table" in result._repr_html_()
    assert names_in(folder) >= {"recommendations", "report.html", "figures", "tables"}
    assert set(pd.read_csv(folder / "summary.csv")) & set(result.summary) >= SUMMARY_COLUMNS
    assert set(json.loads((folder / "manifest.json").read_text())) >= MANIFEST_KEYS


def test_the_papers_methods_give_the_roots_that_they_gave(result):
    first = result.recommendations().query("replicate == 0").set_index("setting")["root"]
    assert {label: first[label] for label in FIRST_ROOTS} == pytest.approx(FIRST_ROOTS)


def test_replay(result, cli):
    stored = result.recommendations().set_index(["setting", "replicate"]).loc["halves", 1]
    again = ray_ssd.replay(folder=result.path, setting="halves", replicate=1)
    assert (again.setting, again.replicate, again.matches, again.flag) == ("halves", 1, True, None)
    assert [again.root, again.n, again.status, again.draws] == stored[
        ["root", "n", "status", "draws"]
    ].tolist()
    assert (again.path["n"][0], again.path["trials"].sum()) == (100, again.draws)
    assert again.path["successes"][0] > 0.8 * 300
    command = ["replay", result.path, "--setting", "halves", "--replicate", 1]
    code, output, _ = cli(*command, "--json")
    assert (code, json.loads(output)["n"], set(json.loads(output)) >= REPLAY_FIELDS) == (0, again.n, True)
    assert f"n = {again.n}" in cli(*command)[1]


def test_the_study_command_joins_a_cluster_and_report_writes_again(address, tmp_path, cli):
    design = tmp_path / "study.toml"
    one_setting = 'methods = [{ name = "linear", n0 = 50, draws = 500 }]'
    design.write_text(STUDY.read_text().split("methods = ")[0] + one_setting)
    flags = ["--out", tmp_path / "out", "--replicates", "4", "--workers", "1", "--block-size", "2"]
    command = [sys.executable, "-m", "ray_ssd", "study", design, *flags, "--address", address]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    (tmp_path / "out" / "summary.csv").unlink()
    assert cli("report", tmp_path / "out")[:2] == (0, done.stdout)
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["replicates"].tolist() == [4]


def test_solve_spreads_a_model_to_the_same_root(address, cli):
    design, parameters = FILES / "custom.toml", {"n0": 50, "n1": 80, "draws": 100}
    flags = [f"--set={key}={value}" for key, value in parameters.items()]
    code, output, _ = cli(
        "solve", design, "--method", "linear", *flags, "--workers", 2, "--address", address, "--json"
    )
    assert (code, json.loads(output)["root"]) == (0, ray_ssd.solve(design, "linear", **parameters).root)


@pytest.fixture(params=["stored", "stored_calibrated"])
def stored(request, tmp_path):
    """A copy of a format 1 study, which has five replicates of each setting."""
    return shutil.copytree(Path(__file__).with_name(request.param), tmp_path / request.param)


def rows_in(folder):
    rows = pd.read_parquet(folder / "recommendations")
    return rows.sort_values(["setting", "replicate"], ignore_index=True)


def test_a_stored_study_opens(stored):
    result = ray_ssd.report_study(folder=stored)
    summary = result.summary.set_index("setting")
    assert (result.complete, set(summary["replicates"])) == (True, {5})
    assert sorted(summary.index) == sorted(set(rows_in(stored)["setting"]))
    for label, rows in rows_in(stored).groupby("setting"):
        errors = rows["root"] - json.loads((stored / "manifest.json").read_text())["true_n"]
        assert summary.loc[label, "rmse"] == pytest.approx(np.sqrt((errors**2).mean()))


def test_a_stored_study_replays(stored):
    rows = rows_in(stored)
    replays = [ray_ssd.replay(stored, row.setting, row.replicate) for row in rows.itertuples()]
    assert [again.matches for again in replays] == [True] * len(rows)
    assert [again.root for again in replays] == pytest.approx(rows["root"].tolist())


def test_a_stored_study_extends_as_it_would_have(stored):
    before, manifest = rows_in(stored), json.loads((stored / "manifest.json").read_text())
    result = ray_ssd.run_study(manifest["study"], stored, replicates=7)
    after = rows_in(stored)
    assert after["replicate"].tolist() == list(range(7)) * len(manifest["settings"])
    assert (result.complete, result.true_n) == (True, manifest["true_n"])
    kept = after.query("replicate < 5").reset_index(drop=True)
    pd.testing.assert_frame_equal(kept[list(before)], before, check_exact=True)
    assert after.query("replicate >= 5")["root"].tolist() == pytest.approx(FURTHER_ROOTS[stored.name])
    assert ray_ssd.replay(stored, before["setting"][0], 0).matches
