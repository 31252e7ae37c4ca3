"""χ² variates for the stages between looks, which may be many and have few degrees of freedom each.

SciPy's quantile function would then take nearly all of a trial's time. For whole degrees of freedom below the
series' range, log χ² is read from a table in z instead, by a cubic through the four nearest nodes.
"""

from functools import cache

import numpy as np
from scipy import special

from ray_ssd.arrays import Floats, Singles
from ray_ssd.jit import exp_double, kernel
from ray_ssd.variates.quantiles import SERIES_MIN_DF, chi_squares

_NODES_PER_UNIT, _LAST_NODE = 24, 7


def stage_chi_squares(z: Singles, df: Floats) -> Singles:
    """As `chi_squares`, to a relative error of 1e-6."""
    tabulated = (df < SERIES_MIN_DF) & (df == np.floor(df))
    if not tabulated.any():
        return chi_squares(z, df)
    # Those that the table will replace are given a df that the series takes.
    out = chi_squares(z, np.where(tabulated, SERIES_MIN_DF + len(z), df))
    _fill_from_table(z, df, tabulated, _log_quantiles(), out)
    return out


@cache
def _log_quantiles() -> Floats:
    """Row j has j + 1 degrees of freedom."""
    z = np.arange(-_LAST_NODE * _NODES_PER_UNIT, _LAST_NODE * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    half_df = np.arange(1, SERIES_MIN_DF)[:, None] / 2
    lower = special.gammaincinv(half_df, special.ndtr(z[z < 0]))
    upper = special.gammainccinv(half_df, special.ndtr(-z[z >= 0]))
    return np.log(2 * np.hstack([lower, upper]))


@kernel
def _fill_from_table(z: Singles, df: Floats, tabulated: np.ndarray, table: Floats, out: Singles) -> None:
    for row in range(z.shape[0]):
        for i in range(df.size):
            if not tabulated[i]:
                continue
            own_df = int(df[i]) - row
            if own_df <= 0:
                out[row, i] = 0
                continue
            place = (z[row, i] + np.float64(_LAST_NODE)) * _NODES_PER_UNIT
            node, logs = int(place), table[own_df - 1]
            t = place - node
            outer = (logs[node + 2] * (t + 1) - logs[node - 1] * (t - 2)) * t * (t - 1) / 6
            inner = (logs[node] * (t - 1) - logs[node + 1] * t) * (t + 1) * (t - 2) / 2
            out[row, i] = exp_double(outer + inner)
