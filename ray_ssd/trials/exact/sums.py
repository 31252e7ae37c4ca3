"""What an exact sum at one size tells."""

import math
from typing import NamedTuple

from ray_ssd.trials.endings import Endings
from ray_ssd.trials.exact.outlines import Outline

# Where the counts' distribution moves by s SDs, a fixed region's probability has a second derivative of at
# most s²/√2, and so lies within this multiple of s² of its chord.
BEND = 0.09


class Sum(NamedTuple):
    """H(n), and how far moving the region's boundary by one outcome would take it."""

    n: int
    probability: float
    just_outside: float
    """The probability of the outcomes that fail next to the boundary."""
    just_inside: float
    largest: float
    """Of any one outcome next to the boundary."""
    below: float
    above: float
    """The probability of the outcomes that put θ below both of H1's bounds, and above both."""
    outline: Outline
    slack: float = math.inf
    """That of the size's own threshold, if it has one."""
    endings: Endings | None = None
