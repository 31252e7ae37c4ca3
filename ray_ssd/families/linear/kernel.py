"""The linear family's posterior, from sufficient statistics, for many trials at once.

Take the columns (covariates, treated, error). With the intercept integrated out, the cross-products of
the data and the prior together are

    G = u·uᵀ + κ·g·gᵀ + L·Lᵀ + (the prior on the other coefficients).

u is the difference of the group means times √(n₀n₁/N); g is the grand mean, whose weight
κ = Nλ/(N + λ) comes from the intercept's prior precision λ; L is Bartlett's factor of the pooled scatter
matrix. Eliminating the covariates leaves a 2 × 2 matrix that holds θ's posterior. Using the error in place
of the outcome avoids cancellation when the coefficients are large against σ.

The prior arrives as tuples, whose length is part of their type. The kernel is therefore compiled for each
number of covariates, and for a few of them the small loops unroll and the loop over trials vectorises.
"""

import numpy as np

from ray_ssd.arrays import Floats, Ints, Singles
from ray_ssd.jit import fma, inline, kernel, local_matrix

_TILE = 512
# The rows of the design values. Each covariate has three: its mean, its SD and its coefficient.
SIGMA, EFFECT, INTERCEPT, COVARIATES = range(4)


@kernel
def posteriors(
    control: Floats,
    treated: Floats,
    z: Singles,
    chi: Singles,
    drawn: Floats,
    fixed: Floats,
    uncertain: Ints,
    prior_mean: tuple[float, ...],
    prior_precision: tuple[float, ...],
    prior_df: float,
    prior_squares: float,
    evidence: Floats | None,
) -> tuple[Floats, Floats, Floats]:
    """The location, scale and degrees of freedom of each trial's posterior.

    `fixed` holds the design values, of which the rows `uncertain` come from `drawn` instead. The rows of
    `z` are: the error's mean difference; those behind `chi` (the error's first); the error's grand mean;
    then for each covariate its mean difference, its grand mean and its row of L.

    `evidence`, if given, takes the log determinant of the posterior's precision, and the residual squares.
    """
    size = len(prior_mean)
    p = size - 2
    values = np.empty((fixed.size, _TILE))
    for row in range(fixed.size):
        values[row, : control.size] = fixed[row]
    location, scale, df = np.empty(control.size), np.empty(control.size), np.empty(control.size)
    gram, factor, vectors = local_matrix(prior_mean), local_matrix(prior_mean), local_matrix(prior_mean)
    for start in range(0, control.size, _TILE):
        first, count = np.uint64(start), np.uint64(min(_TILE, control.size - start))
        for row in range(uncertain.size):
            target = np.uint64(uncertain[row])
            for i in range(count):
                values[target, i] = drawn[row, first + i]
        for i in range(count):
            trial = first + i
            n0, n1, sigma = control[trial], treated[trial], values[SIGMA, i]
            total = n0 + n1
            shared = 1 / (total * (total + prior_precision[0]))
            inverse, kappa = (
                shared * (total + prior_precision[0]),
                shared * total * total * prior_precision[0],
            )
            # It scales random variates, which are no more exact than a float32 themselves.
            mean_sd = np.sqrt(np.float32(inverse))

            # `vectors` holds u, then g. `factor` is L with the error first, so that one χ² carries most of
            # the residual variance.
            vectors[p], vectors[size + p] = np.sqrt(n0 * n1 * inverse), n1 * inverse
            vectors[p + 1] = sigma * z[0, trial]
            vectors[size + p + 1] = fma(
                sigma, mean_sd * z[p + 2, trial], values[INTERCEPT, i] - prior_mean[0]
            )
            factor[0] = sigma * np.sqrt(chi[0, trial])
            for j in range(p):
                row, sd = p + 3 + j * (j + 5) // 2, values[COVARIATES + 3 * j + 1, i]
                vectors[j] = sd * z[row, trial]
                vectors[size + j] = fma(sd, mean_sd * z[row + 1, trial], values[COVARIATES + 3 * j, i])
                factor[(j + 1) * size + j + 1] = sd * np.sqrt(chi[j + 1, trial])
                for k in range(j + 1):
                    factor[(j + 1) * size + k] = sd * z[row + 2 + k, trial]

            _cross_products(gram, vectors, kappa, factor, size)
            for j in range(p + 1):
                source, entry = (COVARIATES + 3 * j + 2, j + 2) if j < p else (EFFECT, 1)
                precision, gap = prior_precision[entry], values[source, i] - prior_mean[entry]
                gram[j * size + j] += precision
                gram[j * size + p + 1] -= precision * gap
                gram[size * size - 1] = fma(precision * gap, gap, gram[size * size - 1])
            _eliminate_covariates(gram, size)

            degrees = total + prior_df
            shared = 1 / (gram[p * size + p] * degrees)
            shift = gram[p * size + p + 1] * shared * degrees
            squares = max(fma(-shift, gram[p * size + p + 1], gram[size * size - 1]), 1e-200)
            location[trial] = values[EFFECT, i] + shift
            scale[trial], df[trial] = np.sqrt((squares + prior_squares) * shared), degrees
            if evidence is not None:
                evidence[0, trial], evidence[1, trial] = np.log(total + prior_precision[0]), squares
                for j in range(p + 1):
                    evidence[0, trial] += np.log(gram[j * size + j])
    return location, scale, df


@inline
def _cross_products(gram: Floats, vectors: Floats, kappa: float, factor: Floats, size: int) -> None:
    """The upper triangle of u·uᵀ + κ·g·gᵀ + L·Lᵀ. Treatment does not vary within groups, so L lacks it."""
    for a in range(size):
        for b in range(a, size):
            entry = fma(kappa * vectors[size + a], vectors[size + b], vectors[a] * vectors[b])
            if a != size - 2 and b != size - 2:
                left, right = (a + 1 if a < size - 1 else 0), (b + 1 if b < size - 1 else 0)
                for k in range(min(left, right) + 1):
                    entry = fma(factor[left * size + k], factor[right * size + k], entry)
            gram[a * size + b] = entry


@inline
def _eliminate_covariates(gram: Floats, size: int) -> None:
    for j in range(size - 2):
        pivot = -1 / gram[j * size + j]
        for a in range(j + 1, size):
            for b in range(a, size):
                gram[a * size + b] = fma(gram[j * size + a] * pivot, gram[j * size + b], gram[a * size + b])
