"""Two groups with heavy-tailed outcomes, analysed with emcee. Install it with `pip install ".[mcmc]"`."""

import emcee
import numpy as np


def simulate(n: int, rng: np.random.Generator, effect: float, sigma: float, df: float) -> np.ndarray:
    treated = np.arange(2 * n) >= n
    y = effect * treated + sigma * rng.standard_t(df, 2 * n)

    def log_posterior(walkers: np.ndarray) -> np.ndarray:
        """Flat priors on the control mean, the effect and log sigma."""
        mean, shift, log_sigma = walkers.T[:, :, None]
        residuals = (y - mean - shift * treated) / np.exp(log_sigma)
        return (-log_sigma - (df + 1) / 2 * np.log1p(residuals**2 / df)).sum(axis=1)

    spread = np.median(np.abs(y - np.median(y))) * 1.4
    guess = [np.median(y[:n]), np.median(y[n:]) - np.median(y[:n]), np.log(spread)]
    start = guess + np.array([spread, spread, 1]) / np.sqrt(n) * rng.standard_normal((48, 3))
    sampler = emcee.EnsembleSampler(48, 3, log_posterior, vectorize=True)
    # emcee has a generator of its own, which must follow `rng` for a trial to be repeatable.
    state = emcee.State(start, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    sampler.run_mcmc(state, 150)
    return sampler.get_chain(discard=50, flat=True)[:, 1]
