"""The same data give the same design, however they were saved."""

import csv
import tomllib
import unicodedata

import pytest

from tests.pilot.samples import as_text, as_workbook, changed, design_of, edited, patients

ROWS = patients()
TEXT = as_text(ROWS)
COMMAS = [[str(cell).replace(".", ",") for cell in row] for row in ROWS]
FRAMED = [['"Synthetic" pilot'], [], *(["", *row] for row in ROWS), [], ["Mean", "Traité", 9, 9], ["Saved"]]
FORMULA = as_workbook(data=changed(ROWS, 2, 1, "=1+1"))
STRICT = as_workbook(data=ROWS)
for schema in (b"spreadsheetml", b"officeDocument"):
    usual = b"http://schemas.openxmlformats.org/%s/2006/" % schema
    STRICT = edited(STRICT, usual, b"http://purl.oclc.org/ooxml/%s/" % schema)
STRICT = edited(STRICT, b"<workbook ", b'<workbook conformance="strict" ')
FORMS = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "stray byte": TEXT.encode().replace(b"yes", b"y\xe9s", 1),
    "decomposed accents": unicodedata.normalize("NFD", TEXT),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": as_text(ROWS, "\t"),
    "semicolons": as_text(COMMAS, ";"),
    "quoted decimal commas": as_text(COMMAS),
    "sep line": "sep=:\n" + as_text(ROWS, ":"),
    "spaces and case": as_text(ROWS, quoting=csv.QUOTE_ALL).upper().replace(",", " , "),
    "full width": TEXT.replace(".", "．").replace("3", "３"),
    "title and footer": as_text(FRAMED),
    "trailing separators": TEXT.replace("\n", ",\n").replace(",\n", "\n", 1),
    "header again": TEXT + as_text(ROWS[:1]),
    "missing marks": TEXT + "Traité,NA,50\nTraité,3,#N/A\n,3,50\nTraité\n",
    "reversed": as_text([ROWS[0], *ROWS[:0:-1]]),
    "xlsx": as_workbook(data=ROWS),
    "xlsx with notes": as_workbook(notes=[["Synthetic"]], data=FRAMED),
    "xlsx of text": as_workbook(data=COMMAS),
    "xlsx with a wrong range": edited(as_workbook(data=ROWS), b"A1:D25", b"A1:B9"),
    "strict xlsx": STRICT,
    "brackets in the header": as_text([["<id>", *ROWS[0]], *([i, *row] for i, row in enumerate(ROWS[1:]))]),
    "brackets in the title": '["Synthetic" pilot]\n' + TEXT,
    "xlsx formula": edited(FORMULA, b"</f>", f"</f><v>{ROWS[1][1]}</v>".encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    found = design_of(tmp_path, FORMS[form], covariates=["age"])
    assert found.text == design_of(tmp_path, TEXT, covariates=["age"]).text


@pytest.mark.parametrize(
    ("cells", "options", "effect"),
    [
        (["1,001", "1,002", "1,003", "1,011", "1,012", "1,013"], {"decimal": "point"}, 10),
        (["1,001", "1,002", "1,003", "1,011", "1,012", "1,013"], {"decimal": "comma"}, 0.01),
        (["0,999", "1,002", "1,005", "1,011", "1,012", "1,013"], {}, 0.01),
        (["1.000,5", "1.001", "1 001,5", "1010", "1.011", "1’012"], {}, 10),
        (["−1", "'0", '="1"', "+2", "3e0", "4."], {}, 3),
        (["10%", "20 %", "30%", "40%", "50%", "60%"], {}, 0.3),
    ],
)
def test_numbers(tmp_path, cells, options, effect):
    rows = [["arm", "score"], *zip("000111", cells, strict=True)]
    design = design_of(tmp_path, as_text(rows, ";"), **options).to_dict()["design"]
    assert design["effect"]["normal"][0] == pytest.approx(effect)


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize(
    ("control", "treated", "guessed"),
    [
        ("placebo", "drug a", False),
        ("usual care", "exercise", False),
        ("standard treatment", "new treatment", False),
        ("active control", "active", False),
        ("no treatment", "treatment", False),
        ("0", "1", False),
        ("1", "2", True),
        ("a", "n", True),
        ("dose 5", "dose 10", True),
    ],
)
def test_the_control_group_does_not_depend_on_row_order(tmp_path, control, treated, guessed, flip):
    rows = [[control, 1], [control, 2], [control, 3], [treated, 7], [treated, 8], [treated, 9]]
    rows = [["arm", "score"], *rows[::flip]]
    design = design_of(tmp_path, rows)
    assert design.to_dict()["design"]["effect"]["normal"][0] == 6
    assert ("not recognised" in design.text) == ("not recognised" in design.notes[-1]) == guessed
    assert design_of(tmp_path, rows, control=treated.upper()).to_dict()["design"]["effect"]["normal"][0] == -6


@pytest.mark.parametrize(
    ("other", "event"),
    [("N", "Y"), ("-", "+"), (False, True), ("non-responder", "responder"), ("survived", "died")],
)
def test_events(tmp_path, other, event):
    rows = [["arm", "cured"], [0, event], [0, other], [0, other], [1, event], [1, other]]
    design = design_of(tmp_path, rows, "cured")
    assert design.to_dict()["design"]["control"] == {"beta": [1.5, 2.5]}
    assert "not recognised" not in design.text
    assert design_of(tmp_path, rows, "cured", event=other).to_dict()["design"]["control"]["beta"] == [
        2.5,
        1.5,
    ]


def test_events_are_counted_against_every_other_value(tmp_path, cli):
    control = ["dead"] * 4 + ["worse"] * 3 + ["same"] * 2 + ["better", "NA"]
    drug = ["dead"] + ["worse"] * 2 + ["same"] * 2 + ["better"] * 5
    rows = [
        ["arm", "grade"],
        *(["control", grade] for grade in control),
        *(["drug", grade] for grade in drug),
    ]
    deaths = design_of(tmp_path, rows, "grade", event="Dead")
    assert deaths.to_dict()["design"] == {"control": {"beta": [4.5, 6.5]}, "treated": {"beta": [1.5, 9.5]}}
    assert deaths.notes[-1].startswith("Check: A patient with 'better' or 'same' or 'worse' counts as")
    columns = ["--outcome", "grade", "--group", "arm"]
    output = cli("pilot", tmp_path / "pilot.dat", *columns, "--event", "dead", "--event", "worse")[1]
    assert tomllib.loads(output)["design"] == {
        "control": {"beta": [7.5, 3.5]},
        "treated": {"beta": [3.5, 7.5]},
    }


def test_options_settle_what_is_ambiguous(tmp_path):
    expected = design_of(tmp_path, ROWS).text
    three = [*ROWS, ["other", 1], ["Traité", 999]]
    assert design_of(tmp_path, three, control="contrôle", treated="traité", missing=[999]).text == expected
    assert design_of(tmp_path, as_workbook(old=ROWS[:9], new=ROWS), sheet="New").text == expected
    assert design_of(tmp_path, TEXT.encode("cp850"), encoding="cp850").text == expected
    assert "--encoding" in design_of(tmp_path, TEXT.encode("cp850")).notes[0]
