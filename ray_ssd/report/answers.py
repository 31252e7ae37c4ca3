"""A grid of answers as a table, as CSV and as JSON. In each, a user's value stays text."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ray_ssd.planning.detectable import Detectable
from ray_ssd.planning.recommendation import Recommendation
from ray_ssd.report.design_text import toml_value
from ray_ssd.report.exports import never_a_formula
from ray_ssd.report.text_table import TextTable

# The fields that hold one value each.
_FIELDS = (
    "status", "effect", "n", "n_total", "enrol_total", "n_stable", "root", "lower", "upper", "probability",
    "probability_se", "threshold", "type_i_error", "type_i_error_se", "boundary_error", "boundary_error_se",
    "expected_n", "expected_n_total", "events", "ceiling", "settled", "draws", "seed", "message",
)  # fmt: skip
# These have a column only where some row has them.
_OF_SOME_MODELS = (
    "patients_total",
    "probability_any",
    "probability_any_se",
    "probability_all",
    "probability_all_se",
)
# Those of the terminal: the heading, and the format.
_SHOWN = {
    "n": ("n", ","),
    "effect": ("Effect", ".5g"),
    "n_total": ("Total", ","),
    "patients_total": ("Patients", ","),
    "enrol_total": ("Enrol", ","),
    "n_stable": ("Stable from", ","),
    "expected_n": ("Expected n", ",.1f"),
    "probability": ("Probability", ".4f"),
    "probability_any": ("Any declared", ".4f"),
    "probability_all": ("All declared", ".4f"),
    "threshold": ("Threshold", ".10g"),
    "type_i_error": ("Type I error", ".4f"),
    "boundary_error": ("On boundary", ".4f"),
}


class Answer(NamedTuple):
    varied: dict[str, Any]
    result: Recommendation

    @property
    def found(self) -> bool:
        return self.result.status == "ok"

    def to_dict(self) -> dict[str, Any]:
        return {"varied": _finite(self.varied), **self.result.to_dict()}

    def row(self) -> dict[str, Any]:
        """`lower` and `upper` are the ends of the interval."""
        lower, upper = self.result.interval or (None, None)
        fields = vars(self.result) | {"lower": lower, "upper": upper}
        absent = ("root", "n_stable") if isinstance(self.result, Detectable) else ("effect",)
        own = {key: fields[key] for key in _OF_SOME_MODELS if fields[key] is not None}
        return self.varied | own | {key: fields[key] for key in _FIELDS if key not in (*absent, *self.varied)}


def rows_of(answers: Sequence[Answer]) -> list[dict[str, Any]]:
    """All with the same keys."""
    rows = [answer.row() for answer in answers]
    widest = max(rows, key=len)
    return [dict.fromkeys(widest) | row for row in rows]


def _finite(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    plain = math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int | None)
    return value if plain else str(value)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(_finite(value), ensure_ascii=False)


def _as_in_a_file(value: Any) -> str:
    return toml_value(_finite(value)) if isinstance(value, Mapping | list | tuple) else _text(value)


def as_json(answers: Sequence[Answer]) -> str:
    return json.dumps([answer.to_dict() for answer in answers], indent=2, allow_nan=False)


def as_csv(answers: Sequence[Answer]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, int | float):
            return _text(value)
        return "" if value is None else never_a_formula(_text(value))

    rows, text = rows_of(answers), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        list(map(cell, line)) for line in (rows[0], *(row.values() for row in rows))
    )
    return text.getvalue()


def as_table(answers: Sequence[Answer]) -> tuple[TextTable, list[str]]:
    """The table, and the numbered notes that its rows point to."""
    rows, varied = rows_of(answers), list(answers[0].varied)
    shown = [key for key in _SHOWN if key not in varied and any(row.get(key) is not None for row in rows)]
    if all(row.get("n_stable") in (None, row["n"]) for row in rows):
        shown = [key for key in shown if key != "n_stable"]
    if len({row["threshold"] for row in rows} - {None}) < 2 or "criterion.threshold" in varied:
        shown = [key for key in shown if key != "threshold"]
    messages = list(dict.fromkeys(row["message"] for row in rows if row["message"]))

    def cells(answer: Answer, row: dict[str, Any]) -> list[str]:
        number = f"[{messages.index(row['message']) + 1}]" if row["message"] else ""
        return [
            *(_printable(_as_in_a_file(row[key])) for key in varied),
            *("-" if row[key] is None else format(row[key], _SHOWN[key][1]) for key in shown),
            "-" if row["lower"] is None else _interval(row),
            (number and f"caution {number}") if answer.found else f"{row['status']} {number}",
        ]

    header = [*map(_printable, varied), *(_SHOWN[key][0] for key in shown), "95% interval", "Note"]
    body = [cells(answer, row) for answer, row in zip(answers, rows, strict=True)]
    notes = [f"[{number}] {message}" for number, message in enumerate(messages, 1)]
    return TextTable(header, body, "l" * len(varied) + "r" * (len(shown) + 1) + "l"), notes


def _interval(row: dict[str, Any]) -> str:
    if not row["draws"]:
        return "exact"
    return " to ".join(format(row[end], ".5g" if "effect" in row else ",.2f") for end in ("lower", "upper"))


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
