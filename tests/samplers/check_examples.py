"""The PyMC and NumPyro examples, run for real. Only .ci/samplers runs this."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from tests.designs import ROOT, problem, words

EXAMPLES = {name: ROOT / "examples" / f"robust_{name}.toml" for name in ("pymc", "numpyro")}
# Of the difference, at n = 1. The t(4) location's Fisher information is 5/7.
SD = (2 / (5 / 7)) ** 0.5


def globals_of(model):
    return model.function().__globals__


@pytest.mark.parametrize("name", EXAMPLES)
def test_fits_repeat_compile_once_and_agree_with_the_laplace_approximation(name):
    model, sizes = problem(EXAMPLES[name]).model, np.arange(50.0, 110, 5)
    trials = model.simulate(sizes, words(2, sizes.size))
    again = model.simulate(sizes[:1], words(2, 1))
    assert np.array_equal(trials.posteriors.each[0], again.posteriors.each[0])
    assert not trials.troubles.any()
    own = globals_of(model)
    assert (own["compiled"].cache_info().misses if name == "pymc" else own["fit"]._cache_size()) == 1

    laplace = problem(EXAMPLES["pymc"]).model.approximation.simulate(sizes, words(2, sizes.size))
    means, sds = np.transpose([(draws.mean(), draws.std()) for draws in trials.posteriors.each])
    modes, normal_sds = np.transpose([(draws.mean(), draws.std()) for draws in laplace.posteriors.each])
    # A fit has 250 effective draws or more.
    assert np.abs((means - modes) / sds).max() < 4 / 250**0.5
    assert np.mean(sds / normal_sds) == pytest.approx(1, abs=0.06)
    assert np.mean(sds * sizes**0.5) == pytest.approx(SD, rel=0.1)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_solve_on_two_workers_finds_the_asymptotic_answer(name):
    command = ["solve", EXAMPLES[name], "--set", "draws=200", "--workers", "2", "--json"]
    done = subprocess.run([sys.executable, "-m", "ray_ssd", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "NUTS" not in done.stderr
    result = json.loads(done.stdout)
    root = ((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) * SD / 0.6) ** 2
    # From 200 plain trials, log n has a standard error of about 0.07.
    assert abs(np.log(result["root"] / root)) < 4 * 0.07
    assert result["diagnostics"]["poor_rhat"] < 0.02 * result["diagnostics"]["fits"]
