"""Numbers and lists as a sentence needs them."""

import math
from collections.abc import Iterable


def listing(phrases: Iterable[str]) -> str:
    """As "a, b and c"."""
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def threshold_in_digits(threshold: float) -> str:
    """With five significant digits of its distance from 0 or 1, so that 0.9999997 never reads as 1."""
    if threshold < 0.5:
        return f"{threshold:.5g}"
    decimals = 4 - math.floor(math.log10(1 - threshold))
    return f"{threshold:.{min(decimals, 16)}f}".rstrip("0")
