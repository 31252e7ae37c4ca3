"""Tables of a smooth function of x, for each whole number of degrees of freedom that is too few for a series.

Small trials, and the stages between looks, would otherwise spend nearly all their time in SciPy.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import kernel, polynomial

# Ten terms on pieces half a unit wide come within 1e-11 of a function with no singularity within 1.5 of them.
_PIECES_PER_UNIT = 2
_NODES = np.polynomial.chebyshev.chebpts1(10)


class FewDegrees:
    def __init__(
        self, function: Callable[[Floats, Floats], Floats], below: float, low: int, high: int
    ) -> None:
        """`function(df, x)` is tabulated on first use, for 1 ≤ df < below and low ≤ x < high."""
        self._function, self._below, self._low, self._high = function, below, low, high

    def __call__(self, df: Floats, x: Floats) -> Floats:
        """NaN where the table has no entry."""
        return _looked_up(df, x, float(self._low), self._pieces)

    @cached_property
    def _pieces(self) -> Floats:
        """As (df − 1, piece, coefficient). Within a piece, the variable runs from −1 to 1."""
        starts = np.arange(self._low, self._high, 1 / _PIECES_PER_UNIT)
        x = starts[:, None] + (_NODES + 1) / (2 * _PIECES_PER_UNIT)
        values = self._function(np.arange(1.0, self._below)[:, None, None], x)
        powers = np.vander(_NODES, increasing=True)
        return np.ascontiguousarray(np.linalg.solve(powers, values.swapaxes(1, 2)).swapaxes(1, 2))


@kernel
def _looked_up(df: Floats, x: Floats, low: float, pieces: Floats) -> Floats:
    out = np.full(x.size, np.nan)
    for i in range(x.size):
        place = (x[i] - low) * _PIECES_PER_UNIT
        if 1 <= df[i] <= len(pieces) and df[i] == np.floor(df[i]) and 0 <= place < pieces.shape[1]:
            c = pieces[np.uint32(df[i] - 1), np.uint32(place)]
            within = 2 * (place - np.floor(place)) - 1
            out[i] = polynomial(within, (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9]))
    return out
