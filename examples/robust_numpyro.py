"""Two groups with heavy-tailed outcomes, analysed with NumPyro. Install it with `pip install ".[numpyro]"`.

JAX compiles anew for every shape. So each group is padded to one length, with a mask over the padding, and
the sampler is compiled once in each process.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

PADDED = 256
CHAINS, WARMUP, DRAWS = 2, 200, 500


def model(y: jax.Array, present: jax.Array, df: float) -> None:
    mean = numpyro.sample("mean", distributions.Normal(0, 10))
    effect = numpyro.sample("effect", distributions.Normal(0, 10))
    log_sigma = numpyro.sample("log_sigma", distributions.Normal(0, 2))
    location = mean + effect * jnp.array([[-0.5], [0.5]])
    numpyro.sample("outcome", distributions.StudentT(df, location, jnp.exp(log_sigma)).mask(present), obs=y)


@jax.jit
def fit(seed: int, y: jax.Array, present: jax.Array, df: float) -> dict[str, jax.Array]:
    """Outside `jit`, `MCMC.run` would compile its loop again at every call."""

    def chain(key: jax.Array) -> dict[str, jax.Array]:
        mcmc = MCMC(NUTS(model), num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
        mcmc.run(key, y, present, df)
        return mcmc.get_samples() | {"diverging": mcmc.get_extra_fields()["diverging"]}

    return jax.lax.map(chain, jax.random.split(jax.random.key(seed), CHAINS))


def simulate(
    n: int, rng: np.random.Generator, effect: float, sigma: float, df: float
) -> dict[str, jax.Array]:
    y = np.zeros((2, PADDED))
    y[:, :n] = np.array([[0.0], [effect]]) + sigma * rng.standard_t(df, (2, n))
    return fit(int(rng.integers(2**31)), y, np.arange(PADDED) < n, float(df))
