"""Typed values, and what an edit leaves alone."""

import base64
import inspect
import re
import tomllib

import pytest

import ray_ssd
from ray_ssd.app import entries, jobs
from ray_ssd.app.edits import edited
from tests.designs import ROOT

STARTERS = ray_ssd.starters()
ODD = """# Mine
[Model]
Family = "linear"  # kept
[design]
effect = { mixture = [{ weight = 0.3, value = 0 }, { weight = 0.7, normal = [5, 2] }] }
sigma = 10
[[scenarios]]
effect = { each = [1, 2] }
[study]
replicates = 7
"""


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        (".5", 0.5),
        ("80%", "80%"),
        ("0,5", "0,5"),
        ("1 # 2", "1 # 2"),
        ("'site #2'", "site #2"),
        ("1/3, 2/3", ["1/3", "2/3"]),
        ("normal(7,1)", {"normal": [7, 1]}),
        ("Smith (2019), Li (UK, 2020)", ["Smith (2019)", "Li (UK, 2020)"]),
        ("0, beta(2, 3)", [0, {"beta": [2, 3]}]),
        ("O'Brien, D'Arcy", ["O'Brien", "D'Arcy"]),
        ("[23, 107], [12, 44]", [[23, 107], [12, 44]]),
        ("{ upper = 2, threshold = 0.8 }", {"upper": 2, "threshold": 0.8}),
    ],
)
def test_what_is_typed(typed, value):
    assert entries.read(typed) == value


def test_what_a_field_shows_reads_back_the_same():
    tables = [table for text in [*STARTERS.values(), ODD] for table in tomllib.loads(text).values()]
    values = [value for table in tables if isinstance(table, dict) for value in table.values()]
    for value in [*values, *tables, [1], [[1, 2]], [], "a, b", "0.5", ["a, b", "c"], 'say "x"', ""]:
        assert entries.read(entries.write(value)) == value


def test_an_edit_changes_one_line_and_keeps_its_comment():
    new = edited(ODD, [{"place": ["Model", "Family"], "typed": "normal"}])
    assert new == ODD.replace('"linear"', '"normal"')


def test_an_entry_in_brackets_stays_on_its_line():
    new = edited(STARTERS["linear"], [{"place": ["design", "covariates", 0, "sd"], "typed": "9"}])
    assert new == STARTERS["linear"].replace("sd = 14.5", "sd = 9")


def test_tables_come_and_go_with_their_values():
    null = [{"place": ["null", "effect"], "typed": "0"}, {"place": ["null"], "add": True}]
    two = edited(ODD, [*null, {"place": ["null", 1, "sigma"], "typed": "2"}])
    assert tomllib.loads(two) == tomllib.loads(ODD) | {"null": [{"effect": 0}, {"sigma": 2}]}
    assert "# kept" in two
    assert edited(two, [{"place": ["null", 0]}] * 2).strip() == ODD.strip()


def test_values_survive_a_layout_that_cannot():
    pasted = ODD.replace("sigma = 10", "sigma\xa0= 10")
    new = edited(pasted, [{"place": ["report", "title"], "written": "1, 2"}])
    assert tomllib.loads(new) == tomllib.loads(ODD) | {"report": {"title": "1, 2"}}


def test_another_aim_drops_only_the_keys_of_the_first():
    form, dropped = jobs._changed(
        STARTERS["linear"], [{"place": ["criterion", "type"], "typed": "precision", "chosen": 1}]
    )
    assert form.tables["criterion"] == {"type": "precision", "target": 0.8}
    assert form.fault_place == ("criterion", "length")
    assert dropped == [
        f"{key} = {tomllib.loads(STARTERS['linear'])['criterion'][key]}" for key in ("lower", "threshold")
    ]


def test_a_pilots_coding_and_placeholders_are_said_outside_its_comments():
    rows = [f"{('control', 'treated')[i % 2]},{i % 7 + 3 * (i % 2)}.5,{int(i % 5 > 0)}" for i in range(60)]
    data = base64.b64encode("\n".join(["arm,months,died", *rows]).encode())
    events, options = [], {"outcome": "months", "group": "arm", "status": "died"}
    jobs.pilot({"name": "p.csv", "file": data, "options": options}, events.append)
    coding, accrual, criterion, *_ = events[0]["pilot"]["notes"]
    assert "control is 'control' (n = 30)" in coding
    assert accrual.startswith("Placeholder at accrual: a pilot cannot tell")
    assert criterion.startswith("Placeholder at [criterion]")
    assert "Replace it with the trial's own hypothesis" in criterion


def test_the_page_has_every_option_of_a_pilot():
    page = (ROOT / "ray_ssd" / "app" / "static" / "index.html").read_text(encoding="utf-8")
    options = inspect.signature(ray_ssd.design_from_pilot).parameters.keys() - {"data"}
    assert set(re.findall(r'<(?:input|select) name="(\w+)"', page)) == options
