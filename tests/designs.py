"""Designs and helpers that several test files share."""

import copy
import math
import tomllib
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import ray_ssd
from ray_ssd.files.study import read_method
from ray_ssd.variates.streams import stream_words

ROOT = Path(__file__).parent.parent


def starter(name):
    return tomllib.loads((ROOT / "ray_ssd" / "examples" / f"{name}.toml").read_text())


POWER, PRECISION = starter("linear"), starter("precision")
# Reference roots from an independent program, with standard errors of 0.01 and 0.002.
POWER_ROOT, PRECISION_ROOT = 313.38, 221.08
T_TEST = {
    "model": {"family": "linear"},
    "design": {"effect": 0.5, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
}


def t_power(n):
    """Of `T_TEST`, from the noncentral t distribution."""
    return stats.nct.sf(stats.t.ppf(0.975, 2 * n - 2), 2 * n - 2, np.sqrt(n / 8))


T_TEST_ROOT = optimize.brentq(lambda n: t_power(n) - 0.8, 10, 100)


def changed(base, **tables):
    """A copy of a design with some keys replaced. None removes a key or a table."""
    result = copy.deepcopy(base)
    for name, keys in tables.items():
        if keys is None:
            del result[name]
        else:
            result[name] = {k: v for k, v in {**result.get(name, {}), **keys}.items() if v is not None}
    return result


def problem(design):
    return ray_ssd.load(design).problem


def replicate(design, count, name, *, first=0, seed=1, **parameters):
    """The outcomes of `count` replicates of a setting, and their sampler."""
    task = problem(design)
    method = read_method({"name": name, **parameters}, task.model)
    sampler = method.sampler(task, seed, range(first, first + count))
    return method.run(sampler), sampler


def words(dimension, count, key=(1, 2)):
    return stream_words(key, np.zeros(count, np.uint32), np.arange(count, dtype=np.uint32), dimension)


def simulate(design, n, count):
    model = problem(design).model
    return model.simulate(np.full(count, float(n)), words(model.dimension, count))


def assert_share(observed, expected, count, errors=4):
    assert abs(observed - expected) <= errors * math.sqrt(expected * (1 - expected) / count)
