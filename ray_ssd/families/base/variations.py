"""Ways in which a design may be wrong, for a table of sensitivity."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ray_ssd.priors.design import Value, mean_of, with_mean


class Variation(NamedTuple):
    """`values(factor)` gives the design values that change when the named quantity is multiplied by it."""

    name: str
    values: Callable[[float], Mapping[str, Value]]


def multiplied(name: str, /, **values: Value | None) -> list[Variation]:
    """The values together. Like the functions below, it gives nothing where the design lacks one."""
    given = {key: value for key, value in values.items() if value is not None}

    def vary(factor: float) -> dict[str, Value]:
        return {key: with_mean(value, factor * mean_of(value)) for key, value in given.items()}

    return [Variation(name, vary)] if len(given) == len(values) else []


def on_log_scale(name: str, key: str, ratio: Value | None) -> list[Variation]:
    """A ratio's logarithm, which is 0 where there is no effect."""
    if ratio is None:
        return []
    return [Variation(name, lambda factor: {key: with_mean(ratio, mean_of(ratio) ** factor)})]


def group_difference(control: Value | None, treated: Value | None) -> list[Variation]:
    """The treated group's distance from the control group, which stays where it is."""
    if control is None or treated is None:
        return []

    def vary(factor: float) -> dict[str, Value]:
        difference = mean_of(treated) - mean_of(control)
        return {"treated": with_mean(treated, mean_of(control) + factor * difference)}

    return [Variation("the difference between the groups", vary)]
