"""An evaluation's rows as tables: for reading, for a spreadsheet, and as a DataFrame."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from ray_ssd.phrases import percent, value_as_text
from ray_ssd.planning.cautions import join, of_arms
from ray_ssd.planning.evaluation import Evaluation
from ray_ssd.planning.evaluation.estimates import MEASURES
from ray_ssd.planning.evaluation.records import KEYS, Record, by_arm
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.planning.words import counted_by, noun
from ray_ssd.report.exports import never_a_formula
from ray_ssd.report.text_table import TextTable

_NOT_NUMBERS = (
    "scenario",
    "design",
    "arms",
    "looks",
    "early",
    "early_success",
    "kind",
    "prior",
    "changed",
    "status",
    "message",
)
_EARLY = {
    "early": "Among the trials that stop early",
    "early_success": "Among those that stop early for efficacy",
}
_MEASURES = dict(zip(MEASURES, ("Bias", "RMSE", "Coverage", "Length"), strict=True))
# A message that this many rows share names the first of them, and counts the others.
_MOST_NAMED = 3


@dataclass(frozen=True)
class Details:
    """How the rows were judged, and the rows themselves as plain objects."""

    n: int
    groups: tuple[int, ...]
    rule: str
    threshold: float | None
    level: float
    interval: str
    seed: int
    caution: str | None
    """That of `solve`, if it chose n; and otherwise the model's own."""
    rows: list[Record] = field(repr=False)
    counted: str | None = None
    patients_total: int | None = None

    def __deepcopy__(self, _: object) -> Self:
        """Pandas copies a frame's `attrs` at every step, which is slow with thousands of rows."""
        return self

    def __str__(self) -> str:
        size = noun(f"{self.n:,}", self.counted)
        patients = f", with {self.patients_total:,} patients" if self.patients_total else ""
        lines = [
            f"n = {size} ({sum(self.groups):,} in all{patients}), seed {self.seed}.",
            f"The final analysis succeeds if {self.rule}.",
            f"The estimate is the posterior median, with a {percent(self.level)} {self.interval} interval.",
        ]
        return "\n".join(lines + [f"Caution: {self.caution}"] * bool(self.caution))


def evaluation_frame(evaluation: Evaluation, result: Recommendation | None) -> pd.DataFrame:
    frame = pd.DataFrame(evaluation.rows, columns=KEYS)
    frame = frame.astype(
        {key: float for key in KEYS if key not in _NOT_NUMBERS and frame[key].dtype == object}
    )
    model, criterion = evaluation.problem.model, evaluation.problem.criterion
    frame.attrs["evaluation"] = Details(
        evaluation.n,
        model.groups(evaluation.n),
        criterion.rule,
        criterion.gamma,
        evaluation.level,
        "highest-density" if evaluation.hdi else "equal-tailed",
        evaluation.seed,
        result.message
        if result
        else join(of_arms(evaluation.problem), *model.cautions(), *model.cautions_at(evaluation.n)),
        evaluation.rows,
        counted_by(model),
        sum(model.patients(evaluation.n) or ()) or None,
    )
    return frame


def evaluation_csv(rows: Sequence[Record]) -> str:
    """A column for each design value, and for each entry of `looks` and `early`."""
    flat = [dict(_flattened(row)) for row in rows]
    columns = dict.fromkeys(key for row in flat for key in row)
    in_order = sorted(columns, key=lambda column: KEYS.index(column.partition(".")[0]))
    cells = [
        {key: _as_text(value) if isinstance(value, str) else value for key, value in row.items()}
        for row in flat
    ]
    return pd.DataFrame(cells, columns=in_order).to_csv(
        index=False, float_format="%.10g", lineterminator="\n"
    )


def _as_text(cell: str) -> str:
    return never_a_formula(" ".join(cell.split()))


def _flattened(row: Record) -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if key == "design":
            for name, entry in value.items():
                yield f"design.{name}", value_as_text(entry) if isinstance(entry, dict | list) else entry
        elif key in ("arms", "looks"):
            for number, part in enumerate(value or (), 1):
                yield from ((f"{key}.{number}.{name}", entry) for name, entry in _flattened(part))
        elif key in _EARLY:
            yield from ((f"{key}.{name}", entry) for name, entry in (value or {}).items())
        elif key != "changed":
            yield key, value


def with_error(value: float | None, error: float | None, decimals: int | None = None) -> str:
    """As "0.0250 (0.0005)". Without `decimals`, it has as many as its error or its own size calls for."""
    if value is None:
        return "-"
    if decimals is None:
        size = max(abs(value) / 1000, error or 0) or 1
        decimals = max(-math.floor(math.log10(size)), 0)
        if not 1e-10 < size < 1e4:
            return f"{value:.3g}" + (f" ({error:.1g})" if error else "")
    shown = f"{value:z,.{decimals}f}"
    # An error never rounds to none, which would claim a sum.
    return f"{shown} ({max(error, 10**-decimals):,.{decimals}f})" if error else shown


def _chance(record: Record, key: str) -> str:
    value, error = record[key], record["se" if key == "probability" else f"{key}_se"]
    return with_error(value, error, 6 if value and value < 0.001 else 4)


def _measures(record: Record) -> list[str]:
    """The bias has no more decimals than the RMSE, beside which it may be nothing."""
    rmse, cells = record["rmse"] or 0, []
    decimals = max(3 - math.floor(math.log10(rmse)), 0) if 1e-7 < rmse < 1e7 else None
    for name in MEASURES:
        value, error = record[name], record[f"{name}_se"]
        if name == "coverage":
            cells.append(_chance(record, name))
        else:
            cells.append(with_error(value, error, decimals if abs(value or 0) < 1e7 else None))
    return cells


def changes(row: Record) -> str:
    """The values in which a row differs from the design."""
    text = ", ".join(f"{key} = {value_as_text(value)}" for key, value in row["changed"].items())
    return text if text.isprintable() else ascii(text)


def evaluation_tables(rows: Sequence[Record]) -> list[tuple[str, TextTable]]:
    """Each with its title. A column that no row has is left out."""

    def table(header: Sequence[str], cells: list[list[str]], rows: Sequence[Record] = rows) -> TextTable:
        kept = [i for i in range(len(header)) if any(line[i] != "-" for line in cells)]
        lines = [
            [row["scenario"], changes(row), *(line[i] for i in kept)]
            for row, line in zip(rows, cells, strict=True)
        ]
        return TextTable(["Scenario", "Differs in", *(header[i] for i in kept)], lines, 2)

    sequential = [row for row in rows if row["looks"]]
    chances = {"probability": "Success", "h1_given_success": "H1 true, of successes"}
    if any(row["futility_ignored"] is not None for row in rows):
        chances |= {"futility_ignored": "Ignoring futility", "type_i_error": "Type I error"}
    arms, several = by_arm(rows), any(row["arms"] for row in rows)
    arm_noun = next((row["arms"][0]["noun"] for row in rows if row["arms"]), "arm")
    if several:
        chances |= {
            "probability_any": f"Any {arm_noun}",
            "probability_all": f"All {arm_noun}s",
            "type_i_error": "Family-wise error",
        }
    declared = [[_chance(arm, "probability") if several else "-", *_measures(arm)] for arm in arms]
    estimation = table(["Declared", *_MEASURES.values()], declared, arms)
    success = [
        [
            _chance(row, key) if row["status"] == "ok" or key != "probability" else row["status"]
            for key in chances
        ]
        for row in rows
    ]
    if several and not sequential:
        return [("Success", table(list(chances.values()), success)), (f"Each {arm_noun}", estimation)]
    if not sequential:
        cells = [line + _measures(row) for line, row in zip(success, rows, strict=True)]
        return [("Success and estimation", table([*chances.values(), *_MEASURES.values()], cells))]

    sizes = {"expected_n": "Expected n", "expected_n_total": "Expected total"}
    for line, row in zip(success, rows, strict=True):
        line += [with_error(row[key], row[f"{key}_se"], 2) for key in sizes]
    tables = [
        ("Success and size", table([*chances.values(), *sizes.values()], success)),
        ("Estimation, at the look where the trial stops", estimation),
    ]
    for key, title in _EARLY.items():
        found = [row[key] for row in arms]
        if any(early and early["probability"] for early in found):
            cells = [
                [_chance(each, "probability"), *_measures(each)] if each else ["-"] * 5 for each in found
            ]
            tables.append((title, table(["Share", *_MEASURES.values()], cells, arms)))
    return [*tables, ("Where trials end", _endings(sequential))]


def _endings(rows: Sequence[Record]) -> TextTable:
    lines = []
    for row in rows:
        for number, look in enumerate(row["looks"], 1):
            name = [row["scenario"], changes(row)] if number == 1 else ["", ""]
            lines.append(
                [*name, str(number), f"{look['n']:,}", _chance(look, "efficacy"), _chance(look, "futility")]
            )
    return TextTable(["Scenario", "Differs in", "Look", "n", "With success", "Without"], lines, 2)


def evaluation_notes(rows: Sequence[Record]) -> list[str]:
    """Where the numbers come from, and then the rows' messages."""
    measured = [row for row in rows if row["status"] == "ok"]
    counts = sorted({row[key] for row in measured for key in ("draws", "probability_draws")} - {0})
    notes = []
    if counts:
        amount = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
        notes.append(f"Monte Carlo standard errors are in brackets, from {amount} simulated trials a row.")
    if any(not row["probability_draws"] for row in measured):
        notes.append("A number with no standard error is summed over the outcomes, and not simulated.")
    if any(row["coverage"] is None and row["h1"] is None and not row["message"] for row in by_arm(measured)):
        notes.append("Bias, RMSE and coverage need the true θ. Name its key as theta in [model].")
    if any(row["prior"] == "weak" for row in rows):
        notes.append("Under the weak prior, the size and the thresholds are still the design's.")
    sharing: dict[str, list[str]] = {}
    for row in rows:
        if row["message"]:
            name = row["scenario"] + (f" ({changes(row)})" if row["changed"] else "")
            sharing.setdefault(row["message"], []).append(name)
    for message, names in sharing.items():
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        notes.append(f"{'; '.join(names[:_MOST_NAMED])}{more}: {message}")
    return notes
