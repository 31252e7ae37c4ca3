"""The effective sample size, against RBesT's figures and its definition."""

import numpy as np
import pytest
from scipy import special, stats

from ray_ssd.priors.mixture import Mixture, Part
from ray_ssd.priors.size import elir


def mixture(kind, *parts):
    return Mixture(kind, tuple(Part(*part) for part in parts))


def test_rbest_examples():
    assert elir(mixture("beta", (0.2, 1, 1), (0.8, 10, 2))) == pytest.approx(7.65152, abs=1e-5)
    assert elir(mixture("normal", (0.5, 0, 2), (0.5, 3, 4)), 10) == pytest.approx(10.82796, abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "a", "b", "unit", "size"),
    [("beta", 0.5, 0.5, 1, 1), ("beta", 1, 1, 1, 2), ("gamma", 0.5, 30, 2, 15), ("normal", -3, 2, 10, 25)],
)
def test_one_part_has_its_usual_size_however_it_is_written(kind, a, b, unit, size):
    assert elir(mixture(kind, (1, a, b)), unit) == pytest.approx(size)
    assert elir(mixture(kind, (0.3, a, b), (0.7, a, b), (0, 7, 7)), unit) == pytest.approx(size)


@pytest.mark.parametrize(
    ("kind", "parts"),
    [
        ("beta", [(0.8, 11, 32), (0.2, 0.5, 0.5)]),
        ("beta", [(0.5, 40, 100), (0.3, 3, 9), (0.2, 9, 2)]),
        ("gamma", [(0.8, 20, 50), (0.2, 1, 2.5)]),
        ("gamma", [(0.5, 20, 50), (0.3, 4, 5), (0.2, 0.5, 1)]),
    ],
)
def test_the_definition_by_differences_on_the_natural_scale(kind, parts):
    theta, step = np.linspace(-14, 14 if kind == "beta" else 5, 20_001, retstep=True)
    if kind == "beta":
        rate = special.expit(theta)
        information = rate * (1 - rate)
        density = sum(weight * stats.beta.pdf(rate, a, b) for weight, a, b in parts) * information
    else:
        information = np.exp(theta)
        density = sum(weight * stats.gamma.pdf(information, a, scale=1 / b) for weight, a, b in parts)
        density *= information
    curvature = -np.diff(np.log(density), 2) / step**2
    expected = np.sum(curvature * (density / information)[1:-1]) * step
    assert elir(mixture(kind, *parts)) == pytest.approx(expected, rel=2e-3)


def test_it_is_predictively_consistent():
    """After n more patients, the size is n more on average."""
    weights, a, b = np.array([(0.7, 300, 900), (0.3, 1.2, 1.5)]).T
    n, after = 6, 0
    for events in range(n + 1):
        joint = weights * stats.betabinom.pmf(events, n, a, b)
        parts = zip(joint / joint.sum(), a + events, b + n - events, strict=True)
        after += joint.sum() * elir(mixture("beta", *parts))
    assert after == pytest.approx(elir(mixture("beta", *zip(weights, a, b, strict=True))) + n, rel=1e-7)


def test_the_unit_of_time_does_not_matter():
    years = elir(mixture("gamma", (0.8, 20, 50), (0.2, 1, 2.5)), 2)
    assert elir(mixture("gamma", (0.8, 20, 50e9), (0.2, 1, 2.5e9)), 2e9) == pytest.approx(years)


@pytest.mark.parametrize(
    "prior",
    [
        mixture("beta", (0.8, 0.7, 30), (0.2, 1, 1)),
        mixture("beta", (0.8, 30, 0.7), (0.2, 0.5, 0.5)),
        mixture("beta", (0.5, 1.001, 3), (0.5, 0.5, 0.5)),
        mixture("gamma", (0.8, 0.5, 30), (0.2, 1, 1)),
        mixture("gamma", (0.8, 5, 30), (0.2, 0.5, 0)),
    ],
    ids=str,
)
def test_no_size_where_it_diverges_is_negative_or_the_prior_is_improper(prior):
    assert elir(prior) is None
