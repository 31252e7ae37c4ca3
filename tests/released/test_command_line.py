"""The commands and flags of 0.1.0 that need no Ray. Frozen: see program.py."""

import json
import tomllib

import pytest

import ray_ssd
from tests.released.program import (
    LABELS,
    PREDICTION_COLUMNS,
    RECOMMENDATION_FIELDS,
    REPORT_FILES,
    STUDY,
    names_in,
)

COMMANDS = ["example", "pilot", "solve", "curve", "study", "report", "replay", "theory"]
STARTERS = ["binomial", "custom", "linear", "logistic", "normal", "poisson", "precision", "study", "survival"]


def test_version_and_help(cli):
    assert cli("--version")[:2] == (0, f"{ray_ssd.__version__}\n")
    code, output, _ = cli("--help")
    assert (code, set(COMMANDS) - set(output.split())) == (0, set())
    assert {cli(command, "--help")[0] for command in COMMANDS} == {0}


@pytest.mark.parametrize("name", STARTERS)
def test_example(cli, name):
    assert name in [line.split()[0] for line in cli("example")[1].splitlines()]
    code, output, _ = cli("example", name)
    assert (code, "criterion" in ray_ssd.load(tomllib.loads(output)).to_dict()) == (0, True)


def test_solve(cli, tmp_path):
    code, output, _ = cli("solve", STUDY)
    assert (code, output[:6]) == (0, "n = 64")
    method = ["--method", "incremental", "--set", "steps=20,5,1", "--set", "draws=3e2"]
    code, output, _ = cli("solve", STUDY, *method, "--seed", 7, "--json", "--out", tmp_path)
    result = json.loads(output)
    assert (code, result["method"], result["seed"]) == (0, "incremental", 7)
    assert result["n"] == ray_ssd.solve(STUDY, "incremental", seed=7, steps=[20, 5, 1], draws=300).n
    assert set(result) >= RECOMMENDATION_FIELDS
    assert names_in(tmp_path) >= REPORT_FILES


def test_exit_codes(cli, tmp_path):
    assert cli("solve", tmp_path / "absent.toml")[:2] == (2, "")
    code, output, _ = cli("solve", STUDY, "--method", "bisection", "--set", "upper=20", "--json")
    assert (code, json.loads(output)["status"]) == (3, "not-bracketed")


def test_curve(cli):
    expected = ray_ssd.curve(STUDY, [50, 70], draws=1000, seed=3)
    command = ["curve", STUDY, "--n", "50,70", "--draws", "1e3", "--seed", 3]
    code, output, _ = cli(*command, "--json")
    points = [[point[key] for key in ("n", "probability", "se")] for point in json.loads(output)]
    assert (code, points) == (0, expected[["n", "probability", "se"]].to_numpy().tolist())
    assert f"{expected['probability'][1]:.4f}" in cli(*command)[1]


def test_theory(cli):
    code, output, _ = cli("theory", STUDY, "--sd", 2, "--normal", "--json")
    rows = json.loads(output)
    assert (code, [row["setting"] for row in rows]) == (0, LABELS)
    assert set(rows[0]) >= PREDICTION_COLUMNS
