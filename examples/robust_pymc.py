"""Two groups with heavy-tailed outcomes, analysed with PyMC. Install it with `pip install ".[pymc]"`.

The model is built and compiled once in each process. Its data are `pm.Data`, whose length may change, so one
compiled gradient serves every trial and every n.
"""

import functools

import numpy as np
import pymc as pm
from scipy import stats

# The sd of the normal priors, with mean 0, on the mean of both groups, on the effect and on log sigma.
PRIOR_SD = np.array([10.0, 10.0, 2.0])
CHAINS, TUNE, DRAWS = 2, 150, 250
# Each group's mean is the common mean and this much of the effect.
SIDES = np.array([[-0.5], [0.5]])
# Evenly spread quantiles stand for a normal posterior, and cost less than a frozen SciPy distribution.
STANDARD_NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def data(n: int, rng: np.random.Generator, effect: float, sigma: float, df: float) -> np.ndarray:
    """The outcomes of the control group and of the treated one, as (2, n)."""
    return np.array([[0.0], [effect]]) + sigma * rng.standard_t(df, (2, n))


@functools.cache
def compiled(df: float) -> tuple[pm.Model, pm.NUTS]:
    with pm.Model() as model:
        y = pm.Data("y", np.zeros((2, 2)))
        mean = pm.Normal("mean", 0, PRIOR_SD[0])
        effect = pm.Normal("effect", 0, PRIOR_SD[1])
        log_sigma = pm.Normal("log_sigma", 0, PRIOR_SD[2])
        location = mean + effect * SIDES
        pm.StudentT("outcome", nu=df, mu=location, sigma=pm.math.exp(log_sigma), observed=y, shape=y.shape)
        return model, pm.NUTS()


def simulate(n: int, rng: np.random.Generator, effect: float, sigma: float, df: float) -> object:
    model, step = compiled(df)
    model.set_data("y", data(n, rng, effect, sigma, df))
    return pm.sample(
        DRAWS,
        tune=TUNE,
        chains=CHAINS,
        cores=1,  # Trials run side by side already.
        step=step,
        model=model,
        random_seed=rng,
        progressbar=False,
        compute_convergence_checks=False,
    )


def laplace(n: int, rng: np.random.Generator, effect: float, sigma: float, df: float) -> np.ndarray:
    """The normal approximation at the posterior's mode. It draws the data first, as `simulate` does."""
    y = data(n, rng, effect, sigma, df).ravel()
    x = np.column_stack([np.ones(2 * n), SIDES.repeat(n)])
    prior = np.diag(PRIOR_SD**-2)
    beta, log_sigma, weights = np.zeros(2), np.log(y.std()), np.ones(2 * n)
    for _ in range(100):  # Reweighted least squares climbs to the mode.
        weighted, earlier = x.T * weights * np.exp(-2 * log_sigma), log_sigma
        beta = np.linalg.solve(weighted @ x + prior[:2, :2], weighted @ y)
        residuals = y - x @ beta
        log_sigma = np.log(weights @ residuals**2 / (2 * n + prior[2, 2] * log_sigma)) / 2
        z = residuals * np.exp(-log_sigma)
        weights = (df + 1) / (df + z**2)
        if abs(log_sigma - earlier) < 1e-4:
            break
    # The second derivatives of −log posterior, in the two means' coefficients and log sigma.
    scaled, curvature = x * np.exp(-log_sigma), weights**2 / (df + 1)
    hessian = prior.copy()
    hessian[:2, :2] += scaled.T * (curvature * (df - z**2)) @ scaled
    hessian[2, :2] = hessian[:2, 2] = scaled.T @ (2 * df * curvature * z)
    hessian[2, 2] += 2 * df * curvature @ z**2
    return beta[1] + np.sqrt(np.linalg.inv(hessian)[1, 1]) * STANDARD_NORMAL
