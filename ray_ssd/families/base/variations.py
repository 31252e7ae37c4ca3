"""Ways in which a design may be wrong, for a table of sensitivity."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from ray_ssd.priors.design import Value, mean_of, moved


class Variation(NamedTuple):
    name: str
    stated: Mapping[str, Value]
    """The design values that change."""
    move: Callable[[float, float], float]
    """A value's new mean, from its own and the factor. Each part of a mixture moves so, by itself.

    Where the value is θ, no effect stays no effect, and so does a point mass there.
    """

    def values(
        self, factor: float, staying: Mapping[str | None, Collection[float]] | None = None
    ) -> dict[str, Value]:
        """With the named quantity multiplied by `factor`. `staying` has, by key, point masses to leave."""
        return {
            key: moved(value, lambda mean: self.move(mean, factor), (staying or {}).get(key, ()))
            for key, value in self.stated.items()
        }


def multiplied(name: str, /, **values: Value | None) -> list[Variation]:
    """The values together. Like the functions below, it gives nothing where the design lacks one."""
    given = {key: value for key, value in values.items() if value is not None}
    return [Variation(name, given, lambda mean, factor: factor * mean)] if len(given) == len(values) else []


def on_log_scale(name: str, key: str, ratio: Value | None) -> list[Variation]:
    """A ratio's logarithm, which is 0 where there is no effect."""
    return [] if ratio is None else [Variation(name, {key: ratio}, lambda mean, factor: mean**factor)]


def group_difference(control: Value | None, treated: Value | None) -> list[Variation]:
    """The treated group's distance from the control group, which stays where it is."""
    if control is None or treated is None:
        return []

    def move(mean: float, factor: float) -> float:
        return mean_of(control) + factor * (mean - mean_of(control))

    return [Variation("the difference between the groups", {"treated": treated}, move)]
