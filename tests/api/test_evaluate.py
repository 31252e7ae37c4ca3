"""`evaluate` as it is used: its input, its outputs, and its folder."""

import csv
import json
import math

import pytest

import ray_ssd
from ray_ssd.planning.evaluation.pieces import Piece
from ray_ssd.report.evaluation import with_error
from tests.designs import ROOT, T_TEST, changed

GRID = T_TEST | {"scenarios": [{"label": "grid", "effect": {"each": [0, 0.1, 0.2, 0.3]}}]}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"efect": 0}, r"scenarios.efect \(entry 1\) is not a key of \[design\]. Did you mean effect\?"),
        ({"label": "empty"}, "has no design values"),
        ({"effect": {"each": []}}, "effect .* has nothing under each"),
        ({"effect": {"each": 1}}, "must be a list"),
        ({"effect": {"each": [1], "normal": [0, 1]}}, "has each beside other keys"),
        (
            {"effect": {"each": range(101)}, "sigma": {"each": range(100)}},
            "10,100 scenarios; the limit is 10,000",
        ),
        ({"effect": {"each": range(10**12)}}, "the limit is 10,000"),
        ({"effect": 0, "label": "a\nb"}, "label .* must be one line"),
        (3, "must be a table"),
    ],
)
def test_bad_scenarios_get_their_cause(scenario, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(T_TEST | {"scenarios": [scenario]})


def test_scenarios_are_read_back_and_come_as_a_frame_of_numbers():
    design = ray_ssd.load(GRID)
    assert ray_ssd.load(design.to_dict()).scenarios == design.scenarios
    frame = ray_ssd.evaluate(design, 20, draws=100)
    assert list(frame["scenario"]) == ["design"] + ["grid"] * 4
    assert list(frame["expected_n_total"]) == [40] * 5
    assert math.isnan(frame["h1_given_success"][0])


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0, 0, "0"),
        (0.25, 0.013, "0.25 (0.01)"),
        (-1e-5, 0.02, "0.00 (0.02)"),
        (3.2e20, 1e19, "3.2e+20 (1e+19)"),
    ],
)
def test_a_number_has_the_digits_that_its_error_allows(value, error, shown):
    assert with_error(value, error) == shown


def test_a_design_with_no_answer_asks_for_a_size():
    with pytest.raises(ray_ssd.RunError, match="give --n"):
        ray_ssd.evaluate(changed(T_TEST, design={"effect": -0.5}))


def test_the_command_prints_tables_and_json_and_labels_stay_text(cli, tmp_path):
    file, out = tmp_path / "design.toml", tmp_path / "out"
    scenarios = '\n[[scenarios]]\nlabel = "=1+1 [red]"\neffect = { each = [-0.1, nan, "@x"] }\n'
    file.write_text((ROOT / "ray_ssd" / "examples" / "looks.toml").read_text() + scenarios)
    code, printed, _ = cli("evaluate", file, "--n", 60, "--draws", 1000)
    assert code == 0
    assert "Among the trials that stop early" in printed
    assert "=1+1 [red] (effect = nan): design.effect must be a finite number" in printed
    code, printed, _ = cli("evaluate", file, "--n", 60, "--draws", 1000, "--json", "--out", out)
    rows = json.loads(printed, parse_constant=pytest.fail)
    assert (code, rows) == (0, json.loads((out / "evaluation.json").read_text()))
    lines = list(csv.DictReader((out / "evaluation.csv").read_text(encoding="utf-8").splitlines()))
    assert [line["design.effect"] for line in lines[-3:]] == ["-0.1", "nan", "'@x"]
    assert lines[-1]["scenario"] == "'=1+1 [red]"
    assert float(lines[0]["looks.1.efficacy"]) == rows[0]["looks"][0]["efficacy"]


def test_a_run_resumes_extends_and_replaces_what_is_damaged(tmp_path, monkeypatch):
    whole, ran, run = ray_ssd.evaluate(GRID, 20, draws=100), [], Piece.run

    def interrupted_once(piece):
        ran.append(piece.case.theta)
        if len(ran) == 3:
            raise KeyboardInterrupt
        return run(piece)

    monkeypatch.setattr(Piece, "run", interrupted_once)
    # The report runs pieces of its own.
    monkeypatch.setattr("ray_ssd.api.protocol.evaluation_files", lambda *_: {})
    with pytest.raises(KeyboardInterrupt):
        ray_ssd.evaluate(GRID, 20, draws=100, out=tmp_path)
    [part] = (tmp_path / "batches").iterdir()
    assert ray_ssd.evaluate(GRID, 20, draws=100, out=tmp_path).equals(whole)
    assert ran == [0.5, 0, 0.1, 0.1, 0.2, 0.3]

    part.write_bytes(part.read_bytes().replace(b"100.0", b"101.0"))
    more = GRID | {"scenarios": [*GRID["scenarios"], {"effect": 0.4}]}
    assert list(ray_ssd.evaluate(more, 20, draws=100, out=tmp_path)["bias"][:5]) == list(whole["bias"])
    assert ran[6:] == [0.5, 0, 0.4]


def test_a_folder_with_anything_else_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text(
        json.dumps({"format": "evaluation 1", "design": ray_ssd.load(T_TEST).to_dict(), "versions": {}})
    )
    with pytest.raises(ray_ssd.InputError, match=r"design.sigma was 1.0 and is now 2.0"):
        ray_ssd.evaluate(changed(GRID, design={"sigma": 2}), 20, out=tmp_path)
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(ray_ssd.InputError, match="holds something else"):
        ray_ssd.evaluate(GRID, 20, out=tmp_path)
