"""Curves that are not monotone. With σ known, H(n) is a normal probability."""

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from tests.designs import changed

SIZES = np.arange(1, 20_000)


def design_of(mean, prior_mean, variance):
    return {
        "model": {"family": "normal", "known_sigma": True},
        "design": {"mean": mean, "sigma": 1},
        "prior": {"mean": prior_mean, "variance": variance},
        "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
    }


def meets(mean, prior_mean, variance, sd=0):
    needed = stats.norm.ppf(0.975) * np.sqrt(SIZES + 1 / variance) - prior_mean / variance
    return stats.norm.sf(needed, SIZES * mean, np.sqrt(SIZES + (SIZES * sd) ** 2)) >= 0.8


@pytest.mark.parametrize(
    ("method", "keys"), [("auto", {}), ("auto", {"n0": 3}), ("auto", {"n0": 5000}), ("guided", {"n0": 3})]
)
@pytest.mark.parametrize("values", [(0.05, 0.3, 0.01), (0.1, 0.23, 0.01), (0.2, 0.9, 0.1)])
def test_the_last_crossing_is_recommended_from_any_start(values, method, keys):
    met = meets(*values)
    n = SIZES[~met].max() + 1
    early = SIZES[met & (n > SIZES)]
    result = ray_ssd.solve(design_of(*values), method, **keys)
    assert result.n == n or not result.settled
    assert result.n == pytest.approx(n, abs=1 if method == "auto" else 0.1 * n)
    assert result.met_early == (early[0], early[-1])
    assert "also met" in result.message


def test_a_stretch_that_begins_after_the_smallest_size():
    """400,000 plain trials at each size give 0.806 at 8, 0.858 at 20 and 0.612 at 400."""
    design = changed(design_of(0.05, 0.3, 0.01), model={"known_sigma": None}, prior={"shape": 2, "scale": 4})
    result = ray_ssd.solve(design)
    assert (result.n, result.met_early[0]) == (1880, 8)
    assert 20 < result.met_early[1] < 400
    bolder = changed(design, prior={"mean": 0.4, "scale": 8})
    assert {ray_ssd.solve(bolder, n0=n0).n for n0 in (4, 100, 1000)} == {1253}


def test_an_early_stretch_is_reported_above_the_ceiling():
    result = ray_ssd.solve(design_of({"normal": [0.05, 0.1]}, 0.3, 0.01))
    early = SIZES[meets(0.05, 0.3, 0.01, sd=0.1)]
    assert (result.status, result.met_early) == ("above-ceiling", (early[0], early[-1]))


def test_met_at_minimum_means_met_at_every_size():
    assert meets(0.3, 0.5, 0.01).all()
    result = ray_ssd.solve(design_of(0.3, 0.5, 0.01))
    assert (result.status, result.met_early) == ("met-at-minimum", None)


def test_theory_and_studies_take_the_last_crossing_for_the_root():
    root = ray_ssd.predict_mcsd(design_of(0.05, 0.3, 0.01)).root
    assert 0 < root - SIZES[~meets(0.05, 0.3, 0.01)].max() <= 1


def test_a_dear_model_is_surveyed_too():
    def simulate(n, rng):
        return (rng.normal(0.05 * n, n**0.5) + 30) / (n + 100) + Z * (n + 100) ** -0.5

    design = {**design_of(0, 0, 1), "model": {"family": "custom", "simulate": simulate}, "design": {}}
    result = ray_ssd.solve(changed(design, prior=None), n0=3, draws=4000)
    assert result.interval[0] - 100 < SIZES[~meets(0.05, 0.3, 0.01)].max() < result.interval[1] + 100
    assert result.met_early[0] == 2


Z = stats.norm.ppf((np.arange(400) + 0.5) / 400)
