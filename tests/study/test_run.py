import json
import os

import numpy as np
import pandas as pd
import pytest

import ray_ssd
from tests.designs import PRECISION, changed
from tests.looks import KNOWN_SIGMA

pytestmark = pytest.mark.usefixtures("local_ray")

CHAIN = {"name": "robbins-monro", "c": 500, "b": 0.7, "n0": 200, "draws": 900, "burn_in": 100}
METHODS = [
    {"name": "linear", "n0": 150, "draws": 500},
    {**CHAIN, "tolerance": 5},
    {**CHAIN, "variant": "bolstered"},
    {"name": "bisection", "label": "tight", "upper": 222, "draws": 300},
    {"name": "incremental", "draws": 100},
]
STUDY = changed(PRECISION, study={"replicates": 30, "seed": 7, "true_n": 221, "methods": METHODS})


@pytest.fixture(scope="module")
def result(local_ray, tmp_path_factory):
    return ray_ssd.run_study(STUDY, tmp_path_factory.mktemp("study"), workers=2, block_size=500)


@pytest.mark.parametrize("options", [{"workers": 1}, {"block_size": 1}, {"block_size": 7}], ids=str)
def test_recommendations_do_not_depend_on_how_work_is_divided(result, undrawn, tmp_path, options):
    other = ray_ssd.run_study(STUDY, tmp_path, **options)
    pd.testing.assert_frame_equal(other.recommendations(), result.recommendations(), check_exact=True)


def test_another_setting_changes_no_other(result, undrawn, tmp_path):
    more = changed(STUDY, study={"methods": [{"name": "bisection", "label": "new", "upper": 400}, *METHODS]})
    rows = ray_ssd.run_study(more, tmp_path).recommendations().query("setting != 'new'")
    pd.testing.assert_frame_equal(rows.reset_index(drop=True), result.recommendations(), check_exact=True)


def test_solve_gives_replicate_zero(result):
    assert (
        ray_ssd.solve(STUDY, "linear", seed=7, n0=150, draws=500).root == result.recommendations()["root"][0]
    )


def test_the_summary_scores_the_stored_rows_and_counts_failures(result):
    rows = pd.read_parquet(f"{result.path}/recommendations")
    summary = pd.read_csv(f"{result.path}/summary.csv", index_col="setting")
    assert 0 < summary.loc["tight", "failed"] < 30
    assert (rows["root"].isna() == (rows["status"] != "ok")).all()
    for label, group in rows.groupby("setting"):
        errors = group["root"].dropna() - 221
        expected = [30, 30 - errors.size, errors.mean(), errors.std(), np.sqrt((errors**2).mean())]
        assert summary.loc[label, ["replicates", "failed", "bias", "sd", "rmse"]].tolist() == pytest.approx(
            expected
        )
        assert sorted(group["replicate"]) == list(range(30))


def test_the_report_is_written_again_from_stored_results(result, cli):
    summary = pd.read_csv(f"{result.path}/summary.csv")
    os.remove(f"{result.path}/summary.csv")
    code, output, _ = cli("report", result.path)
    pd.testing.assert_frame_equal(pd.read_csv(f"{result.path}/summary.csv"), summary)
    assert code == 0
    assert "tight: " in output


def test_the_manifest_holds_the_resolved_study(result):
    with open(f"{result.path}/manifest.json") as file:
        manifest = json.load(file)
    assert manifest["format_version"] == 1
    assert manifest["study"]["study"]["methods"][0]["bins"] == 10
    assert ray_ssd.load(manifest["study"]) == ray_ssd.load(STUDY)


def test_a_study_with_looks_keeps_the_thresholds_that_it_spent(undrawn, tmp_path):
    looks, methods = (
        {"at": [0.5], "efficacy": "spend-pocock"},
        [{"name": "auto", "label": "auto", "draws": 4000}],
    )
    study = changed(
        KNOWN_SIGMA, design={"effect": 1}, looks=looks, study={"replicates": 6, "methods": methods}
    )
    rows = ray_ssd.run_study(study, tmp_path).recommendations()
    # Lan and DeMets's boundaries for two looks of Pocock's type are z = 2.157 and 2.201.
    assert json.loads((tmp_path / "manifest.json").read_text())["spent_z"] == pytest.approx(
        [2.157, 2.201], abs=0.02
    )
    assert ray_ssd.replay(tmp_path, "auto", 4).root == rows["root"][4]
