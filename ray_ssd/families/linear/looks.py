"""The linear family's sufficient statistics at every look of a trial, in the form that its kernel takes.

The columns are the error, then each covariate, all standardised. Each group's means follow a bridge back from
the whole trial. The pooled scatter matrix is a running sum: each stage adds its own, which is Wishart, and
its contrast with the stages before it.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Singles, flat
from ray_ssd.families.base import bridge
from ray_ssd.families.base.looks import running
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


def accumulate(control: Floats, treated: Floats, z: Singles, covariates: int, in_step: bool) -> Singles:
    """Turn each stage's variates `z` (rows, looks, trials) into each look's, in place, and return `chi`."""
    rows = _Rows.of(covariates)
    scatter = _wishart(z, bridge.df_within(control) + bridge.df_within(treated), rows)
    pairs = [(z[difference], z[grand]) for difference, grand in zip(*rows, strict=True)]
    contrasts = [bridge_means(control, treated, *pair, in_step, with_contrasts=True) for pair in pairs]
    for a, b in combinations_with_replacement(range(len(pairs)), 2):
        for first, second in zip(contrasts[a], contrasts[b], strict=True):
            scatter[b, a, 1:] += first * second
    return _factorise(running(scatter), z, rows)


def bridge_means(
    control: Floats, treated: Floats, difference: Singles, grand: Singles, in_step: bool, with_contrasts: bool
) -> list[Singles]:
    """Turn one column's variates into each look's standardised difference and grand mean, in place.

    Groups that grow `in_step` share one bridge. Otherwise a rotation gives each group's own variates, and its
    inverse takes their means back. No rotation changes the contrasts' sum of squares.
    """
    groups = [(control, difference), (control, grand)]
    if not in_step:
        cos, sin = np.sqrt([control / (control + treated), treated / (control + treated)]).astype(np.float32)
        groups = [(control, cos * grand - sin * difference), (treated, sin * grand + cos * difference)]
    contrasts = [bridge.contrasts(*group) for group in groups] if with_contrasts else []
    first, second = (bridge.to_means(*group) for group in groups)
    if not in_step:
        difference[:], grand[:] = cos * second - sin * first, cos * first + sin * second
    return contrasts


def _wishart(z: Singles, df: Floats, rows: _Rows) -> np.ndarray:
    """Each stage's own scatter, as (columns, columns, looks, trials). With few patients, its rank is low."""
    size, shape = len(rows.grand), z.shape[1:]
    chi = chi_squares(z[1 : size + 1].reshape(size, -1), flat(df, shape)).reshape(size, *shape)
    if size == 1:
        return chi[None]
    present = np.sqrt(np.clip(df - np.arange(size)[:, None, None], 0, 1))
    factor = np.zeros((size, size, *shape))
    for column in range(size):
        factor[column, column] = np.sqrt(chi[column])
        factor[column, :column] = z[rows.left_of_diagonal(column)] * present[:column]
    return np.einsum("ac...,bc...->ab...", factor, factor)


def _factorise(scatter: np.ndarray, z: Singles, rows: _Rows) -> Singles:
    """Cholesky's factor, from the lower triangle. It returns the squared diagonal; `z` takes the rest."""
    chi = np.empty(scatter.shape[1:], np.float32)
    for column in range(len(scatter)):
        pivot = np.maximum(scatter[column, column], 1e-30, out=chi[column], casting="same_kind")
        if (below := scatter[column + 1 :, column]).size:
            below /= np.sqrt(pivot)
            scatter[column + 1 :, column + 1 :] -= below[:, None] * below
        z[rows.left_of_diagonal(column)] = scatter[column, :column]
    return chi
