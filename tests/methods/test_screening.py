"""`approximate`: a cheap analysis steers the dear one, and never biases the answer."""

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from experiments.accuracy.approximate import measure, true_root
from ray_ssd.methods.auto.screening import _doubts, _probabilities, _systematic
from tests.designs import changed
from tests.planning.test_dear_models import Normal

REPLICATES = 40


def plain_error(draws):
    """Of the root, from a plain count of successes at the root itself."""
    slope = stats.norm.pdf(stats.norm.ppf(0.8)) * 2.8 / 2
    return true_root() * np.sqrt(0.8 * 0.2 / draws) / slope


@pytest.mark.parametrize(
    ("name", "worth"), [("good", 10), ("biased", 10), ("wild in 1%", 5), ("rough", 2), ("useless", 0.8)]
)
def test_the_root_is_unbiased_and_covered_however_poor_the_approximation(name, worth):
    found = measure(name, 500, REPLICATES)
    assert found.rmse < plain_error(500 * worth) * (1 + 3 / np.sqrt(2 * REPLICATES))
    assert abs(found.bias) < 4 * found.rmse / np.sqrt(REPLICATES)
    assert found.coverage > 0.95 - 3 * np.sqrt(0.95 * 0.05 / REPLICATES)
    assert (found.helped > 0.8) if worth > 1 else (found.helped < 0.1)


@pytest.mark.parametrize("size", [1, 7, 150, 200])
def test_each_data_set_is_analysed_with_exactly_its_stated_probability(size):
    probabilities = _probabilities(stats.norm.pdf(np.linspace(-30, 40, 200)) + 1e-12, size)
    picks = [_systematic(probabilities, size, offset) for offset in (np.arange(2000) + 0.5) / 2000]
    assert all(np.unique(each).size == size for each in picks)
    assert np.bincount(np.ravel(picks), minlength=200) / 2000 == pytest.approx(probabilities, abs=1e-3)


def full(n, rng, effect):
    return Normal(effect + (rng.normal() + 0.1 * rng.normal()) / n**0.5, n**-0.5)


def quick(n, rng, effect):
    return Normal(effect + rng.normal() / n**0.5, 1.2 * n**-0.5)


def other_data(n, rng, effect):
    rng.normal(size=2)
    return quick(n, rng, effect)


def fragile(n, rng, effect):
    if n != 100:
        raise ArithmeticError
    return quick(n, rng, effect)


DESIGN = {
    "model": {"family": "custom", "simulate": full, "approximate": quick},
    "design": {"effect": 0.2},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
}
ROOT = ((stats.norm.ppf(0.975) + 1.01**0.5 * stats.norm.ppf(0.8)) / 0.2) ** 2


def test_the_answer_is_that_of_simulate(tmp_path):
    result = ray_ssd.solve(DESIGN, draws=300, approximate_draws=6000, out=tmp_path)
    assert "approximate analysis" in (tmp_path / "paragraph.txt").read_text()
    assert (result.draws, result.approximate_gain > 5) == (300, True)
    assert 5000 < result.approximate_draws < 8000
    assert result.root == pytest.approx(ROOT, abs=4 * plain_error(300 * 5))
    assert "screened" in str(result)


@pytest.mark.parametrize("approximate", [other_data, fragile])
def test_an_approximation_that_does_not_help_is_named_and_left(approximate):
    result = ray_ssd.solve(changed(DESIGN, model={"approximate": approximate}), draws=500)
    assert ("approximate did not help" in result.message, result.approximate_gain) == (True, None)
    assert result.root == pytest.approx(ROOT, abs=4 * plain_error(450))


@pytest.mark.parametrize("lasts", [1_500, 6_000])
def test_an_approximation_that_fails_part_way_is_left(lasts):
    calls = iter(range(lasts))

    def tiring(n, rng, effect):
        next(calls)
        return quick(n, rng, effect)

    result = ray_ssd.solve(changed(DESIGN, model={"approximate": tiring}), draws=500)
    assert ("went on without it" in result.message, result.draws) == (True, 500)
    assert result.root == pytest.approx(ROOT, abs=4 * plain_error(450))


def test_ties_next_to_the_threshold_are_never_taken_as_sure():
    cheap = np.repeat([-1.0, 1.0], [200, 800])
    probabilities = _probabilities(_doubts(cheap, np.where(cheap > 0, 1.0, 0.04)), 50)
    assert probabilities[cheap > 0].sum() > 35


def test_the_teeth_of_counts_are_in_the_interval_and_in_a_caution():
    def sampled(n, rng):
        events = rng.binomial(n, 0.5)
        return rng.beta(1 + events, 1 + n - events, 1000)

    def normal(n, rng):
        mean = (rng.binomial(n, 0.5) + 1) / (n + 2)
        return Normal(mean, (mean * (1 - mean) / (n + 3)) ** 0.5)

    def power(n):
        events = np.arange(n + 1)
        beyond = stats.beta.sf(0.3, 1 + events, 1 + n - events)
        return stats.binom.pmf(events, n, 0.5) @ stats.binom.sf(974, 1000, beyond)

    model = {"family": "custom", "simulate": sampled, "approximate": normal}
    result = ray_ssd.solve({"model": model, "criterion": DESIGN["criterion"] | {"lower": 0.3}}, draws=300)
    crossings = [n for n in range(30, 60) if power(n - 1) < 0.8 <= power(n)]
    assert result.interval[0] < crossings[0] - 1 < crossings[-1] < result.interval[1]
    assert "saw-toothed" in result.message


def test_approximate_draws_needs_draws():
    with pytest.raises(ray_ssd.InputError, match="Give both"):
        ray_ssd.solve(DESIGN, approximate_draws=100_000)


def test_an_approximation_is_never_ignored_in_silence(caplog):
    assert "Only auto" in ray_ssd.solve(DESIGN, "bisection", upper=400, draws=50).message
    ray_ssd.curve(DESIGN, 100, draws=20)
    assert "only the search" in caplog.text
    calibrated = changed(DESIGN, criterion={"threshold": None, "type_i_error": 0.05}, null={"effect": 0})
    with pytest.raises(ray_ssd.InputError, match="cannot be calibrated with approximate"):
        ray_ssd.load(calibrated)


def test_an_approximation_in_another_file_travels_with_the_design(tmp_path):
    for name, scale in (("full", 1), ("quick", 2)):
        (tmp_path / f"{name}.py").write_text(f"def fit(n, rng, effect): return {scale} * rng.normal(size=9)")
    names = {"simulate": f"{tmp_path}/full.py:fit", "approximate": f"{tmp_path}/quick.py:fit"}
    tables = ray_ssd.load(changed(DESIGN, model=names)).to_dict()
    for file in tmp_path.glob("*.py"):
        file.unlink()
    model = ray_ssd.load(tables).problem.model
    n, words = np.array([9.0]), model.middle_words(1)
    cheap, dear = (each.simulate(n, words).posteriors.median() for each in (model.approximation, model))
    assert cheap == pytest.approx(2 * dear)
