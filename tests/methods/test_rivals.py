import numpy as np
import pytest
from scipy import optimize, special

import ray_ssd
from ray_ssd.methods.rivals.probabilistic_bisection import belief_median
from ray_ssd.methods.rivals.regression import fit
from tests.designs import T_TEST, T_TEST_ROOT, changed, replicate

both = pytest.mark.parametrize("name", ["probabilistic-bisection", "surrogate"])


def test_the_median_is_that_of_a_belief_on_a_grid():
    rng = np.random.default_rng(1)
    x, met = rng.integers(0, 21, (6, 30)) / 20, rng.random((6, 30)) < 0.5
    grid = (np.arange(100_000) + 0.5) / 100_000
    for row, median in enumerate(belief_median(x, met, 0.7)):
        belief = np.ones(grid.size)
        for point, is_below in zip(x[row], met[row], strict=True):
            belief *= np.where((grid < point) == is_below, 0.7, 0.3)
        assert median == pytest.approx(grid[np.searchsorted(belief.cumsum(), belief.sum() / 2)], abs=1e-5)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_regression_maximises_the_likelihood(degree):
    x, successes, trials = np.linspace(-1, 1, 5), np.array([20, 110, 160, 370, 480]), np.arange(100, 501, 100)

    def loss(beta):
        logit = np.polyval(beta[::-1], x)
        return (trials * np.logaddexp(0, logit) - successes * logit).sum()

    curve = fit(x[None], successes[None], trials, degree)
    assert curve.beta[0] == pytest.approx(optimize.minimize(loss, np.zeros(degree + 1)).x, abs=2e-3)
    assert special.expit(curve.logit(curve.crossing(0.8)[0])) == pytest.approx(0.8)


@both
@pytest.mark.parametrize("draws", [200, 3333])
def test_exactly_the_draws_are_spent(name, draws):
    assert set(replicate(T_TEST, 3, name, upper=500, draws=draws)[1].draws) == {draws}


@both
@pytest.mark.parametrize(("lower", "upper"), [(10, 45), (90, 500)])
def test_a_root_outside_the_range_is_no_answer(name, lower, upper):
    assert set(replicate(T_TEST, 20, name, lower=lower, upper=upper)[0].status) == {"not-bracketed"}


@both
def test_a_large_root_just_beyond_the_range_is_no_answer(name):
    # The root is 39,245, and no size is tried twice.
    design = changed(T_TEST, design={"effect": 0.02})
    assert set(replicate(design, 20, name, upper=36_000)[0].status) == {"not-bracketed"}


def test_a_search_that_dwells_on_one_size_is_not_at_an_end_of_its_range():
    # The root is 8.06, and this replicate's last verdicts are all that of n = 8.
    design = changed(T_TEST, design={"effect": 1.5})
    outcomes, _ = replicate(design, 1, "probabilistic-bisection", first=25, seed=2, upper=1000)
    assert outcomes.root[0] == pytest.approx(8.06, abs=1)


@both
def test_a_curve_that_is_a_step_is_found_within_a_patient(name):
    # The interval's length is 2 × 1.96 / √n, which is 0.5 at n = 61.46.
    design = {
        "model": {"family": "normal", "known_sigma": True},
        "design": {"mean": 0, "sigma": 1},
        "criterion": {"type": "precision", "length": 0.5, "level": 0.95, "target": 0.8},
    }
    assert replicate(design, 2, name, upper=500)[0].root == pytest.approx(61.46, abs=1)


def test_the_interval_of_probabilistic_bisection_mostly_holds_the_root():
    outcomes, _ = replicate(T_TEST, 300, "probabilistic-bisection", lower=10, upper=500)
    covered = (outcomes.lower <= T_TEST_ROOT) & (outcomes.upper >= T_TEST_ROOT)
    assert 0.88 < covered.mean() < 0.99


@both
def test_an_empty_range_is_refused(name):
    with pytest.raises(ray_ssd.InputError, match="upper must be above lower, which is 50"):
        ray_ssd.solve(T_TEST, name, lower=50, upper=50)
