"""H1, the region in which a trial hopes to place θ."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats


class Bound(NamedTuple):
    value: float
    side: int
    """+1 if H1 lies above the value, and −1 if below."""


@dataclass(frozen=True)
class Hypothesis:
    """θ lies between `lower` and `upper` if `inside`, and otherwise beyond one of them."""

    lower: float | None
    upper: float | None
    inside: bool

    @cached_property
    def bounds(self) -> list[Bound]:
        inward = 1 if self.inside else -1
        ends = ((self.lower, inward), (self.upper, -inward))
        return [Bound(value, side) for value, side in ends if value is not None]

    @property
    def boundaries(self) -> list[float]:
        """The distinct values of θ at which H1 ends."""
        return sorted({bound.value for bound in self.bounds})

    @property
    def sides(self) -> list[str]:
        """A formula for each bound."""
        return [f"θ {'>' if side > 0 else '<'} {value:.10g}" for value, side in self.bounds]

    def __str__(self) -> str:
        if self.lower == self.upper:
            return f"θ ≠ {self.lower:.10g}"
        return (" and " if self.inside else " or ").join(self.sides)

    def nearest(self, gaps: list) -> Floats:
        """One measure of how far something lies in H1, from its measure at each bound."""
        if len(gaps) == 1:
            return gaps[0]
        return np.minimum(*gaps) if self.inside else np.maximum(*gaps)

    def margins(self, theta: Floats | float, log_scale: bool = False) -> Floats:
        """θ's distance from the nearest bound: positive in H1, negative outside it."""
        if log_scale:
            return self.nearest([side * np.log(theta / max(value, 1e-30)) for value, side in self.bounds])
        return self.nearest([side * (theta - value) for value, side in self.bounds])
