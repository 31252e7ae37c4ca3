"""A quantile function as a table of polynomials, since a design prior's is asked millions of times.

The pieces halve in width with each halving of the nearer tail, so each is as far from a pole at 0 or 1, for
its width, as any other. The leading bits of a tail then index its piece. Every piece is checked when it is
made. The function itself answers where one fails, and in the far tails.
"""

from collections.abc import Callable

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.jit import bits_to_double, double_to_bits, kernel, polynomial

# In probability, and beside the rounding of the value. It is an eighth of the step from one word to the next.
TABLE_ERROR = 2.0**-35
_ROUNDING = 4 * np.finfo(float).eps
# These halvings, from ½ down, leave one draw in a thousand.
_HALVINGS = 10
# Each has 2 to this power of pieces. The second is tried if the first fails in more than this share of draws.
_DIGITS, _MOST_FAILED = (2, 4), 0.01
_MANTISSA, _ONE, _HALF = 52, 0x3FF << 52, 0x3FE << 52

# A piece runs from −1 to 1, and interpolates at Chebyshev's nodes. It errs most at its ends and its middle.
_TERMS = 10
_NODES = np.polynomial.chebyshev.chebpts1(_TERMS)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_CHECKS = np.array([-1.0, 0.0, 1.0])


class QuantileTable:
    def __init__(self, quantile: Callable[[Floats], Floats]) -> None:
        self._quantile = quantile
        for self._digits in _DIGITS:
            self._pieces, failed = _fitted(quantile, self._digits)
            if failed <= _MOST_FAILED:
                break

    def __call__(self, p: Floats) -> Floats:
        """For a row of probabilities."""
        values, missing = _looked_up(p, self._pieces, self._digits)
        if missing:
            left = np.flatnonzero(np.isnan(values))
            values[left] = self._quantile(p[left])
        return values


def _fitted(quantile: Callable[[Floats], Floats], digits: int) -> tuple[Floats, float]:
    """The pieces as (from ½ outwards, lower or upper, numbers), and the probability in those that failed.

    The numbers are the coefficients, NaN after a failure; then the least, middle and greatest values.
    """
    edges = (_HALF - (np.arange((_HALVINGS << digits) + 1) << _MANTISSA - digits)).view(float)[:, None, None]
    half_width = (edges[:-1] - edges[1:]) / 2
    tails = edges[1:] + half_width * (1 + np.concatenate([_NODES, _CHECKS]))
    at_nodes, at_checks = np.split(quantile(np.concatenate([tails, 1 - tails], axis=1)), [_TERMS], axis=-1)

    # Measured from the middle value, a narrow prior far from 0 loses no digits.
    middle = at_checks[..., 1:2]
    coefficients = (at_nodes - middle) @ _TO_COEFFICIENTS
    errors = np.polynomial.polynomial.polyval(_CHECKS, np.moveaxis(coefficients, -1, 0)) - (
        at_checks - middle
    )
    slope = np.abs(np.diff(at_checks)).min(axis=-1, keepdims=True) / half_width
    passed = (np.abs(errors) <= TABLE_ERROR / 2 * slope + _ROUNDING * np.abs(middle)).all(axis=-1)
    coefficients[~passed] = np.nan
    pieces = np.concatenate([coefficients, np.sort(at_checks)], axis=-1)
    return np.ascontiguousarray(pieces), float(np.sum(2 * half_width[..., 0] * ~passed))


@kernel
def _looked_up(p: Floats, pieces: Floats, digits: int) -> tuple[Floats, int]:
    """Each value is held between its piece's ends, and so in order and in range. It counts those left NaN."""
    values, missing = np.empty(p.size), 0
    for i in range(p.size):
        bits = min(double_to_bits(min(p[i], 1 - p[i])), _HALF - 1)
        place = np.uint64((_HALF - 1 - bits) >> _MANTISSA - digits)
        value = np.nan
        if place < len(pieces):
            c = pieces[place, np.uint64(p[i] > 0.5)]
            within = 2 * bits_to_double(_ONE | (bits << digits) & (1 << _MANTISSA) - 1) - 3
            rise = polynomial(within, (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9]))
            value = np.minimum(np.maximum(c[_TERMS + 1] + rise, c[_TERMS]), c[_TERMS + 2])
        values[i] = value
        missing += np.isnan(value)
    return values, missing
