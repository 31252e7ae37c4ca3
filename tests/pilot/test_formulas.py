"""A formula's saved result is used if it is sound, and a placeholder never is."""

import pytest
from openpyxl.worksheet.formula import ArrayFormula

from ray_ssd import InputError
from tests.pilot.samples import as_workbook, changed, design_of, edited

BEFORE = [50.5, 61, 47, 55, 58.25, 49, 52, 60]
CHANGES = [1.5, 6, 0, 4.5, -2, 7, 0, 3]
ROWS = [
    ["arm", "before", "after", "score"],
    *([i % 2, BEFORE[i], BEFORE[i] + change, change] for i, change in enumerate(CHANGES)),
]
TRUE = dict(enumerate(CHANGES, 2))
ARITHMETIC, FUNCTION = "C{0}-$B{0}", "ROUND(C{0}-B{0},2)"
EITHER_FORMULA = pytest.mark.parametrize("formula", [ARITHMETIC, FUNCTION])
EITHER_MARK = pytest.mark.parametrize("mark", ['fullCalcOnLoad="1"', ""])


def workbook(formula, saved, mark='fullCalcOnLoad="1"', rows=ROWS):
    """The scores of the rows in `saved` are formulas, with those results."""
    for row in saved:
        rows = changed(rows, row, 3, f"={formula.format(row)}")
    content = edited(as_workbook(data=rows), b'fullCalcOnLoad="1"', mark.encode())
    for row, result in saved.items():
        content = with_result(content, f"D{row}", formula.format(row), result)
    return content


def with_result(content, address, formula, result):
    kind = ' t="str"' if isinstance(result, str) else ""
    cell = f'<c r="{address}"{kind}><f>{formula}</f><v>{result}</v>'
    return edited(content, f'<c r="{address}"><f>{formula}</f>'.encode(), cell.encode())


@EITHER_FORMULA
@EITHER_MARK
def test_sound_results_are_read_with_their_zeros(tmp_path, formula, mark):
    assert design_of(tmp_path, workbook(formula, TRUE, mark)) == design_of(tmp_path, ROWS)


def test_a_lone_zero_that_is_right_is_read(tmp_path):
    assert design_of(tmp_path, workbook(ARITHMETIC, {4: 0})) == design_of(tmp_path, ROWS)
    assert design_of(tmp_path, workbook("0.3-0.1*3", {4: 0})) == design_of(tmp_path, ROWS)


@EITHER_FORMULA
@pytest.mark.parametrize("placeholder", [0, ""])
@pytest.mark.parametrize("mark", ['fullCalcOnLoad="true"', 'calcMode="manual" calcOnSave="0"'])
def test_placeholders_are_refused(tmp_path, formula, placeholder, mark):
    with pytest.raises(InputError, match=r"row 7: cell D7 .* without being calculated.* save it again"):
        design_of(tmp_path, workbook(formula, dict.fromkeys([7, 8, 9], placeholder), mark))


@EITHER_MARK
def test_arithmetic_finds_one_placeholder_among_sound_results(tmp_path, mark):
    with pytest.raises(InputError, match="cell D7 is a formula that gives 7, but"):
        design_of(tmp_path, workbook(ARITHMETIC, TRUE | {7: 0}, mark))


def test_a_placeholder_does_not_vouch_for_a_formula_that_reads_it(tmp_path):
    content = workbook("2*C{0}", {7: 0}, rows=changed(ROWS, 7, 2, "=B7+7"))
    with pytest.raises(InputError, match=r"cell D7 .* without being calculated"):
        design_of(tmp_path, with_result(content, "C7", "B7+7", 0))


def test_placeholders_that_an_array_formula_fills_are_refused(tmp_path):
    rows = changed(changed(ROWS, 8, 2, ArrayFormula("C8:D9", "=A8:B9*2")), 9, 3, 0)
    with pytest.raises(InputError, match=r"cell D8 .* without being calculated"):
        design_of(tmp_path, as_workbook(data=rows))


def test_formulas_in_other_columns_do_not_matter(tmp_path):
    content = workbook(ARITHMETIC, dict.fromkeys(TRUE, 0))
    assert design_of(tmp_path, content, "after") == design_of(tmp_path, ROWS, "after")


@pytest.mark.parametrize("title", ["Mean", None])
def test_nor_does_a_formula_under_the_patients(tmp_path, title):
    content = workbook("AVERAGE(D2:D9)", {10: 0}, rows=[*ROWS, [title, None, None, None]])
    assert design_of(tmp_path, content).text == design_of(tmp_path, ROWS).text


@pytest.mark.parametrize(
    ("formula", "saved", "doubt"),
    [
        (FUNCTION, {7: 0, 9: 0}, "cell D7 is a formula, and none in its column"),
        (ARITHMETIC, TRUE | {7: 5}, "cell D7 is a formula that gives 7, but its saved result, 5, was used"),
    ],
)
def test_a_doubtful_result_is_pointed_out(tmp_path, formula, saved, doubt):
    assert (
        design_of(tmp_path, workbook(formula, saved, mark="")).notes[0].startswith(f"Check: row 7: {doubt}")
    )
