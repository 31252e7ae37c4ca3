"""Numbers and lists as a sentence needs them."""

import math
from collections.abc import Iterable
from typing import Any


def listing(phrases: Iterable[str]) -> str:
    """As "a, b and c"."""
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def chance(probability: tuple[float, float]) -> str:
    """A probability with its standard error, as a percentage with as many decimals as are known."""
    value, error = probability
    wanted = max(2, 1 - math.floor(math.log10(100 * value))) if value > 0 else 2
    known = math.ceil(-math.log10(100 * error)) if error else wanted
    text = f"{100 * value:.{min(max(min(wanted, known), 1), 8)}f}%"
    return f"{text} (standard error {100 * error:.{max(known, 1)}f}%)" if error else text


def value_as_text(value: Any) -> str:
    """A value of a design file: a number, a list, a design prior or text."""
    if isinstance(value, dict):
        return ", ".join(f"{kind}({value_as_text(parameters)})" for kind, parameters in value.items())
    if isinstance(value, list):
        return ", ".join(map(value_as_text, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def threshold_in_digits(threshold: float) -> str:
    """With five significant digits of its distance from 0 or 1, so that 0.9999997 never reads as 1."""
    if threshold < 0.5:
        return f"{threshold:.5g}"
    decimals = 4 - math.floor(math.log10(1 - threshold))
    return f"{threshold:.{min(decimals, 16)}f}".rstrip("0")
