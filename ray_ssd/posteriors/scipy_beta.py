"""SciPy's beta quantile, less a fault. It stands alone, so that `pilot` need not load Numba."""

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats

# SciPy 1.17's quantile errs at exactly this shape, and by many SDs if the other is in the millions.
_FAULTY_SHAPE = 1000.0


def scipy_quantile(a: Floats | float, b: Floats | float, p: Floats | float) -> Floats:
    """The p quantile of Beta(a, b), for any shapes."""
    a, b = (np.where(shape == _FAULTY_SHAPE, np.nextafter(shape, 0), shape) for shape in (a, b))
    return special.betaincinv(a, b, p)
