"""The linear family's posterior, from sufficient statistics, for many trials at once.

Take the columns (covariates, treated, error). With the intercept integrated out, the cross-products of
the data and the prior together are

    G = u·uᵀ + κ·g·gᵀ + L·Lᵀ + (the prior on the other coefficients).

u is the difference of the group means times √(n₀n₁/N); g is the grand mean, whose weight
κ = Nλ/(N + λ) comes from the intercept's prior precision λ; L is Bartlett's factor of the pooled scatter
matrix. Eliminating the covariates leaves a 2 × 2 matrix that holds θ's posterior. Using the error in place
of the outcome avoids cancellation when the coefficients are large against σ.

Every innermost loop runs over the trials of a tile, so all of them vectorise for any number of covariates.
"""

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.jit import fma, kernel

_TILE = 256
_SIGMA, _EFFECT, _INTERCEPT, _COVARIATES = range(4)


@kernel
def fill_posteriors(
    control: Floats,
    treated: Floats,
    z: Singles,
    chi: Floats,
    drawn: Floats,
    fixed: Floats,
    uncertain: Ints,
    prior_mean: Floats,
    prior_precision: Floats,
    prior_df: float,
    prior_squares: float,
    out: Floats,
) -> None:
    """Write the location, scale and degrees of freedom of each trial's posterior into `out`.

    The rows of `z` are: the error's mean difference; those behind `chi` (the error's first); the error's
    grand mean; then for each covariate its mean difference, its grand mean and its row of L.
    """
    p = chi.shape[0] - 1
    width = min(_TILE, control.size)
    values = np.empty((fixed.size, width))
    for row in range(fixed.size):
        values[row] = fixed[row]
    gram = np.empty((p + 2, p + 2, width))
    vectors = np.empty((2, p + 2, width))
    # L with the error first, so that its χ² alone carries most of the residual variance.
    factor = np.empty((p + 1, p + 1, width))
    weights = np.empty((2, width))
    for start in range(0, control.size, _TILE):
        first, count = np.uint64(start), np.uint64(min(_TILE, control.size - start))
        for row in range(uncertain.size):
            target = uncertain[row]
            for i in range(count):
                values[target, i] = drawn[row, first + i]

        for i in range(count):
            n0, n1 = control[first + i], treated[first + i]
            total = n0 + n1
            inverse = 1 / total
            weights[0, i] = np.sqrt(inverse)
            weights[1, i] = total * prior_precision[0] / (total + prior_precision[0])
            vectors[0, p, i] = np.sqrt(n0 * n1 * inverse)
            vectors[1, p, i] = n1 * inverse
        for i in range(count):
            sigma = values[_SIGMA, i]
            vectors[0, p + 1, i] = sigma * z[0, first + i]
            offset = values[_INTERCEPT, i] - prior_mean[0]
            vectors[1, p + 1, i] = fma(sigma * weights[0, i], z[p + 2, first + i], offset)
            factor[0, 0, i] = sigma * np.sqrt(chi[0, first + i])
        row = p + 3
        for j in range(p):
            mean, sd = _COVARIATES + 3 * j, _COVARIATES + 3 * j + 1
            for i in range(count):
                vectors[0, j, i] = values[sd, i] * z[row, first + i]
                vectors[1, j, i] = fma(values[sd, i] * weights[0, i], z[row + 1, first + i], values[mean, i])
                factor[j + 1, j + 1, i] = values[sd, i] * np.sqrt(chi[j + 1, first + i])
            for k in range(j + 1):
                for i in range(count):
                    factor[j + 1, k, i] = values[sd, i] * z[row + 2 + k, first + i]
            row += j + 3

        for a in range(p + 2):
            for b in range(a, p + 2):
                for i in range(count):
                    between = vectors[0, a, i] * vectors[0, b, i]
                    gram[a, b, i] = fma(weights[1, i] * vectors[1, a, i], vectors[1, b, i], between)
                if a != p and b != p:
                    left, right = (a + 1) % (p + 2), (b + 1) % (p + 2)
                    for k in range(min(left, right) + 1):
                        for i in range(count):
                            gram[a, b, i] = fma(factor[left, k, i], factor[right, k, i], gram[a, b, i])
        for j in range(p + 1):
            source, entry = (_COVARIATES + 3 * j + 2, j + 2) if j < p else (_EFFECT, 1)
            precision, centre = prior_precision[entry], prior_mean[entry]
            for i in range(count):
                gap = values[source, i] - centre
                gram[j, j, i] += precision
                gram[j, p + 1, i] -= precision * gap
                gram[p + 1, p + 1, i] = fma(precision * gap, gap, gram[p + 1, p + 1, i])

        for j in range(p):
            for i in range(count):
                weights[0, i] = -1 / gram[j, j, i]
            for a in range(j + 1, p + 2):
                for b in range(a, p + 2):
                    for i in range(count):
                        gram[a, b, i] = fma(gram[j, a, i] * weights[0, i], gram[j, b, i], gram[a, b, i])
        for i in range(count):
            inverse = 1 / gram[p, p, i]
            shift = gram[p, p + 1, i] * inverse
            squares = max(fma(-shift, gram[p, p + 1, i], gram[p + 1, p + 1, i]), 1e-200) + prior_squares
            df = control[first + i] + treated[first + i] + prior_df
            out[0, first + i] = values[_EFFECT, i] + shift
            out[1, first + i] = np.sqrt(squares * inverse / df)
            out[2, first + i] = df
