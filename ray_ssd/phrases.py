"""Numbers and lists as a sentence needs them."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any


def listing(phrases: Iterable[str]) -> str:
    """As "a, b and c"."""
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def series(phrases: Sequence[str], values: Sequence[float]) -> str:
    """A listing. Many values that rise in even steps are cut short, as "10, 11, 12 and so on to 35"."""
    steps = [b - a for a, b in pairwise(values)]
    if len(values) > 6 and math.isclose(min(steps), max(steps)):
        return f"{', '.join(phrases[:3])} and so on to {phrases[-1]}"
    return listing(phrases)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def chance(probability: tuple[float, float], decimals: int = 1) -> str:
    """A probability with its standard error, as a percentage of two significant digits or more."""
    value, error = probability
    if 1e-10 < value < 0.01:
        decimals = max(decimals, 1 - math.floor(math.log10(100 * value)))
    if not error:
        if value < 1 and round(100 * value, decimals) == 100:
            return f"over {100 - 10**-decimals:.{decimals}f}%"
        return f"{100 * value:.{decimals}f}%"
    known = max(math.ceil(-math.log10(100 * error)), 1)
    return f"{100 * value:.{min(decimals, known)}f}% (standard error {100 * error:.{known}f}%)"


def chance_beside(probability: tuple[float, float], target: float) -> str:
    """The same, with the decimals that it takes to tell it from a target."""
    gap = 100 * abs(probability[0] - target)
    return chance(probability, min(max(2, math.ceil(-math.log10(max(gap, 1e-6)))), 6))


def value_as_text(value: Any) -> str:
    """A value of a design file: a number, a list, a design prior or text."""
    if isinstance(value, dict) and "weight" in value:
        part = {key: entry for key, entry in value.items() if key != "weight"}
        return f"{value_as_text(part.get('value', part))} with weight {value_as_text(value['weight'])}"
    if isinstance(value, dict):
        return ", ".join(f"{kind}({value_as_text(parameters)})" for kind, parameters in value.items())
    if isinstance(value, list):
        return ", ".join(f"[{value_as_text(x)}]" if isinstance(x, list) else value_as_text(x) for x in value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def rounded_threshold(threshold: float, digits: int) -> float:
    """To this many significant digits of its distance from 0 or 1, so that 0.9999997 never becomes 1."""
    return round(threshold, digits - 1 - math.floor(math.log10(min(threshold, 1 - threshold))))


def duration(seconds: float) -> str:
    """To about two digits, as "4.2 s", "25 min" or "3 h"."""
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"
