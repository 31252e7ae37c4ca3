"""The θ that a size can detect, against closed forms and plain sums."""

import numpy as np
import pytest
from scipy import optimize, stats

import ray_ssd
from ray_ssd.api.vary import detectable
from tests.designs import PRECISION, T_TEST, changed

N, SE = 100, 0.1
QUANTILES = stats.norm.ppf((np.arange(400) + 0.5) / 400)
Z, Z_TARGET = stats.norm.ppf([0.975, 0.8])
Z_TEST = {
    "model": {"family": "normal", "known_sigma": True},
    "design": {"mean": 0.5, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
}
TWO_SIDED = changed(Z_TEST, criterion={"upper": 0, "region": "outside"})
EQUIVALENCE = changed(Z_TEST, criterion={"lower": -0.4, "upper": 0.4})
ONE_RATE = {**Z_TEST, "model": {"family": "binomial"}, "design": {"rate": 0.4}}


def root(power, low, high):
    return optimize.brentq(lambda theta: power(theta) - 0.8, low, high, xtol=1e-13)


def within(margin):
    """The power to show that θ is within this margin of 0."""

    def between(centre, half_width):
        return stats.norm.cdf(half_width, centre, SE) - stats.norm.cdf(-half_width, centre, SE)

    largest = optimize.brentq(lambda mean: between(mean, margin) - 0.975, 0, margin)
    return lambda theta: between(theta, largest)


def two_looks(theta):
    mean, cov = theta / SE * np.sqrt([0.5, 1]), [[1, 0.5**0.5], [0.5**0.5, 1]]
    return 1 - stats.multivariate_normal.cdf([stats.norm.ppf(0.99), Z], mean, cov)


def assert_covers(result, expected):
    """To twice the interval's margin, which is about four standard errors."""
    low, high = result.interval
    assert low < result.effect < high
    assert abs(result.effect - expected) < high - low


ONE_SIDED = SE * (Z + Z_TARGET)
EITHER_SIDE = root(lambda x: stats.norm.cdf(x / SE - Z) + stats.norm.cdf(-x / SE - Z), 0, 1)
CASES = {
    "above": (Z_TEST, ONE_SIDED),
    "from the wrong side": (changed(Z_TEST, design={"mean": -7}), ONE_SIDED),
    "below": (changed(Z_TEST, criterion={"lower": None, "upper": 2}), 2 - ONE_SIDED),
    "small units": (changed(Z_TEST, design={"sigma": 1e-6}), 1e-6 * ONE_SIDED),
    "two sides": (TWO_SIDED, EITHER_SIDE),
    "the lower of two sides": (changed(TWO_SIDED, design={"mean": -0.1}), -EITHER_SIDE),
    "equivalence": (changed(EQUIVALENCE, design={"mean": 0}), root(within(0.4), 0, 0.4)),
    "equivalence from below": (changed(EQUIVALENCE, design={"mean": -0.1}), -root(within(0.4), 0, 0.4)),
    "a narrow hump": (
        changed(Z_TEST, criterion={"lower": -0.3247, "upper": 0.3247}),
        root(within(0.3247), 0, 0.3),
    ),
    "a further rule": (
        changed(Z_TEST, criterion={"also": [{"lower": 0.3, "threshold": 0.5}]}),
        0.3 + SE * Z_TARGET,
    ),
    "looks": (changed(Z_TEST, looks={"at": [0.5], "efficacy": 0.99}), root(two_looks, 0, 1)),
    "calibrated": (
        changed(Z_TEST, criterion={"threshold": None, "type_i_error": 0.1}, null={"mean": 0}),
        SE * (stats.norm.ppf(0.9) + Z_TARGET),
    ),
    "t test": (T_TEST, root(lambda x: stats.nct.sf(stats.t.ppf(0.975, 198), 198, x * 50**0.5), 0.1, 0.6)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_effect_is_that_of_the_closed_form(case):
    design, expected = CASES[case]
    result = detectable(design, N)
    assert_covers(result, expected)
    assert result.interval[1] - result.interval[0] < 0.005
    assert result.probability == pytest.approx(0.8, abs=0.002)
    assert ("Power falls again" in (result.message or "")) == ("equivalence" in case or "hump" in case)


def test_one_rate_is_exact():
    y = np.arange(41)
    needed = np.argmax(stats.beta.sf(0.2, 0.5 + y, 40.5 - y) >= 0.975)
    result = detectable(changed(ONE_RATE, criterion={"lower": 0.2}, null={"rate": 0.2}), 40)
    assert result.effect == pytest.approx(stats.beta.ppf(0.8, needed, 41 - needed), abs=1e-8)
    assert result.interval == (result.effect, result.effect)
    assert (result.probability >= 0.8, result.draws, result.settled) == (True, 0, True)
    assert result.type_i_error == pytest.approx(stats.binom.sf(needed - 1, 40, 0.2))


def test_a_ratio_of_counts_is_exact():
    y = np.arange(200)
    succeeds = stats.betaprime.cdf(1, 0.5 + y, 0.5 + y[:, None]) >= 0.975
    design = changed(
        {**Z_TEST, "model": {"family": "poisson"}, "design": {"control": 2, "treated": 1}},
        criterion={"lower": None, "upper": 1},
    )
    expected = root(lambda x: stats.poisson.pmf(y, 60) @ succeeds @ stats.poisson.pmf(y, 60 * x), 0.1, 1)
    assert detectable(design, 30).effect == pytest.approx(expected, abs=1e-7)


def test_a_custom_model_needs_its_theta_and_may_fail_beyond_its_range():
    def model(n, rng, shift):
        if shift > 0.42:
            raise ValueError("out of range")
        return QUANTILES / n**0.5 + rng.normal(shift, n**-0.5)

    design = {**Z_TEST, "model": {"family": "custom", "simulate": model}, "design": {"shift": 0.1}}
    with pytest.raises(ray_ssd.InputError, match=r"model\.theta is missing"):
        detectable(design, N)
    assert_covers(detectable(changed(design, model={"theta": "shift"}), N), ONE_SIDED)


def test_a_design_prior_on_theta_is_set_aside():
    result = detectable(changed(TWO_SIDED, design={"mean": {"normal": [-0.3, 0.2]}}), N)
    assert_covers(result, -EITHER_SIDE)
    assert "design prior on θ is set aside" in result.message


def test_where_no_theta_works_the_status_says_why():
    narrow = detectable(changed(Z_TEST, criterion={"lower": -0.25, "upper": 0.25}), N)
    assert (narrow.status, narrow.effect) == ("above-ceiling", None)
    assert narrow.ceiling == pytest.approx(within(0.25)(0), abs=0.005)

    rates = {**ONE_RATE, "design": {"control": 0.8, "treated": 0.9}}
    assert "no θ from 0 to 0.2 " in detectable(rates, 5).message

    convinced = changed(Z_TEST, prior={"mean": 1, "variance": 0.01})
    assert detectable(convinced, N).status == "met-at-boundary"
    with pytest.raises(ray_ssd.InputError, match="precision criterion has no effect"):
        detectable(PRECISION, N)


def test_a_caution_speaks_of_the_effect_that_was_found():
    design = {
        "model": {"family": "survival"},
        "design": {"control_median": 12, "hazard_ratio": 0.6, "accrual": 12, "follow_up": 12, "delay": 4},
        "criterion": {"type": "power", "upper": 1, "threshold": 0.975, "target": 0.8},
    }
    found = ray_ssd.detectable(design, 100)
    assert f"where θ is {found.effect:.3g}" in found.message
