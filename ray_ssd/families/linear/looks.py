"""The linear family's sufficient statistics at every look of a trial, in the form that its kernel takes.

The columns are the error, then each covariate, all standardised. Each group's means follow a bridge back from
the whole trial. The pooled scatter matrix is a running sum: each stage adds its own, which is Wishart, and
its contrast with the stages before it.
"""

from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Singles
from ray_ssd.families.base.bridge import Bridge
from ray_ssd.families.base.looks import flat
from ray_ssd.variates.quantiles import chi_squares


class _Rows(NamedTuple):
    """Where the kernel's `z` keeps each column's variates."""

    difference: list[int]
    grand: list[int]

    @classmethod
    def of(cls, covariates: int) -> "_Rows":
        firsts = [covariates + 3 + j * (j + 5) // 2 for j in range(covariates)]
        return cls([0, *firsts], [covariates + 2, *(first + 1 for first in firsts)])

    def left_of_diagonal(self, column: int) -> slice:
        """Of that row of the scatter matrix's factor."""
        return slice(self.grand[column] + 1, self.grand[column] + 1 + column)


def accumulate(control: Floats, treated: Floats, z: Singles, covariates: int, scatter: bool) -> Singles:
    """Turn each stage's variates `z` (rows, looks, trials) into each look's, in place, and return `chi`.

    Without `scatter`, the analysis has no use for it.
    """
    rows = _Rows.of(covariates)
    # A rotation takes the difference and the grand mean to the two groups' means, and back.
    cos, sin = np.sqrt([control / (control + treated), treated / (control + treated)]).astype(np.float32)
    difference, grand = z[rows.difference], z[rows.grand]
    groups = Bridge(control, cos * grand - sin * difference), Bridge(treated, sin * grand + cos * difference)
    in_control, in_treated = (group.means() for group in groups)
    z[rows.difference] = cos * in_treated - sin * in_control
    z[rows.grand] = cos * in_control + sin * in_treated
    if not scatter:
        return np.ones_like(difference)

    factor = _bartlett(z, groups[0].df_within() + groups[1].df_within(), rows)
    parts = np.concatenate([factor, *(group.contrasts()[:, None] for group in groups)], axis=1)
    by_stage = np.einsum("ac...,bc...->ab...", parts, parts)
    return _factorise(np.cumsum(by_stage, axis=2), z, rows)


def _bartlett(z: Singles, df: Floats, rows: _Rows) -> Floats:
    """Each stage's own factor, (columns, columns, looks, trials). One with few patients has a low rank."""
    size, shape = len(rows.grand), z.shape[1:]
    chi = chi_squares(z[1 : size + 1].reshape(size, -1), flat(df, shape)).reshape(size, *shape)
    present = np.sqrt(np.clip(df - np.arange(size)[:, None, None], 0, 1))
    factor = np.zeros((size, size, *shape))
    for column in range(size):
        factor[column, column] = np.sqrt(chi[column])
        factor[column, :column] = z[rows.left_of_diagonal(column)] * present[:column]
    return factor


def _factorise(scatter: Floats, z: Singles, rows: _Rows) -> Singles:
    """Cholesky's factor: its squared diagonal is returned, and the rest is written to `z`."""
    chi = np.empty(scatter.shape[1:], np.float32)
    for column in range(len(scatter)):
        chi[column] = pivot = np.maximum(scatter[column, column], 1e-30)
        below = scatter[column + 1 :, column]
        below /= np.sqrt(pivot)
        scatter[column + 1 :, column + 1 :] -= below[:, None] * below
        z[rows.left_of_diagonal(column)] = scatter[column, :column]
    return chi
