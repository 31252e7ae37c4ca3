"""The estimates at every outcome of a trial whose data are counts, with few of their dear quantiles.

An estimate is a smooth function of the two counts, so a polynomial through a few of its values gives the
others. Two polynomials are fitted, through different counts. An outcome is computed in full if they disagree
on it by enough to show in a mean, or leave in doubt whether its interval covers θ.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import hermite_e

from ray_ssd.arrays import Floats
from ray_ssd.planning.evaluation.estimates import Sums, terms_of
from ray_ssd.planning.evaluation.memory import Remembered
from ray_ssd.priors.predictive.law import Law

# A larger grid of outcomes takes longer to sum than a simulation does.
MOST_OUTCOMES = 1e6
# Rarer outcomes are left out. Together they have a probability of about 1e-8.
_RAREST = 1e-11
# The counts of each group through which the rough polynomial passes, and the fine one.
_ROUGH, _FINE = 7, 10
# So few outcomes cost less than the polynomials would.
_FEW = 2 * (_ROUGH**2 + _FINE**2)
# In lengths of the likeliest interval: what the rough polynomial may add to a mean. The fine one is used.
_TOLERANCE = 3e-5
# An end is in doubt within this many times the polynomials' disagreement, and the tolerance, of θ.
_SAFETY = 4


def summed_estimates(law: Law, n: int, in_full: Remembered, theta: float, ratio: bool) -> Sums:
    grid = law.grid(n)
    rows, columns = np.nonzero(grid.masses > _RAREST)
    masses = grid.masses[rows, columns]
    controls = grid.first_row + np.arange(grid.masses.shape[0], dtype=float)
    treateds = grid.first_column + np.arange(grid.masses.shape[1], dtype=float)

    def interpolated(order: int) -> Floats:
        control, by_control = _lagrange(controls, grid.masses.sum(axis=1), order)
        treated, by_treated = _lagrange(treateds, grid.masses.sum(axis=0), order)
        known = in_full(n, control.repeat(treated.size), np.tile(treated, control.size))
        to_smooth, back = _scales(ratio)
        known = to_smooth(known).reshape(3, control.size, treated.size)
        return back((by_control @ known @ by_treated.T)[:, rows, columns])

    if masses.size <= _FEW:
        estimates = in_full(n, controls[rows], treateds[columns])
    else:
        with np.errstate(all="ignore"):
            estimates = interpolated(_FINE)
            doubt = np.abs(estimates - interpolated(_ROUGH))
            _, low, high = estimates[:, masses.argmax()]
            allowed = _TOLERANCE * (high - low)
            sure = masses * doubt.max(axis=0) < allowed / masses.size
            sure &= (np.abs(estimates[1:] - theta) > _SAFETY * (doubt[1:] + allowed)).all(axis=0)
        if ratio:
            # With no events, or nothing but events, a ratio can leap. Such outcomes lie on the grid's edge.
            sure &= (rows % max(controls.size - 1, 1) > 0) & (columns % max(treateds.size - 1, 1) > 0)
        if not sure.all():
            estimates[:, ~sure] = in_full(n, controls[rows[~sure]], treateds[columns[~sure]])
    return Sums.of(terms_of(estimates, theta, ratio), masses)


def _scales(ratio: bool) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    return (np.log, np.exp) if ratio else (np.asarray, np.asarray)


def _lagrange(counts: Floats, masses: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes, and the matrix (counts, nodes) that takes values at them to the polynomial's at every count.

    They are the counts nearest to their distribution's Gauss nodes, so it is best where it matters.
    """
    if np.count_nonzero(masses > _RAREST) <= _FINE:
        return counts[masses > _RAREST], np.eye(counts.size)[:, masses > _RAREST]
    mean = np.average(counts, weights=masses)
    sd = np.sqrt(np.average((counts - mean) ** 2, weights=masses))
    basis, _ = np.linalg.qr(np.sqrt(masses)[:, None] * hermite_e.hermevander((counts - mean) / sd, order - 1))
    nodes = np.unique(np.rint(np.abs(np.linalg.eigvalsh(basis.T @ (counts[:, None] * basis)))))
    others = [np.delete(nodes, node) for node in range(nodes.size)]
    polynomials = [
        np.prod((counts[:, None] - rest) / (x - rest), axis=1) for x, rest in zip(nodes, others, strict=True)
    ]
    return nodes, np.transpose(polynomials)
