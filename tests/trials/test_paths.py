"""One rate with looks or several rules, against a plain forward recursion over every count."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.trials.exact import exact_spending, exact_sum, exact_threshold
from tests.designs import changed, problem
from tests.looks import endings

BASE = {
    "model": {"family": "binomial"},
    "design": {"rate": 0.4},
    "prior": {"rate": [1, 2]},
    "criterion": {"type": "power", "lower": 0.2, "threshold": 0.97, "target": 0.85},
}
CALIBRATED = changed(BASE, criterion={"threshold": None, "type_i_error": 0.05}, null={"rate": 0.2})


def plain(sizes, rate, efficacy, futility=(), relevant=None):
    """The chances of success and of failure at each look. `rate` is a number, or a beta prior's (a, b)."""
    mass, before, found = np.ones(1), 0, []
    for look, size in enumerate(sizes):
        old, y = np.arange(before + 1)[:, None], np.arange(size + 1)
        if isinstance(rate, tuple):
            mass = mass @ stats.betabinom.pmf(y - old, size - before, rate[0] + old, rate[1] + before - old)
        else:
            mass = mass @ stats.binom.pmf(y - old, size - before, rate)
        posterior = stats.beta(1 + y, 2 + size - y)
        success = (posterior.sf(0.2) >= efficacy[look]) & (posterior.sf(relevant or 0) >= 0.5)
        failure = ~success & (
            posterior.sf(0.2) < ([*futility, 2][look] if futility else 2 * (size == sizes[-1]))
        )
        found.append((mass @ success, mass @ failure))
        mass, before = mass * ~(success | failure), size
    return np.transpose(found)


def thirds(n):
    return [-(-n // 3), -(-2 * n // 3), n]


@pytest.mark.parametrize("rate", [0.25, (3.0, 7.0)])
@pytest.mark.parametrize("n", [5, 47, 400])
def test_where_trials_end(rate, n):
    looks = {"at": ["1/3", "2/3"], "efficacy": [0.999, 0.99], "futility": [0.3, 0.6]}
    also = [{"lower": 0.26, "threshold": 0.5}]
    value = {"beta": list(rate)} if isinstance(rate, tuple) else rate
    design = changed(BASE, design={"rate": value}, criterion={"also": also}, looks=looks)
    expected = plain(thirds(n), rate, [0.999, 0.99, 0.97], [0.3, 0.6], 0.26)
    assert np.array(endings(design, n)) == pytest.approx(expected, abs=1e-9)
    # So few trials are simulated, and not summed.
    assert np.array(endings(design, n, 2000)) == pytest.approx(expected, abs=4 * (0.25 / 2000) ** 0.5)


@pytest.mark.parametrize("n", [60, 900])
def test_a_last_look_far_beyond_the_fixed_ones(n):
    looks = {"sizes": [6, 11], "efficacy": [0.999, 0.99], "futility": [0.3, 0.6]}
    also = [{"lower": 0.26, "threshold": 0.5}]
    design = changed(BASE, design={"rate": 0.27}, criterion={"also": also}, looks=looks)
    expected = plain([6, 11, n], 0.27, [0.999, 0.99, 0.97], [0.3, 0.6], 0.26)
    assert np.array(endings(design, n)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("n", [30, 700])
def test_a_threshold_that_predictions_foresee_is_the_lowest_that_holds_alpha(n):
    design = changed(CALIBRATED, looks={"sizes": [8, 20], "predictive_futility": 0.3, "binding": True})
    loaded = ray_ssd.load(design)
    gamma = exact_threshold(loaded.problem, loaded.nulls, n)
    outcomes = stats.beta.sf(0.2, 1 + np.arange(n + 1), 2 + n - np.arange(n + 1))

    def error(threshold):
        null = changed(design, design={"rate": 0.2}, criterion={"threshold": threshold, "type_i_error": None})
        return exact_sum(problem(null), n).probability

    assert error(gamma) <= 0.05 < error(float(outcomes[outcomes < gamma].max()) - 1e-6)


def random_design(rng):
    rate, lower = rng.choice([0.03, 0.3, 0.5, 0.93]), None
    lower = rate - rng.uniform(0.3, 0.5) * (rate * (1 - rate)) ** 0.5 * (0.4 if rate < 0.1 else 1)
    looks = rng.choice([{"at": [0.5]}, {"at": [0.2, 0.45, 0.8]}, {"sizes": [10, 25]}])
    looks = looks | rng.choice(
        [
            {"efficacy": "obrien-fleming"},
            {"efficacy": 0.995, "futility": 0.4},
            {"predictive_futility": 0.05},
            {"efficacy": "pocock", "futility": 0.3, "binding": True},
        ]
    )
    design = changed(BASE, design={"rate": rate}, criterion={"lower": lower}, looks=looks, prior=None)
    if rng.random() < 0.4:
        return changed(design, criterion={"threshold": None, "type_i_error": 0.05}, null={"rate": lower})
    return design


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_what_summing_every_size_does(seed):
    design = random_design(np.random.default_rng(seed))
    result = ray_ssd.solve(design)
    if result.status == "above-ceiling":
        assert ray_ssd.curve(design, [2000, 3000])["probability"].max() < 0.85
        return
    assert result.draws == 0
    if result.n_stable is None:
        assert ray_ssd.curve(design, result.n)["probability"][0] >= 0.85
        return
    curve = ray_ssd.curve(design, range(1, result.n_stable + 40)).set_index("n")["probability"]
    after_the_early = curve[curve.index > (result.met_early or (0, 0))[1]]
    assert result.n == after_the_early[after_the_early >= 0.85].index.min()
    assert result.n_stable == curve[curve < 0.85].index.max() + 1


def test_a_tied_shape_gets_the_lowest_threshold_that_holds_alpha():
    result = ray_ssd.solve(changed(CALIBRATED, looks={"at": ["1/3", "2/3"], "efficacy": "pocock"}))
    sizes = thirds(result.n)
    assert result.type_i_error == pytest.approx(plain(sizes, 0.2, [result.threshold] * 3)[0].sum())
    assert result.type_i_error <= 0.05
    outcomes = np.concatenate(
        [stats.beta.sf(0.2, 1 + np.arange(m + 1), 2 + m - np.arange(m + 1)) for m in sizes]
    )
    assert plain(sizes, 0.2, [outcomes[outcomes < result.threshold].max()] * 3)[0].sum() > 0.05
    for look in result.looks:
        y = look["boundary"] + np.array([-1, 0])
        assert (stats.beta.sf(0.2, 1 + y, 2 + look["n"] - y) >= result.threshold).tolist() == [False, True]


def test_spending_is_exact_and_leaves_no_outcome_that_it_could_afford():
    result = ray_ssd.solve(changed(CALIBRATED, looks={"at": ["1/3", "2/3"], "efficacy": "spend-pocock"}))
    sizes, thresholds = thirds(result.n), [look["threshold"] for look in result.looks]
    allotted = 0.05 * np.log1p((np.e - 1) * np.arange(1, 4) / 3)
    assert np.all(np.cumsum(plain(sizes, 0.2, thresholds)[0]) <= allotted)
    for look, size in enumerate(sizes):
        count, laxer = result.looks[look]["boundary"] - 1, list(thresholds)
        laxer[look] = stats.beta.sf(0.2, 1 + count, 2 + size - count)
        assert plain(sizes, 0.2, laxer)[0][: look + 1].sum() > allotted[look]


def test_spending_beside_a_fixed_look_needs_little_memory_at_a_large_size():
    """A search sums sizes in the millions, however small its answer."""
    design = changed(CALIBRATED, looks={"sizes": [6], "efficacy": "spend-pocock"})
    loaded, n = ray_ssd.load(design), 2_000_000
    exact_spending(loaded.problem, loaded.nulls, 50)
    tracemalloc.start()
    z = exact_spending(loaded.problem, loaded.nulls, n)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7
    # The first look can afford no outcome, so the last is the binomial test.
    failing = stats.binom.isf(0.05, n, 0.2) + np.arange(2)
    below, above = stats.norm.ppf(stats.beta.sf(0.2, 1 + failing, 2 + n - failing))
    assert z[0] == np.inf
    assert below < z[1] < above


def test_several_rules_are_summed_without_looks_too():
    design = changed(BASE, criterion={"also": [{"lower": 0.3, "threshold": 0.5}]})
    assert exact_sum(problem(design), 900).probability == pytest.approx(
        plain([900], 0.4, [0.97], (), 0.3)[0, 0]
    )
    assert ray_ssd.solve(design).draws == 0
