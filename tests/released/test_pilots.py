"""Every option of 0.1.0's `pilot`, as a keyword and as a flag. Frozen: see program.py."""

import openpyxl
import pytest

import ray_ssd

ROWS = [
    ["arm", "score", "grade", "age"],
    *(["bílá", score, grade, 50] for score, grade in [("1,001", 0), ("1,003", 0)]),
    *(["bílá", score, grade, 60] for score, grade in [("1,002", 0), ("1,006", 1)]),
    *(["černá", score, grade, 50] for score, grade in [("1,011", 1), ("1,014", 1)]),
    *(["černá", score, grade, 60] for score, grade in [("1,012", 1), ("1,015", 0)]),
    ["černá", 999, 999, 50],
    ["šedá", "1,5", 1, 50],
]
CHOSEN = {"group": "arm", "control": "bílá", "treated": "černá", "missing": "999"}


@pytest.fixture
def folder(tmp_path):
    text = "".join(";".join(map(str, row)) + "\n" for row in ROWS)
    (tmp_path / "pilot.csv").write_bytes(text.encode("cp1250"))
    book = openpyxl.Workbook()
    for title, rows in [("draft", ROWS[:3]), ("final", ROWS)]:
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(tmp_path / "pilot.xlsx")
    return tmp_path


def flags(options):
    named = {key.replace("covariates", "covariate"): value for key, value in options.items()}
    return [f"--{key}" if value is True else f"--{key}={value}" for key, value in named.items()]


@pytest.mark.parametrize(
    ("file", "options", "key", "first_parameter"),
    [
        ("csv", {"outcome": "score", "covariates": "age", "decimal": "comma"}, "effect", 0.01),
        ("xlsx", {"outcome": "score", "decimal": "point"}, "effect", 10),
        ("csv", {"outcome": "grade", "continuous": True}, "effect", 0.5),
        ("xlsx", {"outcome": "grade", "event": 0}, "control", 3.5),
    ],
)
def test_options(folder, cli, file, options, key, first_parameter):
    path = folder / f"pilot.{file}"
    options = CHOSEN | options | ({"encoding": "cp1250"} if file == "csv" else {"sheet": "final"})
    design = ray_ssd.design_from_pilot(data=path, **options)
    [parameters] = design.to_dict()["design"][key].values()
    assert parameters[0] == pytest.approx(first_parameter)
    assert isinstance(ray_ssd.load(design.to_dict()), ray_ssd.Design)
    code, output, errors = cli("pilot", path, *flags(options))
    assert (code, output, errors.splitlines()) == (0, design.text, list(design.notes))
