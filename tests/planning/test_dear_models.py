"""Statuses, failures and cost where trials are few. Each model is a z test, with a closed form."""

import math

import numpy as np
import pytest
from scipy import special, stats

import ray_ssd
from tests.designs import T_TEST, changed

Z = stats.norm.ppf


class Normal:
    """What a frozen SciPy distribution offers, at a hundredth of its cost."""

    def __init__(self, mean, sd):
        self.mean, self.sd = mean, sd

    def ppf(self, p):
        return self.mean + self.sd * special.ndtri(p)

    def sf(self, x):
        return special.ndtr((self.mean - x) / self.sd)

    def cdf(self, x):
        return special.ndtr((x - self.mean) / self.sd)


def z_test(n, rng, effect, weight=0, centre=0, failing=0):
    if failing and rng.random() < failing:
        raise ArithmeticError("diverged")
    return Normal((weight * centre + n * effect + rng.normal() * n**0.5) / (n + weight), (n + weight) ** -0.5)


CALIBRATED = {
    "model": {"family": "custom", "simulate": z_test},
    "design": {"effect": 0.5},
    "null": {"effect": 0},
    "criterion": {"type": "power", "lower": 0, "type_i_error": 0.05, "target": 0.8},
}
FIXED = changed(CALIBRATED, null=None, criterion={"type_i_error": None, "threshold": 0.975, "target": 0.95})


@pytest.mark.parametrize("changes", [{"criterion": {"target": 0.95}}, {"model": {"min_n": 21, "max_n": 30}}])
def test_a_curve_that_stays_near_its_target_still_has_a_root(changes):
    design = changed(CALIBRATED, **changes)
    root = ((Z(0.95) + Z(design["criterion"]["target"])) / 0.5) ** 2
    assert ray_ssd.solve(design).root == pytest.approx(root, rel=0.1)


def test_a_calibrated_target_next_to_one():
    rule = {"threshold": None, "type_i_error": 0.025, "target": 0.9999}
    result = ray_ssd.solve(changed(T_TEST, criterion=rule, null={"effect": 0}))
    assert result.root == pytest.approx(8 * (Z(0.975) + Z(0.9999)) ** 2 + 1, rel=0.03)


@pytest.mark.parametrize("values", [(0.03, 400, 0.21), (0.1, 20, 0.7)])
def test_a_dip_shows_under_a_high_target(values):
    effect, weight, centre = values
    sizes = np.arange(2, 20_000)
    met = (
        stats.norm.sf(Z(0.975) * np.sqrt(sizes + weight) - weight * centre, sizes * effect, sizes**0.5)
        >= 0.95
    )
    result = ray_ssd.solve(changed(FIXED, design={"effect": effect, "weight": weight, "centre": centre}))
    assert result.n == pytest.approx(sizes[~met].max(), rel=0.1)
    assert result.met_early == (2, pytest.approx(sizes[~met].min(), rel=0.1, abs=1))


def test_a_flat_curve_with_rare_failures_misleads_no_search():
    design = {
        "model": {"family": "normal", "known_sigma": True},
        "design": {"mean": {"normal": [0.1, 0.03]}, "sigma": 1},
        "prior": {"mean": 0.1265, "variance": 0.001},
        "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.999},
    }
    for seed in (3, 4):
        n = ray_ssd.solve(design, seed=seed).n
        assurance = stats.norm.sf(Z(0.975) * (n + 1000) ** 0.5 - 126.5, 0.1 * n, math.hypot(n**0.5, 0.03 * n))
        assert assurance == pytest.approx(0.999, abs=2e-5)


def test_a_calibrated_threshold_never_splits_equal_shares_of_draws():
    def sampled(n, rng, effect):
        return effect + (rng.normal() + rng.normal(size=100)) / n**0.5

    design = changed(
        CALIBRATED,
        model={"simulate": sampled, "theta": "effect"},
        design={"effect": 0},
        criterion={"lower": -0.5, "upper": 0.5, "type_i_error": 0.055},
        null={"effect": 0.5},
    )
    # On a boundary, 96 of the 100 draws or more lie in H1 in 5 of 101 trials; 95 or more, in 6.
    assert 0.95 < ray_ssd.solve(design, draws=1000).threshold < 0.96


def test_failures_are_never_hidden_by_a_calibration():
    with pytest.raises(ray_ssd.RunError, match="diverged"):
        ray_ssd.solve(changed(CALIBRATED, design={"failing": 0.16}), draws=1000)
    result = ray_ssd.solve(changed(CALIBRATED, null={"failing": 0.01}), draws=4000)
    assert ("under the nulls" in result.message, "diverged" in result.message) == (True, True)


def test_every_call_is_counted_and_a_cap_keeps_them_few():
    calls = []

    def counted(n, rng, effect):
        calls.append(n)
        return z_test(n, rng, effect)

    result = ray_ssd.solve(changed(CALIBRATED, model={"simulate": counted}), draws=500)
    # One call tries the function before the run.
    assert len(calls) == 1 + result.draws + result.check_draws < 40_000


def counts(n, rng, rate):
    events = rng.binomial(n, rate)
    mean = (events + 1) / (n + 2)
    return Normal(mean, (mean * (1 - mean) / (n + 3)) ** 0.5)


def test_a_users_counts_are_seen_to_have_teeth_and_a_rate_above_one_spoils_no_report(tmp_path):
    rule = {"type": "power", "lower": 0.75, "threshold": 0.95, "target": 0.8}
    design = {"model": {"family": "custom", "simulate": counts}, "design": {"rate": 0.9}, "criterion": rule}
    result = ray_ssd.solve(design, draws=3000, out=tmp_path)
    assert (result.settled, "saw-toothed" in result.message) == (False, True)
    assert "the model fails" in (tmp_path / "report.html").read_text()
