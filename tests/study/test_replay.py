import json
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pytest

import ray_ssd
from ray_ssd.report.assumptions import assumptions
from ray_ssd.study import parts
from tests.designs import changed
from tests.study.studies import SEARCH, fill_here, rows_of, study


@pytest.fixture
def folder(tmp_path):
    fill_here(study(), tmp_path)
    return tmp_path


def test_the_path_of_a_bisection_halves_its_bracket_down_to_the_stored_n(folder, cli):
    code, output, _ = cli("replay", folder, "--setting", " Search", "--replicate", "7", "--json")
    result, low, high = json.loads(output), 0, 200
    for stay in result["path"]:
        assert (stay["n"], stay["trials"]) == ((low + high + 1) // 2, 50)
        low, high = (low, stay["n"]) if stay["successes"] >= 40 else (stay["n"], high)
    stored = pd.read_parquet(folder / "recommendations").query("setting == 'search' and replicate == 7")
    assert (code, result["matches"], [result["n"]], high - low) == (0, True, stored["n"].tolist(), 1)
    assert result["n"] == high


def test_a_chains_root_is_the_mean_of_its_path_after_the_burn_in(folder):
    result = ray_ssd.replay(folder, "chain", 11)
    assert result.matches
    assert result.root == pytest.approx(result.path["n"].repeat(result.path["trials"])[100:].mean())


def test_the_command_shows_a_long_path_briefly_and_loads_no_ray(folder):
    command = [sys.executable, "-X", "importtime", "-m", "ray_ssd", "replay", folder]
    done = subprocess.run(
        [*command, "--setting", "chain", "--replicate", "0"], capture_output=True, text=True
    )
    assert done.stdout.endswith("from 1,000 trials.\nThis is the stored result.\n")
    assert 20 < done.stdout.count("\n") < 40
    assert "ray" not in {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_a_report_neither_runs_nor_prints_a_stored_models_code(tmp_path):
    fill_here(study(SEARCH), tmp_path)
    code = f"open({str(tmp_path / 'ran')!r}, 'w')\ndef f(n, rng, effect): ..."
    model = {"family": "custom", "simulate": "a.py:f", "source": code}
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["study"] |= {"design": {"effect": 1}, "null": {"effect": 0}}
    criterion = {"type": "power", "lower": 0, "type_i_error": 0.025, "target": 0.8}
    calibrated = changed(manifest, study={"model": model, "criterion": criterion})
    (tmp_path / "manifest.json").write_text(json.dumps(calibrated))
    assert ray_ssd.report_study(tmp_path).complete
    assert not (tmp_path / "ran").exists()

    screened = {"model": model | {"approximate": "b.py:f", "approximate_source": code}}
    rows = assumptions(ray_ssd.load(manifest["study"] | screened)).rows
    assert ["[model]", "approximate", "b.py:f"] in rows
    assert "def f" not in str(rows)


def test_a_row_that_differs_or_is_missing_is_said_to(folder):
    design = study()
    rows = rows_of(design, design.study.settings[0], range(5))
    altered = rows.set_column(3, "root", pa.array([1.0] * 5))
    (folder / "recommendations" / "000-000000000.parquet").write_bytes(parts.encode(altered))
    (folder / "recommendations" / "000-000000005.parquet").unlink()
    assert [ray_ssd.replay(folder, "search", k).matches for k in (0, 5, 10)] == [False, None, True]


@pytest.mark.parametrize(
    ("setting", "replicate", "message"), [("serch", 0, "Did you mean search?"), ("chain", 12, "from 0 to 11")]
)
def test_an_unknown_replicate_is_refused(folder, cli, setting, replicate, message):
    code, _, errors = cli("replay", folder, "--setting", setting, "--replicate", replicate)
    assert (code, message in errors) == (2, True)
