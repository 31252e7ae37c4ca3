import subprocess
import sys
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ray_ssd import InputError
from tests.pilot.samples import as_text, as_workbook, changed, design_of, patients

ROWS = patients()
TEXT = as_text(ROWS)
WORKBOOK = as_workbook(data=ROWS)
AGE = {"covariates": ["age"]}
FAULTS = [
    (changed(ROWS, 5, 1, "<3"), {}, "line 5: 'score' is '<3', which is not a number.*--missing"),
    (changed(ROWS, 5, 1, "10²"), {}, "line 5: .*not a number"),
    (changed(ROWS, 5, 1, "1e999"), {}, "line 5: .*too large"),
    (changed(ROWS, 5, 1, "1,234"), {}, "line 5: .*could be 1.234 or 1234. Add --decimal"),
    (changed(ROWS, 5, 1, "31,5"), {}, "line 5: .*decimal mark is '.'"),
    (changed(ROWS, 5, 1, "31%"), {}, "line 5: .*no % sign"),
    (changed(ROWS, 5, 0, "Trait"), {}, r"has 3: .*'trait' \(1, first at line 5\).*--control"),
    (changed(ROWS, 5, 3, "maybe"), {"outcome": "cured"}, r"'maybe' \(1, first at line 5\).*--missing"),
    (changed(ROWS, 1, 2, "Score"), {}, "columns 2 and 3 are both headed 'score'"),
    (changed(ROWS, 5, 3, "a\0"), {}, "line 5 has a zero byte"),
    (ROWS, {"outcome": "scor"}, "no column 'scor'. Did you mean 'score'"),
    (ROWS, {"control": "placebo"}, "--control is 'placebo'.*Choose from"),
    (changed(ROWS, 5, 3, "partly"), {"outcome": "cured"}, "has 3 values.*Name the event with --event"),
    (ROWS, {"outcome": "cured", "event": ["yes", "no"]}, "--event names every value"),
    (ROWS, {"outcome": "cured", "event": ["yes", "partly"]}, "--event is 'partly'.*Choose from"),
    (ROWS, {"event": ROWS[1][1]}, "values, too many.*Remove --event"),
    (ROWS, {"covariates": ["SCORE"]}, "named twice"),
    (ROWS, {"encoding": "rot13"}, "cannot be read with --encoding"),
    (ROWS[:5], {}, "has 4 complete rows, and this model needs 5"),
    ([ROWS[0], *([*row[:2], i % 2] for i, row in enumerate(ROWS[1:]))], AGE, "'age' follows from the group"),
    ([ROWS[0], *([*row[:2], 2 * row[1]] for row in ROWS[1:])], AGE, "no spread"),
    ("arm,score\n0,0\n0,1\n1,0\n1,1\n1,9\n", {}, r"'9' \(1, first at line 6\).*--continuous"),
    ("arm;score\n0;1.001\n0;1.002\n1;1.003\n1;1.004\n1;1.005\n", {}, "line 2: .*1.001 or 1001"),
    (TEXT + "Traité,31,5,60,\n", {}, "line 26, .*has 5 cells, but the header has 4"),
    (TEXT.replace("yes", '"yes', 1), {}, "quotation mark"),
    ("", {}, "is empty"),
    (ROWS[:1], {}, "has nothing under its header"),
    ("arm,score\n0,\n1,NA\n", {}, "'score' has no value in any row"),
    ("arm,score\n0,\n,1\n", {}, "has no row with a value in every column"),
    (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "old xls"),
    (WORKBOOK[:-99], {}, "is damaged"),
    (WORKBOOK, {"sheet": "other"}, "no sheet 'other'. Choose from: 'data'"),
    (as_workbook(a=ROWS, b=ROWS), {}, "'a', 'b' all have these columns.*--sheet"),
    (as_workbook(a=changed(ROWS, 5, 1, "=1+1")), {}, "row 5: cell B5 is a formula with no saved result"),
]


@pytest.mark.parametrize(("content", "options", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_fault(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        design_of(tmp_path, content, **options)


@pytest.mark.parametrize(
    "limit", ["patients.MAX_PILOT_BYTES", "workbook.MAX_UNPACKED_BYTES", "sheet.MAX_PILOT_ROWS"]
)
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"ray_ssd.pilot.{limit}", 10)
    with pytest.raises(InputError, match="the limit of"):
        design_of(tmp_path, WORKBOOK)


def test_a_likely_missing_code_is_pointed_out(tmp_path):
    assert "--missing=-99" in design_of(tmp_path, changed(ROWS, 5, 2, -99), **AGE).notes[1]


def test_the_command_reports_rows_left_out_and_starts_light(tmp_path):
    rows = changed(changed(changed(ROWS, 3, 1, "NA"), 9, 1, ""), 4, 0, "")
    (tmp_path / "a.csv").write_bytes(("Synthetic\n\n" + as_text(rows)).encode())
    command = ["-m", "ray_ssd", "pilot", tmp_path / "a.csv", "--outcome", "score", "--group", "arm"]
    done = subprocess.run([sys.executable, "-X", "importtime", *command], capture_output=True, text=True)
    lines = done.stderr.splitlines()
    assert lines[-3:] == [
        "Used 21 of the 24 rows under the header.",
        "Left out lines 5, 11: no value for 'score'.",
        "Left out line 6: no value for 'arm'.",
    ]
    assert tomllib.loads(done.stdout)["model"]["family"] == "linear"
    assert not {line.split("|")[-1].strip() for line in lines} & {"ray", "numba", "pandas", "scipy.stats"}


def test_text_stays_text(tmp_path, cli):
    name = "x\x1b[2J\x9b\u202e\n[prior]\nshape = 1 " + "long " * 30
    rows = [["arm", name, *ROWS[0][2:]], *([name + row[0], *row[1:]] for row in ROWS[1:])]
    path = tmp_path / "\x1b[2J.csv"
    path.write_bytes(as_text(rows).encode())
    code, out, errors = cli("pilot", path, "--outcome", "age", "--group", "arm", "--covariate", name)
    assert (code, list(tomllib.loads(out))) == (0, ["model", "design", "criterion"])
    code, _, refusal = cli("pilot", path, "--outcome", "other", "--group", "arm")
    assert code == 2
    assert (out + errors + refusal).replace("\n", "").isprintable()


@settings(max_examples=250)
@given(
    st.sampled_from([TEXT.encode(), TEXT.encode("utf-16"), as_text(ROWS[:8], ";").encode(), WORKBOOK]),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 30),
            st.binary(max_size=6) | st.text('",;.\n\r-e09% ', max_size=6).map(str.encode),
        ),
        max_size=4,
    ),
    st.sampled_from(["score", "cured"]),
)
def test_a_broken_file_gives_a_design_or_a_message(tmp_path, content, edits, outcome):
    for place, removed, added in edits:
        at = int(place * len(content))
        content = content[:at] + added + content[at + removed :]
    try:
        said = design_of(tmp_path, content, outcome, ["age"]).to_dict()["criterion"]["type"]
    except InputError as error:
        said = str(error)
    assert said == "power" or (said.startswith(str(tmp_path)) and said.endswith(".") and said.isprintable())
