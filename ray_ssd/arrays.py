"""Names for the array types that the package passes around, and the flattening of one."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint32]


def flat(values: Floats | float, shape: tuple[int, ...]) -> Floats:
    """The values broadcast to this shape, in one new row. Looks then follow each other, as posteriors do."""
    out = np.empty(shape)
    out[:] = values
    return out.reshape(-1)
