"""A regression on discrete and normal columns, from a few rows that stand for all the patients.

Let D be the discrete columns of a stage's m patients, d in number, and W the normal ones with the error. An
orthogonal change of the patients leaves the regression as it is, and W normal. One such change gives

    [ R | Z ]    RᵀR = DᵀD, and Z is standard normal: min(m, d) rows, of which R fills as many as D's rank
    [ 0 | B ]    Bartlett's factor of a Wishart matrix with m − d degrees of freedom.

The rows' cross-products add up over the stages, and the prior adds a row for each coefficient. As in the
plain model, the error stands in place of the outcome, and the normal columns are centred at their true means.
"""

import math

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.families.base.factors import ALIASED, take_root
from ray_ssd.families.linear.kernel import COVARIATES, EFFECT, INTERCEPT, SIGMA
from ray_ssd.jit import fma, inline, kernel

LOCATION, UNIT_VARIANCE, SQUARES, DROPPED, LOG_DETERMINANT = range(5)


@kernel
def regress(
    tables: Floats,
    z: Singles,
    chi: Singles,
    values: Floats,
    discrete: Ints,
    normal: Ints,
    prior_mean: Floats,
    prior_precision: Floats,
    with_determinant: bool,
) -> Floats:
    """The five results above, each as (looks, trials). `values` is (trials, design values).

    The columns are the intercept, the group, the covariates, then the error. `discrete` places those of
    `tables` among them, and `normal` those of W, the error first. The rows of `z` are Z from its last row up,
    then B above its diagonal; `chi` has B's squared diagonal. Both are (rows, stages, trials).
    """
    trials, stages, d, _ = tables.shape
    size, c = prior_mean.size, normal.size
    out = np.empty((5, stages, trials))
    root, row, scales = np.empty((d, d)), np.empty(size + 1), np.empty(c)
    data, gram = np.empty((size + 1, size + 1)), np.empty((size + 1, size + 2))
    truth, least = np.empty(size), np.empty(size)
    for trial in range(trials):
        truth[0], truth[1], scales[0] = values[trial, INTERCEPT], values[trial, EFFECT], values[trial, SIGMA]
        for j in range(size - 2):
            truth[j + 2] = values[trial, COVARIATES + 3 * j + 2]
        for k in range(1, c):
            scales[k] = values[trial, COVARIATES + 3 * (normal[k] - 2) + 1]
        _clear(data)
        for stage in range(stages):
            patients = tables[trial, stage, 0, 0]
            spare = min(patients, d) - take_root(tables[trial, stage], root)
            for a in range(d):
                if root[a, a] > 0 or spare > 0:
                    spare -= root[a, a] == 0
                    for b in range(d):
                        row[discrete[b]] = root[a, b]
                    for k in range(c):
                        row[normal[k]] = scales[k] * z[(d - 1 - a) * c + k, stage, trial]
                    _add(data, row, 1.0)
            variate = d * c
            for a in range(int(min(c, patients - d))):
                for b in range(size + 1):
                    row[b] = 0
                row[normal[a]] = scales[a] * math.sqrt(chi[a, stage, trial])
                for k in range(a + 1, c):
                    row[normal[k]] = scales[k] * z[variate, stage, trial]
                    variate += 1
                _add(data, row, 1.0)

            # With centred columns, the intercept's prior is on a combination of the coefficients.
            for a in range(size + 1):
                row[a], gram[a, size + 1] = a == 0, a == 1
                for b in range(a, size + 1):
                    gram[a, b] = data[a, b]
            for k in range(1, c):
                row[normal[k]] = -values[trial, COVARIATES + 3 * (normal[k] - 2)]
            row[size] = prior_mean[0] - truth[0]
            _add(gram, row, prior_precision[0])
            for a in range(size):
                if a:
                    gap = prior_mean[a] - truth[a]
                    gram[a, a] += prior_precision[a]
                    gram[a, size] += prior_precision[a] * gap
                    gram[size, size] += prior_precision[a] * gap * gap
                least[a] = ALIASED * data[a, a]

            # A further column, θ's unit vector, gives θ's entries of the solution and of the inverse.
            location, variance, dropped, log_determinant = truth[1], 0.0, 0, 0.0
            for a in range(size):
                if a > 1 and prior_precision[a] == 0 and gram[a, a] <= least[a]:
                    # Whatever part of this column is the group's, the effect takes that of its coefficient.
                    location -= gram[a, size + 1] * truth[a]
                    dropped += 1
                    continue
                pivot = max(gram[a, a], least[a])
                inverse = 1 / pivot
                location += gram[a, size + 1] * gram[a, size] * inverse
                variance += gram[a, size + 1] * gram[a, size + 1] * inverse
                if with_determinant:
                    log_determinant += math.log(pivot)
                for b in range(a + 1, size + 1):
                    factor = -gram[a, b] * inverse
                    for k in range(b, size + 2):
                        gram[b, k] = fma(factor, gram[a, k], gram[b, k])
            out[LOCATION, stage, trial], out[UNIT_VARIANCE, stage, trial] = location, variance
            out[SQUARES, stage, trial], out[DROPPED, stage, trial] = max(gram[size, size], 1e-200), dropped
            out[LOG_DETERMINANT, stage, trial] = log_determinant
    return out


@inline
def _clear(matrix: Floats) -> None:
    for a in range(len(matrix)):
        for b in range(a, len(matrix)):
            matrix[a, b] = 0


@inline
def _add(products: Floats, row: Floats, weight: float) -> None:
    """To the upper triangle."""
    for a in range(row.size):
        entry = weight * row[a]
        if entry != 0:
            for b in range(a, row.size):
                products[a, b] = fma(entry, row[b], products[a, b])
