import json
import subprocess
import sys

import pytest

from tests.designs import ROOT

EXAMPLES = ROOT / "ray_ssd" / "examples"


def imported_by(*arguments):
    """The exit code of a command, its errors, and the packages that it loaded."""
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ray_ssd", *map(str, arguments)],
        capture_output=True,
        text=True,
    )
    lines = done.stderr.splitlines()
    packages = {line.split("|")[-1].strip().split(".")[0] for line in lines if line.startswith("import time")}
    return done.returncode, [line for line in lines if not line.startswith("import time")], packages


def test_help_loads_neither_ray_nor_numba():
    code, _, packages = imported_by("--help")
    assert (code, packages & {"ray", "numba", "typer"}) == (0, {"typer"})


def test_solve_does_not_load_ray():
    code, _, packages = imported_by("solve", EXAMPLES / "linear.toml", "--method", "incremental")
    assert (code, packages & {"ray", "numba"}) == (0, {"numba"})


def test_bad_input_gets_one_line_before_ray_loads(tmp_path):
    (tmp_path / "a.toml").write_text((EXAMPLES / "study.toml").read_text().replace("0.8", "80"))
    code, errors, packages = imported_by("study", tmp_path / "a.toml", "--out", tmp_path / "out")
    assert (code, len(errors), "ray" in packages) == (2, 1, False)
    assert "a.toml: criterion.target" in errors[0]
    assert not (tmp_path / "out").exists()


def test_solve_prints_the_fixed_keys(cli):
    code, output, _ = cli(
        "solve", EXAMPLES / "study.toml", "--method", "bisection", "--set", "upper=2e2", "--json"
    )
    result = json.loads(output)
    assert (code, result["status"], result["method"], result["seed"]) == (0, "ok", "bisection", 1)
    assert (result["root"], result["n_total"]) == (result["n"], 2 * result["n"])
    assert (result["interval"], result["threshold"], result["draws"] % 1000) == (None, 0.975, 0)


def test_solve_ignores_a_broken_study_table(cli, tmp_path):
    (tmp_path / "a.toml").write_text((EXAMPLES / "linear.toml").read_text() + "[study]\nnonsense = 1")
    code, output, _ = cli(
        "solve", tmp_path / "a.toml", "--method", "incremental", "--set", "steps=[50, 5, 1]"
    )
    assert code == 0
    assert "per group" in output


def test_no_recommendation_exits_with_3(cli):
    code, output, errors = cli(
        "solve", EXAMPLES / "linear.toml", "--method", "bisection", "--set", "upper=99", "--json"
    )
    assert (code, json.loads(output)["n"], json.loads(output)["status"]) == (3, None, "not-bracketed")
    assert "Raise `upper`" in errors


def test_curve_prints_a_point_for_each_size(cli):
    _, output, _ = cli("curve", EXAMPLES / "linear.toml", "--n", "313, 5000", "--draws", "1e4", "--json")
    near, far = json.loads(output)
    assert near == {
        "n": 313,
        "probability": pytest.approx(0.79958, abs=0.016),
        "se": pytest.approx(0.004, rel=0.05),
    }
    assert (far["probability"], far["se"] > 0) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.toml"], "absent.toml: no such file"),
        (["solve", EXAMPLES], "this is a folder"),
        (["solve", EXAMPLES / "linear.toml", "--method", "bisect"], "Did you mean bisection?"),
        (["solve", EXAMPLES / "linear.toml", "--set", "draws"], "KEY=VALUE"),
        (["solve", EXAMPLES / "linear.toml", "--seed", "-1"], "seed must be a whole number"),
        (["curve", EXAMPLES / "linear.toml", "--n", "1"], "n must be a whole number from 2"),
        (["study", EXAMPLES / "linear.toml", "--out", "unused"], "[study] is missing"),
        (["report", EXAMPLES], "not a study folder"),
        (["example", "liner"], "Did you mean linear?"),
    ],
)
def test_bad_arguments_exit_with_2(cli, arguments, message):
    code, output, errors = cli(*arguments)
    assert (code, output) == (2, "")
    assert message in errors


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "summary.csv"])
def test_a_folder_that_holds_something_else_is_left_alone(cli, tmp_path, name):
    (tmp_path / name).write_text("{}")
    assert cli("study", EXAMPLES / "study.toml", "--out", tmp_path)[0] == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_example_lists_and_prints_every_starter(cli):
    names = [line.split()[0] for line in cli("example")[1].splitlines()]
    assert names == sorted(path.stem for path in EXAMPLES.glob("*.toml"))
    assert cli("example", "Linear")[1] == (EXAMPLES / "linear.toml").read_text()


def test_a_study_of_a_design_with_no_root_exits_with_3_and_makes_no_folder(cli, tmp_path):
    (tmp_path / "a.toml").write_text(
        (EXAMPLES / "study.toml").read_text().replace("effect = 0.5", "effect = -1")
    )
    code, _, errors = cli("study", tmp_path / "a.toml", "--out", tmp_path / "out")
    assert (code, "not-in-hypothesis" in errors, (tmp_path / "out").exists()) == (3, True, False)
