"""The size of the treated group, given the control group's."""

import unicodedata
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator

from ray_ssd.arrays import Floats
from ray_ssd.families.base.options import Options
from ray_ssd.schema import number, positive, show, within


def _allocation(value: object) -> float:
    """Also as protocols write it: "2:1" is two treated patients for each control."""
    parts = (
        unicodedata.normalize("NFKC", value).replace("∶", ":").split(":") if isinstance(value, str) else []
    )
    if len(parts) > 2:
        raise ValueError(f'has {len(parts)} groups in {show(value)}. Write treated:control, as "2:1".')
    try:
        ratio = positive(parts[0]) / positive(parts[1]) if len(parts) == 2 else number(value)
    except ValueError:
        raise ValueError(
            f'must be the treated patients for each control, as 2 or "2:1", not {show(value)}.'
        ) from None
    return within(0.001, 1000)(ratio)


class TwoGroups(Options):
    """The `[model]` table of a two-group family."""

    allocation: Annotated[float, BeforeValidator(_allocation)] = 1.0

    @property
    def rounded_groups(self) -> Self | None:
        return None if self.allocation.is_integer() else self

    def treated(self, n: Floats) -> Floats:
        """allocation × n, rounded up at whole n and interpolated between, so that curves are continuous."""
        if self.allocation.is_integer():
            return n if self.allocation == 1 else self.allocation * n
        floor = np.floor(n)
        # The factor keeps 1.1 × 10, which is a hair above 11 in floating point, from becoming 12.
        below, above = (np.ceil(self.allocation * size * (1 - 1e-14)) for size in (floor, floor + 1))
        return below + (n - floor) * (above - below)

    def groups(self, n: int) -> tuple[int, int]:
        return n, int(self.treated(np.array([float(n)]))[0])

    def smallest(self, total: int) -> int:
        """The smallest n that gives `total` patients in all."""
        return next(n for n in range(1, total) if sum(self.groups(n)) >= total)
