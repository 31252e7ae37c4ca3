import numpy as np
import pytest
from scipy import stats

import ray_ssd
from tests.designs import POWER, PRECISION, T_TEST, assert_share, changed, problem, simulate, words
from tests.families.patients import linear_posteriors

THREE = [
    {"mean": 3, "sd": 2, "coefficient": 1},
    {"mean": {"normal": [-1, 2]}, "sd": {"gamma": [8, 16]}, "coefficient": -2},
    {"mean": 0, "sd": {"lognormal": [0, 0.3]}, "coefficient": {"beta": [2, 3]}},
]
STRONG = {"mean": [2, -1, 0, 1, 3], "variance": [0.3, 0.2, 0.05, 1, 0.1], "shape": 3, "scale": 2}
CROWDED = changed(
    T_TEST,
    model={"allocation": 1.5},
    design={"intercept": {"uniform": [-1, 1]}, "effect": {"normal": [1, 0.5]}, "covariates": THREE},
)
CASES = {
    "power": (POWER, 60),
    "precision": (PRECISION, 25),
    "smallest": (T_TEST, 2),
    "no covariates": (changed(T_TEST, prior={**STRONG, "mean": [2, -1], "variance": [0.3, 0.2]}), 6),
    "reference": (CROWDED, 5),
    "conflict": (changed(CROWDED, prior=STRONG), 5),
    "conflict, larger": (changed(CROWDED, prior=STRONG), 31),
}


@pytest.mark.parametrize(("design", "n"), CASES.values(), ids=CASES)
def test_posteriors_are_distributed_as_in_a_patient_level_simulation(design, n):
    location, scale, df = linear_posteriors(design, n, 40_000, np.random.default_rng(1))
    kernel = simulate(design, n, 200_000).posteriors
    assert set(kernel.df) == {df}
    centre = location.mean()
    assert stats.ks_2samp(kernel.location, location).pvalue > 1e-4
    assert stats.ks_2samp(kernel.scale, scale).pvalue > 1e-4
    assert (
        stats.ks_2samp((kernel.location - centre) / kernel.scale, (location - centre) / scale).pvalue > 1e-4
    )


@pytest.mark.parametrize(
    ("design", "n", "expected"),
    [(POWER, 313, 0.79958), (POWER, 314, 0.80068), (PRECISION, 221, 0.89941), (PRECISION, 222, 0.90658)],
)
def test_the_papers_scenarios_have_their_reference_probabilities(design, n, expected):
    assert_share(ray_ssd.curve(design, n, draws=10**7)["probability"][0], expected, 10**7)


@pytest.mark.parametrize("n", [2.5, 7.3, 63.77])
def test_a_real_n_follows_the_noncentral_t(n):
    expected = stats.nct.sf(stats.t.ppf(0.975, 2 * n - 2), 2 * n - 2, 0.5 * np.sqrt(n / 2))
    scores = problem(T_TEST).criterion.scores(simulate(T_TEST, n, 400_000))
    assert_share(np.mean(scores >= 0), expected, 400_000)


@pytest.mark.parametrize("design", [POWER, PRECISION, changed(CROWDED, prior=STRONG)])
def test_a_trial_has_the_same_bits_alone_as_in_a_batch(design):
    task = problem(design)
    n, block = np.linspace(5, 400, 300), words(task.model.dimension, 300)
    together = task.criterion.scores(task.model.simulate(n, block))
    alone = [task.criterion.scores(task.model.simulate(n[[i]], block[:, [i]]))[0] for i in range(300)]
    assert together.tolist() == alone


@pytest.mark.parametrize(
    ("allocation", "n", "treated"),
    [(1.1, 10, 11), (1.1, 11, 13), (0.5, 7, 4), ("2/3", 9, 6), ("2:1", 9, 18), ("2 : 3", 9, 6)],
)
def test_the_treated_group_is_rounded_up(allocation, n, treated):
    assert problem(changed(T_TEST, model={"allocation": allocation})).model.groups(n) == (n, treated)


def test_large_means_cost_no_accuracy():
    far = changed(
        T_TEST, design={"intercept": 1e12, "covariates": [{"mean": 1e9, "sd": 1, "coefficient": 1e6}]}
    )
    near = changed(T_TEST, design={"covariates": [{"sd": 1, "coefficient": 0}]})
    assert simulate(far, 20, 100).posteriors.scale == pytest.approx(simulate(near, 20, 100).posteriors.scale)
