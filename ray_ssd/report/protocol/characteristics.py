"""The section on operating characteristics: the curves, and the rows of an evaluation."""

from collections.abc import Iterator, Sequence
from statistics import median

from ray_ssd.phrases import percent, value_as_text
from ray_ssd.planning.evaluation import Evaluation
from ray_ssd.planning.evaluation.records import Record, by_arm
from ray_ssd.report.document.blocks import Block, Caution, Heading, Paragraph, Table
from ray_ssd.report.error_sentences import futility_note
from ray_ssd.report.naming import capital
from ray_ssd.report.protocol.cells import MOST_ROWS, NONE, amount, measured, share, table_of
from ray_ssd.report.protocol.contents import NO_HYPOTHESIS, UNKNOWN_THETA, Covers, Item
from ray_ssd.report.protocol.curve_figures import effect_figure, size_figure
from ray_ssd.report.protocol.findings import Findings

# A caution names this many of the rows that it concerns.
_MOST_NAMED = 3


def characteristics(found: Findings) -> Iterator[Block | Covers]:
    if found.curve is not None:
        yield size_figure(found, found.curve)
    if found.effects is not None:
        yield effect_figure(found, found.effects)
    yield Covers(Item.EFFECTS, None if found.effects is not None else why_not_over_theta(found))
    if (evaluation := found.evaluation) is None:
        yield Covers(Item.ESTIMATES, found.why_omitted)
        return
    rows = [row for row in evaluation.rows if row["kind"] != "drift" and row["prior"] == "design"]
    shown = rows[:MOST_ROWS]
    yield Heading("Success in each scenario")
    if len(rows) > len(shown):
        yield Paragraph(
            f"These tables have the first {len(shown)} of {len(rows):,} scenarios. "
            "ray-ssd evaluate writes them all to evaluation.csv."
        )
    yield successes(found, shown, f"The design at n = {evaluation.n:,}, in each scenario.")
    yield from cautions(shown)
    yield from _estimation(evaluation, by_arm([row for row in shown if row["status"] == "ok"])[:MOST_ROWS])
    yield Covers(Item.ESTIMATES, None if found.model.knows_theta else UNKNOWN_THETA)


def why_not_over_theta(found: Findings) -> str:
    if found.problem.criterion.hypothesis is None:
        return NO_HYPOTHESIS
    if not found.model.knows_theta:
        return UNKNOWN_THETA
    if found.evaluation is None or not found.problem.budget.extras:
        return found.why_omitted
    return "Cannot be computed for this design."


def row_name(row: Record) -> str:
    changed = ", ".join(f"{key} = {value_as_text(value)}" for key, value in row["changed"].items())
    return f"{row['scenario']}: {changed}" if changed else row["scenario"]


def successes(found: Findings, rows: Sequence[Record], caption: str) -> Table:
    def shares(name: str) -> list[str]:
        return [share(measured(row, name)) for row in rows]

    def h1(row: Record) -> str:
        return NONE if row["h1"] is None else f"{100 * row['h1']:.1f}"

    def size(row: Record) -> str:
        return amount(*measured(row, "expected_n_total"), scale=10) if row["looks"] else NONE

    noun = found.result.arm_noun
    drawn = any(row["h1_given_success"] is not None for row in rows)
    columns = {
        "Scenario": list(map(row_name, rows)),
        "Success (%)": [
            cell if row["status"] == "ok" else row["status"]
            for row, cell in zip(rows, shares("probability"), strict=True)
        ],
        f"Any {noun} (%)": shares("probability_any"),
        f"All {noun}s (%)": shares("probability_all"),
        f"{capital(found.result.error_name)} (%)": shares("type_i_error"),
        "H1 true (%)": [h1(row) if drawn else NONE for row in rows],
        "H1 true given success (%)": shares("h1_given_success"),
        "Stops early (%)": [share(row["early"] and measured(row["early"], "probability")) for row in rows],
        "Expected total size": list(map(size, rows)),
    }
    notes = [futility_note(found.result)] * any(row["type_i_error"] is not None for row in rows)
    if (hypothesis := found.problem.criterion.hypothesis) and len(hypothesis.spans) == 2:
        notes.append("A success counts on either side, even if θ lies on the other.")
    if found.result.arms and drawn:
        notes.append(
            f"H1 is true if it is so in the {noun}s required; given success, if in every {noun} declared."
        )
    return table_of(caption, columns, " ".join(notes))


def cautions(rows: Sequence[Record]) -> Iterator[Caution]:
    concerned: dict[str, list[str]] = {}
    for row in rows:
        if row["message"]:
            concerned.setdefault(row["message"].splitlines()[0], []).append(f"“{row_name(row)}”")
    for message, names in concerned.items():
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        yield Caution(f"{message} This concerns {', '.join(names[:_MOST_NAMED])}{more}.")


def estimate_columns(records: Sequence[Record]) -> dict[str, list[str]]:
    def amounts(name: str, sized_by: str) -> list[str]:
        sizes = [each[sized_by] for each in records if each[sized_by]]
        return [amount(*measured(each, name), scale=median(sizes) if sizes else None) for each in records]

    return {
        "Bias": amounts("bias", "rmse"),
        "RMSE": amounts("rmse", "rmse"),
        "Coverage (%)": [share(measured(each, "coverage")) for each in records],
        "Mean width": amounts("length", "length"),
    }


def _estimation(evaluation: Evaluation, rows: Sequence[Record]) -> Iterator[Block]:
    kind = "highest-density" if evaluation.hdi else "equal-tailed"
    yield Heading("Estimation")
    yield Paragraph(
        f"θ is estimated by its posterior median, with the {percent(evaluation.level)} {kind} credible "
        f"interval{', at the look where the trial ends' * bool(evaluation.problem.criterion.stopping)}. "
        "RMSE is the root of the mean squared error."
    )
    declared = [share(measured(row, "probability")) if row["arms"] else NONE for row in rows]
    columns = {"Scenario": list(map(row_name, rows)), "Declared (%)": declared, **estimate_columns(rows)}
    yield table_of("How well θ is estimated.", columns)
    if early := [row for row in rows if row["early_success"] and row["early_success"]["length"] is not None]:
        columns = {
            "Scenario": list(map(row_name, early)),
            **estimate_columns([row["early_success"] for row in early]),
        }
        yield table_of("The same, among the trials that stop early with success.", columns)
