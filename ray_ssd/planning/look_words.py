"""An answer's looks as a table of text, with its notes. Each function takes the answer's fields."""

import math
from typing import Any, NamedTuple

from scipy import special

from ray_ssd.phrases import rounded_threshold
from ray_ssd.planning.words import noun

Fields = dict[str, Any]

# Nearer to 1 than this, a threshold is written by its distance from 1.
_FINEST_WRITTEN = 1e-9
_DIGITS = 5
TIME = "Time"


class LookTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def threshold_text(look: Fields) -> str:
    """Five digits of its distance from 1, unless it is that short already."""
    if look["threshold"] is None:
        return "-"
    if (tail := float(special.ndtr(-look["z"]))) < _FINEST_WRITTEN:
        return f"1 − {tail:.2g}" if tail else f"Φ({look['z']:.4g})"
    short = len(repr(look["threshold"])) <= _DIGITS + 8
    return repr(look["threshold"] if short else rounded_threshold(look["threshold"], _DIGITS))


def _value(value: float, digits: int) -> str:
    return f"{value:,.0f}" if value == round(value) else f"{value:.{digits}g}"


def ranges_text(ranges: list[list[float | None]] | None, digits: int = 4) -> str:
    def one(low: float | None, high: float | None) -> str:
        if low is None:
            return "any" if high is None else f"≤ {_value(high, digits)}"
        if high is None:
            return f"≥ {_value(low, digits)}"
        return _value(low, digits) if low == high else f"{_value(low, digits)} to {_value(high, digits)}"

    return " or ".join(one(*pair) for pair in ranges) if ranges else "-"


def _digits(looks: list[Fields]) -> int:
    """Enough to tell the boundaries apart, where they lie close together far from 0."""
    ends = [
        end
        for look in looks
        for key in ("succeeds", "gives_up")
        for pair in look[key] or ()
        for end in pair
        if end
    ]
    span = max(ends, default=0) - min(ends, default=0)
    return min(max(4, 3 + math.ceil(math.log10(max(map(abs, ends)) / span))), 12) if span else 6


def _share(probability: float) -> str:
    return "<0.01%" if 0 < probability < 5e-5 else f"{100 * probability:.2f}%"


def table(answer: Fields) -> LookTable:
    looks, null = answer["looks"], answer["under_null"]
    digits = _digits(looks)
    columns = {"Look": [str(number) for number in range(1, len(looks) + 1)]}
    if "time" in looks[0]:
        columns[TIME] = [f"{look['time']:.4g}" for look in looks]
        columns["Events"] = [f"{look['events']:,.1f}" for look in looks]
    columns[f"n ({answer['counted']})" if answer["counted"] else "n"] = [f"{look['n']:,}" for look in looks]
    columns["Threshold"] = [*map(threshold_text, looks[:-1]), repr(looks[-1]["threshold"])]
    for name, key in (("Succeeds at", "succeeds"), ("Gives up at", "gives_up")):
        if any(look[key] for look in looks):
            columns[name] = [ranges_text(look[key], digits) for look in looks]
    for prefix, chances in (("", looks), ("Null ", null["looks"] if null else ())):
        for name, key in (("success", "efficacy"), ("failure", "futility")):
            if chances:
                columns[f"{prefix}{name}".capitalize()] = [_share(look[key]) for look in chances]
    return LookTable(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def as_text(content: LookTable) -> list[str]:
    lines = [content.header, *content.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)) for line in lines]


def notes(answer: Fields) -> list[str]:
    null = f", and under the null {answer['under_null']['label']}" if answer["under_null"] else ""
    lines = [f"Success and failure are the chances of ending so at each look, under the design{null}."]
    return [*lines, *on_boundaries(answer), expected_size(answer), *filter(None, [beside_one_look(answer)])]


def on_boundaries(answer: Fields) -> list[str]:
    if not answer["observed"]:
        return []
    looks, given = answer["looks"], f", when {answer['observed_given']}" if answer["observed_given"] else ""
    lines = [f"The boundaries are values of {answer['observed']}{given}."]
    if answer["arms"]:
        success, futility = ("every", "one") if answer["require"] == "all" else ("one", "every")
        giving_up = f", and giving up needs {futility} arm" * any(look["gives_up"] for look in looks)
        lines.append(f"Success needs {success} arm to reach its boundary{giving_up}.")
    unmarked = any(look["efficacy"] and not look["succeeds"] for look in looks) or any(
        look["futility"] and not look["gives_up"] for look in looks[:-1]
    )
    if unmarked:
        lines.append("Where a look has a chance and no boundary, only other data than these end the trial.")
    return lines


def expected_size(answer: Fields) -> str:
    total = noun(f"{answer['expected_n_total']:,.1f}", answer["counted"])
    sentence = f"The expected size is {total} in total under the design"
    if null := answer["under_null"]:
        sentence += f", and {null['expected_n_total']:,.1f} under the null {null['label']}"
    return f"{sentence}."


def beside_one_look(answer: Fields) -> str | None:
    if not (simpler := answer["one_look"]):
        return None
    if simpler["status"] != "ok":
        return f"Without the interim looks, the design has no sample size ({simpler['status']})."
    low, high = simpler["interval"]
    about = "" if low == high else "about "
    total = f" ({simpler['n_total']:,} in total)" * (simpler["n_total"] != simpler["n"])
    return (
        f"Without the interim looks, it would take {about}n = {simpler['n']:,}{total} "
        f"at the threshold {simpler['threshold']!r}."
    )
