"""Grids of answers, from Python and from the command line."""

import csv
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.api.vary import vary

TEXT = """
[model]
family = "normal"
known_sigma = true
[design]
mean = 0.5
sigma = 1
[criterion]
type = "power"
lower = 0
threshold = 0.975
target = 0.8
[null]
mean = -0.05
"""
RATES = {
    "model": {"family": "binomial"},
    "design": {"control": 0.3, "treated": 0.6},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.95, "target": 0.8},
}
Z = stats.norm.ppf(0.975)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "design.toml").write_text(TEXT)
    return tmp_path / "design.toml"


def size(effect, target=0.8):
    return math.ceil(((Z + stats.norm.ppf(target)) / effect) ** 2)


def test_each_combination_has_the_answer_of_solve(cli, file):
    code, out, _ = cli(
        "solve", file, "--vary", "design.mean=0.4,0.5", "--vary", "criterion.target=0.8,0.9", "--json"
    )
    rows, pairs = json.loads(out), [(0.4, 0.8), (0.4, 0.9), (0.5, 0.8), (0.5, 0.9)]
    assert code == 0
    assert [row.pop("varied") for row in rows] == [
        {"design.mean": a, "criterion.target": b} for a, b in pairs
    ]
    assert [row["n"] for row in rows] == [size(*pair) for pair in pairs]
    assert rows[2] == json.loads(cli("solve", file, "--json")[1])


def test_nulls_inherit_a_varied_value(file):
    table = vary(ray_ssd.load(file), {"design.sigma": np.array([1, 2])})
    expected = stats.norm.cdf(-0.05 / table["design.sigma"] * np.sqrt(table["n"]) - Z)
    assert list(table["n"]) == [size(0.5), size(0.25)]
    assert all(abs(table["type_i_error"] - expected) < 4 * table["type_i_error_se"])


def test_a_key_stands_in_place_of_its_rival():
    assert vary(RATES, {"design.effect": [0.3]})["n"][0] == ray_ssd.solve(RATES).n
    table = vary(RATES, {"criterion.type_i_error": 0.01, "null.effect": 0})
    assert 0.005 < table["type_i_error"][0] <= 0.01


def test_an_entry_of_a_list_is_varied_by_its_number():
    prior = {"control": [1, 1], "treated": [1, 1]}
    edited = ray_ssd.solve({**RATES, "prior": prior | {"control": [1, 9]}})
    assert vary({**RATES, "prior": prior}, {"prior.control.2": [9]})["root"][0] == edited.root
    assert prior["control"] == [1, 1]


def test_an_impossible_row_loses_no_other_and_text_stays_text(cli, file, tmp_path):
    values = "design.mean=0.5,-1,=1+1;@x,{ normal = [0, 1] },nan"
    code, out, _ = cli(
        "solve", file, "--vary", values, "--out", tmp_path / "out", "--csv", tmp_path / "a.csv"
    )
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert code == 0
    assert [row["status"] for row in rows] == [
        "ok",
        "not-in-hypothesis",
        "invalid",
        "above-ceiling",
        "invalid",
    ]
    assert [row["design.mean"] for row in rows[:3]] == ["0.5", "-1", "'=1+1;'@x"]
    assert rows[0]["n"] == str(size(0.5))
    assert "invalid [3]" in out
    assert "[3] design.mean must be a number" in out
    assert (tmp_path / "out" / "answers.csv").read_bytes() == (tmp_path / "a.csv").read_bytes()
    assert len(json.loads((tmp_path / "out" / "answers.json").read_text())) == 5
    assert cli("solve", file, "--vary", "design.mean=-1,-2", "--csv", tmp_path / "a.csv")[0] == 3


def test_the_table_shows_a_design_prior_as_a_file_writes_it(cli, file):
    output = cli("solve", file, "--vary", "design.mean=0.5,{normal=[0.5,0.1]}")[1]
    assert output.splitlines()[3].startswith("{ normal = [0.5, 0.1] }  ")


def test_a_hash_does_not_cut_a_value_short(cli, file):
    output = cli("solve", file, "--vary", "report.title=1#2,'no. #3'", "--json")[1]
    assert [row["varied"]["report.title"] for row in json.loads(output)] == ["1#2", "no. #3"]


def test_effects_for_one_size_or_several(cli, file):
    alone = json.loads(cli("solve", file, "--for", "effect", "--n", "100", "--json")[1])
    rows = json.loads(cli("solve", file, "--for", "effect", "--vary", "n=25,100", "--json")[1])
    assert rows[1] == {"varied": {"n": 100}, **alone}
    assert rows[0]["effect"] == pytest.approx((Z + stats.norm.ppf(0.8)) / 5, rel=1e-3)
    assert "n = 100 can detect θ = 0.280" in cli("solve", file, "--for", "effect", "--n", "100")[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vary design.maen=1,2", "Did you mean mean?"),
        ("--vary desing.mean=1,2", "Did you mean design?"),
        ("--vary mean=1,2", "Did you mean design.mean?"),
        ("--vary design.mean", "write TABLE.KEY=A,B"),
        ("--vary design.mean=", "has no values"),
        ("--vary design.mean.normal=1", "is no table or list"),
        ("--vary design.mean=1 --vary Design.Mean=2", "given twice"),
        ("--vary study.seed=1,2", "changes no answer"),
        (f"--vary design.mean={'1,' * 40} --vary design.sigma={'1,' * 40}", "more than 1,000"),
        ("--vary design.mean=1 --method bisektion", "Did you mean bisection?"),
        ("--vary design.mean=1 --csv {file}", "is no table of answers"),
        ("--vary design.mean=1 --csv {file}/a.csv", "cannot be written"),
        ("--vary design.mean=1 --out {file.parent}", "holds something else"),
        ("--csv a.csv", "Add --vary"),
        ("--n 100", "Add --for effect"),
        ("--for effect", "needs the size"),
        ("--for power --n 9", "Choose from: n, effect"),
        ("--for effect --n 0", "n must be a whole number"),
        ("--for effect --n 9 --method bisection", "Remove --method"),
    ],
)
def test_bad_options_get_their_cause(cli, file, options, cause):
    code, out, error = cli("solve", file, *(option.format(file=file) for option in options.split()))
    assert (code, out) == (2, "")
    assert cause in error


def test_a_custom_model_has_only_the_keys_of_its_design():
    design = {**RATES, "model": {"family": "custom", "simulate": print}}
    with pytest.raises(ray_ssd.InputError, match="Did you mean treated"):
        vary(design, {"design.treted": [1]})


def test_the_command_does_without_pandas(file):
    command = [sys.executable, "-X", "importtime", "-m", "ray_ssd", "solve", file, "--vary", "design.mean=1"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "ray_ssd.api.vary" in done.stderr
    assert "pandas" not in done.stderr
