"""What a pilot points out, what it leaves alone, and what it refuses of the further kinds of data."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from ray_ssd import InputError
from tests.pilot.samples import (
    censored_times,
    changed,
    clustered,
    counted,
    design_of,
    graded,
    patients,
    visited,
)

FILES = Path(__file__).parent / "files"
ROWS, TIMES, COUNTS, CLUSTERS, VISITS = patients(), censored_times(), counted(), clustered(), visited()
TIME, COUNT = {"outcome": "time", "status": "status"}, {"outcome": "attacks", "exposure": "person_years"}
VISIT, CLUSTER = {"id": "patient", "visit": "week"}, {"cluster": "clinic"}
PAIR, GRADE = {"id": "id", "paired": True}, {"outcome": "relief", "ordinal": True}


def beside(rows, **further):
    """The rows with further columns, each a function of the row's index."""
    return [
        [*rows[0], *further],
        *([*row, *(f(i) for f in further.values())] for i, row in enumerate(rows[1:])),
    ]


PAIRS = beside(ROWS, id=lambda i: i // 2)
FANNING = [VISITS[0], *([arm, score * week, patient, week] for arm, score, patient, week in VISITS[1:])]
NOTICED = [
    ((FILES / "paired.csv").read_text(), {"outcome": "gain"}, "add --id id --paired."),
    ((FILES / "censored_times.csv").read_text(), {"outcome": "time"}, "add --status status."),
    (PAIRS, {"outcome": "cured"}, "no family allows for that"),
    (PAIRS, {"covariates": "age"}, "--paired, without the covariates."),
    (beside(ROWS, USUBJID=lambda i: max(i, 1)), {}, "as '1' does at line 2 and line 3"),
    (beside(ROWS, id=lambda i: i // 4), {}, "within groups and across them"),
    (VISITS, {}, "add --id patient --visit week."),
    ([row[:3] for row in VISITS], {}, "if the rows have no order, --cluster patient."),
    (changed(VISITS, 1, 2, "chick"), {}, "add --id chick --visit week."),
    (changed(PAIRS, 1, 4, "twins"), {}, "add --id twins --paired."),
    (FANNING, VISIT, "so n will be too small"),
    (visited(times=(0, 4)), VISIT, "does not adjust for a baseline"),
    (CLUSTERS, {}, "add --cluster clinic."),
    (CLUSTERS, {"outcome": "cured"}, "add --cluster clinic."),
    (changed(CLUSTERS, 3, 3, "cO"), CLUSTER, "have one patient only: 'co'"),
    (clustered([9] * 6), CLUSTER, "6 clusters say little about the ICC"),
    (TIMES, {"outcome": "status"}, "use --outcome time --status status."),
    (censored_times(shape=2.5), TIME, "seems to rise with time"),
    (COUNTS, {"outcome": "attacks"}, "add --exposure person_years."),
    (COUNTS, {"outcome": "attacks", "counts": True}, "add --exposure person_years."),
    (changed([row[:2] for row in COUNTS], 1, 1, "score"), {}, "add --counts."),
    (graded(grades=(1, 2, 3, 4)), {"outcome": "relief"}, "add --ordinal."),
    (graded(grades=(0, 1, 2, 3)), {"outcome": "relief"}, "add --ordinal or --counts."),
    (changed(ROWS, 5, 3, "yse"), {"covariates": "cured"}, "Only one patient has 'yse'"),
    (changed(TIMES, 4, 2, 2), TIME | {"event": 1}, "is '0' or '2', the time is taken as censored"),
    (
        changed(changed(TIMES, 1, 2, "recurrence"), 1, 1, "fu_days"),
        {"outcome": "fu_days"},
        "--status recurrence",
    ),
    (changed(COUNTS, 4, 2, 99), COUNT, "'person_years' has the value 99"),
    (changed(COUNTS, 1, 2, "weeks on study"), {"outcome": "attacks", "counts": True}, "--exposure 'weeks on"),
    (graded(grades=(1, 2, 3, 9)), GRADE, "add --missing=9."),
    (beside(graded([1] * 4, [1] * 4, range(4)), n=lambda i: 3 + i), GRADE, "how many patients each row"),
    (beside(PAIRS, period=lambda i: (i + i // 2) % 2), PAIR, "no period effect was fitted"),
]


@pytest.mark.parametrize(("content", "options", "said"), NOTICED, ids=[case[2] for case in NOTICED])
def test_noticed(tmp_path, content, options, said):
    design = design_of(tmp_path, content, **options)
    assert [said in note for note in design.notes[1:] if "direction in doubt" not in note] == [True]
    assert "# CHECK" in design.text


ORDINARY = {
    "ids": (beside(ROWS, patient_id=lambda i: i, study=lambda i: 7, visit=lambda i: 2), {}),
    "ids at each site": (beside(ROWS, id=lambda i: i % 8, site=lambda i: i // 8), {}),
    "some ids blank": (beside(ROWS, id=lambda i: i if i > 14 else ""), {}),
    "a site for each patient": (beside(ROWS, hospital=lambda i: i), {}),
    "a patient's age": (beside(ROWS, patient_age=lambda i: 50 + i // 3, group_id=lambda i: i % 2), {}),
    "doses": (beside(ROWS, dose=lambda i: i % 2 * (1 + i % 3), drug=lambda i: i % 6), {}),
    "a status beside a score": (beside(ROWS, status=lambda i: i % 3 == 0), {}),
    "a score at a week": (
        beside(changed(ROWS, 1, 1, "week 12"), died=lambda i: i < 2),
        {"outcome": "week 12"},
    ),
    "smoking beside a time": (changed(TIMES, 1, 2, "smoking status"), {"outcome": "time"}),
    "a whole score": (
        beside(ROWS, hamd=lambda i: i % 11 + 9 * (i % 2), followup=lambda i: i),
        {"outcome": "hamd"},
    ),
    "a cell count": (beside(ROWS, cd4_count=lambda i: 300 + i + 90 * (i % 2)), {"outcome": "cd4_count"}),
    "told of a measurement": (COUNTS, {"outcome": "attacks", "continuous": True}),
    "rows numbered n": (beside(ROWS, n=lambda i: i), {}),
    "grades up to 9": (graded(grades=(3, 5, 7, 9)), GRADE),
    "an early leaver": (changed(COUNTS, 4, 2, 0.001), COUNT),
    "periods that are the groups": (beside(PAIRS, period=lambda i: i % 2), PAIR),
    "ids in each cluster": (beside(clustered([8] * 12), id=lambda i: i % 8), CLUSTER),
}


@pytest.mark.parametrize("case", ORDINARY)
def test_an_ordinary_file_gets_no_check(tmp_path, case):
    rows, options = ORDINARY[case]
    assert design_of(tmp_path, rows, **options).notes[1:] == ()


@pytest.mark.parametrize("name", ["patient id", "$(id)", "`id`;'\"", "-id", "id\x1b\x9b"])
def test_a_suggested_option_holds_the_name_as_text(tmp_path, cli, name):
    design = design_of(tmp_path, changed(PAIRS, 1, 4, name))
    words = shlex.split(re.search(r"add (--id.*)\.", design.notes[1])[1])
    assert design.text.replace("\n", "").isprintable()
    if not name.isprintable():
        assert words == ["--id", "COLUMN", "--paired"]
        return
    assert shlex.quote(name) in design.notes[1]
    output = cli("pilot", tmp_path / "pilot.dat", "--outcome=score", "--group=arm", *words)[1]
    assert "in 12 pairs" in output


GRADE = {"outcome": "relief"}
FAULTS = [
    (TIMES, TIME | CLUSTER, "--status and --cluster .* no family has both censored times and clusters"),
    (COUNTS, COUNT | VISIT, "--exposure and --visit cannot be combined"),
    (TIMES, TIME | {"covariates": "age"}, "the family for censored times has no covariates"),
    (PAIRS, {"paired": True}, "--paired needs --id"),
    (PAIRS, {"id": "id"}, "--id goes with --paired"),
    (ROWS, {"weibull": True}, "--weibull is for censored times"),
    (ROWS, {"ordinal": True, "continuous": True}, "--continuous is not"),
    (PAIRS, PAIR | {"event": 1}, "--event makes the outcome binary"),
    (PAIRS, PAIR | {"outcome": "cured"}, "the family for pairs analyses only measurements"),
    (PAIRS[:7], PAIR, "has 3 values of 'id' with a row in each group"),
    (changed(PAIRS, 4, 4, 0), PAIR, "line 4: 'id' is '0', which that group has already"),
    (changed(TIMES, 4, 1, -2), TIME, "line 4: .*a time is 0 or more"),
    (changed(TIMES, 4, 1, "12+"), {"outcome": "time"}, "line 4: .*marks a censored time.*--status"),
    (changed(TIMES, 4, 2, 2), TIME, r"must have two values.*'2' \(1, first at line 4\).*--event"),
    (changed(COUNTS, 4, 1, 1.5), COUNT, "line 4: .*a count is a whole number"),
    (changed(COUNTS, 4, 2, 0), COUNT, "line 4: .*an exposure is a time above 0"),
    (graded(), GRADE, "If these are ordered grades, add --ordinal"),
    (graded(), GRADE | {"ordinal": True}, "whose order is not known.*--order"),
    (graded(), GRADE | {"order": "none,mild,full"}, "line 23: .*'marked', which --order lacks"),
    (graded(), GRADE | {"order": "none,mild,none"}, "--order has 'none' twice"),
    (ROWS, {"ordinal": True}, "grades, and an ordinal outcome has 3 to 20"),
    (changed(CLUSTERS, 3, 0, "drug"), CLUSTER, "line 3: 'clinic' is 'c0', which is in both groups.*--factor"),
    (clustered([9] * 4), CLUSTER, "2 control and 2 treated clusters, too few"),
    (clustered([1] * 9), CLUSTER, "names no clusters"),
    (changed(VISITS, 3, 3, 4), VISIT, "line 3: 'week' is '4', which 'p0' has already"),
    (changed(VISITS, 3, 3, "day 56"), VISIT, "line 3: .*does not give its time"),
    (changed(VISITS, 3, 3, 17), VISIT, "1 control and 0 treated patients at the last visit, 17"),
    (beside(ROWS, note=lambda i: f"x{i}"), {"covariates": "note"}, "has 24 categories"),
]


@pytest.mark.parametrize(("content", "options", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_fault(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        design_of(tmp_path, content, **options)


def test_whole_scores_are_seldom_taken_for_counts_or_grades(tmp_path):
    rng = np.random.default_rng(1)
    for _ in range(30):
        scores = np.rint(rng.normal(12, 6, 30)).clip(0).astype(int)
        rows = [["arm", "score"], *([i % 2, score] for i, score in enumerate(scores))]
        assert "whole numbers" not in " ".join(design_of(tmp_path, rows).notes)
