"""The real results of PyMC, NumPyro, ArviZ and CmdStanPy. Only .ci/samplers runs this."""

import json

import arviz
import cmdstanpy
import jax
import numpy as np
import numpyro
import pymc
import pytest
import xarray
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

import ray_ssd
from ray_ssd.families.base.batch import Trouble
from tests.designs import simulate

RULE = {"type": "power", "lower": 0, "threshold": 0.95, "target": 0.8}
DRAWS = np.random.default_rng(1).normal([0, 5, 10], size=(2, 200, 3))


def read(returned, parameter=None):
    model = {"family": "custom", "simulate": lambda n, rng: returned, "parameter": parameter}
    trials = simulate({"model": model, "criterion": RULE}, 10, 1)
    return trials.posteriors.each[0], None if trials.troubles is None else trials.troubles[0]


def test_arviz_and_xarray():
    data = arviz.from_dict(
        posterior={"b": DRAWS, "a": DRAWS[..., 1]},
        sample_stats={"diverging": DRAWS[..., 0] > 2},
        coords={"dose": ["none", "low", "high"]},
        dims={"b": ["dose"]},
    )
    tree = xarray.DataTree.from_dict({name: data[name] for name in ("posterior", "sample_stats")})
    for returned, parameter, trouble in [
        (data, "b[low]", Trouble.DIVERGENCES),
        (tree, "b[low]", Trouble.DIVERGENCES),
        (tree, "a", Trouble.DIVERGENCES),
        (tree.posterior, "a", 0),
        (data.posterior, "b[low]", 0),
        (data.posterior["b"], "b[low]", 0),
        (data.posterior["a"].T, None, 0),
        (arviz.extract(data), "b[low]", None),
    ]:
        draws, found = read(returned, parameter)
        assert (np.array_equal(draws, DRAWS[..., 1].ravel()), found) == (True, trouble)
    for returned, parameter in [(data, None), (tree, "b"), (data, "b[1]"), (data.posterior["b"], None)]:
        with pytest.raises(ray_ssd.RunError, match="parameter = "):
            read(returned, parameter)


def test_pymc_diverges_in_a_funnel():
    with pymc.Model():
        pymc.Normal("b", 0, pymc.math.exp(pymc.Normal("scale", 0, 3)), shape=2)
        data = pymc.sample(
            150, tune=50, chains=2, cores=1, target_accept=0.3, random_seed=1, progressbar=False
        )
    draws, trouble = read(data, "b[1]")
    assert np.array_equal(draws, data.posterior["b"].values[..., 1].ravel())
    assert trouble & Trouble.DIVERGENCES


def test_numpyro():
    kernel = NUTS(lambda: numpyro.sample("b", distributions.Normal(np.array([0.0, 5, 10]))))
    mcmc = MCMC(
        kernel, num_warmup=100, num_samples=200, num_chains=2, chain_method="vectorized", progress_bar=False
    )
    mcmc.run(jax.random.key(1))
    grouped = mcmc.get_samples(group_by_chain=True)
    forms = [(mcmc, 0), (grouped, 0), (mcmc.get_samples(), None), (grouped["b"][..., 1], 0)]
    for (returned, trouble), parameter in zip(forms, ["b[1]"] * 3 + [None], strict=True):
        draws, found = read(returned, parameter)
        assert (np.array_equal(draws, grouped["b"][..., 1].ravel()), found) == (True, trouble)
    for returned in (mcmc, grouped, mcmc.get_samples()):
        with pytest.raises(ray_ssd.RunError, match=r'"b\[0\]"'):
            read(returned, "b")


def test_cmdstanpy_from_files_in_the_format_of_cmdstan(tmp_path):
    columns = "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__,b.1,b.2,b.3"
    for chain, draws in enumerate(DRAWS, 1):
        table = np.column_stack([np.ones((200, 5)), draws[:, 0] > 2, np.ones(200), draws])
        header = f"{columns}\n# Adaptation terminated"
        footer = "# \n#  Elapsed Time: 0 seconds (Warm-up)\n#  0 seconds (Sampling)\n#  0 seconds (Total)\n# "
        np.savetxt(
            tmp_path / f"fit_{chain}.csv", table, "%.10g", ",", header=header, footer=footer, comments=""
        )
        sample = {"num_samples": 200, "num_warmup": 0, "save_warmup": False, "thin": 1, "num_chains": 1}
        sample["algorithm"] = {
            "value": "hmc",
            "hmc": {"engine": {"value": "nuts", "nuts": {"max_depth": 10}}},
        }
        config = {"model_name": "m", "id": chain, "method": {"value": "sample", "sample": sample}}
        config |= {"stan_major_version": "2", "stan_minor_version": "37", "stan_patch_version": "0"}
        config |= {"output": {"file": f"fit_{chain}.csv"}}
        (tmp_path / f"fit_{chain}_config.json").write_text(json.dumps(config))
    fit = cmdstanpy.from_output_files(tmp_path)
    draws, trouble = read(fit, "b[2]")
    assert (np.allclose(draws, DRAWS[..., 1].ravel()), trouble) == (True, Trouble.DIVERGENCES)
    with pytest.raises(ray_ssd.RunError, match=r"b\[1\], b\[2\], b\[3\]"):
        read(fit, "b")
