"""The range of θ."""

import math
from typing import NamedTuple


class Scale(NamedTuple):
    """The values that θ can take, and the one that means no effect, if any does."""

    low: float = -math.inf
    high: float = math.inf
    no_effect: float | None = None

    @property
    def is_ratio(self) -> bool:
        return self.low == 0 and self.high == math.inf


RATIO = Scale(0.0, math.inf, no_effect=1.0)
