"""Numbers and lists as a sentence needs them."""

from collections.abc import Iterable


def listing(phrases: Iterable[str]) -> str:
    """As "a, b and c"."""
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
