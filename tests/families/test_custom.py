import functools
import hashlib
import json
import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.study.design_folder import DesignFolder
from tests.designs import ROOT, assert_share, changed, problem, simulate, starter

RULE = {"type": "power", "lower": 0, "threshold": 0.95, "target": 0.8}


def design_of(function, criterion=RULE, **values):
    return {"model": {"family": "custom", "simulate": function}, "design": values, "criterion": criterion}


def z_test(n, rng, effect=0.3, draws=20):
    return rng.normal(effect, n**-0.5) + rng.standard_normal(draws) * n**-0.5


def power_of_z_test(n, needed=19):
    z = np.linspace(-8, 8, 2001)
    return np.average(
        stats.binom.sf(needed - 1, 20, stats.norm.cdf(z + 0.3 * n**0.5)), weights=stats.norm.pdf(z)
    )


@pytest.mark.parametrize("rule", [RULE, {**RULE, "upper": 99}, {**RULE, "lower": None, "upper": 0.6}])
def test_a_share_of_draws_that_equals_the_threshold_succeeds(rule):
    assert_share(
        ray_ssd.curve(design_of(z_test, rule), 40, draws=6000)["probability"][0], power_of_z_test(40), 6000
    )


@pytest.mark.parametrize(("method", "keys"), [("auto", {}), ("guided", {}), ("linear", {"n0": 40})])
def test_probabilities_of_exactly_one_bias_no_method(method, keys):
    result = ray_ssd.solve(design_of(z_test), method, draws=6000, **keys)
    assert_share(power_of_z_test(result.root), 0.8, 6000)


def test_a_frozen_distribution_and_a_design_prior():
    design = design_of(
        lambda n, rng, Mean: stats.norm(rng.normal(Mean, n**-0.5), n**-0.5), Mean={"normal": [0.3, 0.2]}
    )
    expected = stats.norm.cdf((0.3 * 40**0.5 - stats.norm.ppf(0.95)) / (1 + 40 * 0.04) ** 0.5)
    assert_share(ray_ssd.curve(design, 40, draws=1500)["probability"][0], expected, 1500)


def flaky(n, rng, share):
    if rng.random() < share:
        raise ArithmeticError("diverged")
    return z_test(n, rng)


def test_rare_failures_are_counted_and_never_become_low_power():
    result = ray_ssd.solve(design_of(flaky, share=0.01), draws=8000)
    assert_share(result.failed_trials / 8000, 0.01, 8000)
    assert "diverged" in result.message
    assert_share(power_of_z_test(result.root), 0.8, 8000)


@pytest.mark.parametrize("share", [0.1, 1])
def test_frequent_failures_end_the_run_with_the_seed_that_replays_one(share):
    with pytest.raises(ray_ssd.RunError, match=r"(?s)test_custom\.py.*ArithmeticError: diverged") as caught:
        ray_ssd.solve(design_of(flaky, share=share))
    assert 'custom.py", line' not in str(caught.value).replace("test_custom.py", "")
    with pytest.raises(ArithmeticError):
        flaky(50, np.random.default_rng(int(re.search(r"The seed (\d+)", str(caught.value))[1])), share)


@pytest.mark.parametrize(
    ("returned", "words"),
    [(0.5, "float"), (np.ones((4, 9)), "(4, 9)"), ([1, np.nan], "NaN"), (stats.norm(0, -1), "invalid")],
)
def test_a_result_that_is_no_posterior_is_named(returned, words):
    with pytest.raises(ray_ssd.RunError, match=re.escape(words)):
        ray_ssd.solve(design_of(lambda n, rng: returned))


def test_a_file_travels_with_the_model_and_its_printing_spoils_no_json(tmp_path, cli):
    (tmp_path / "m.py").write_text(
        "def f(n, rng):\n    print('hello')\n    return rng.normal(0.3 + rng.normal(0, n**-.5), n**-.5, 50)"
    )
    rule = "".join(f"{key} = {json.dumps(value)}\n" for key, value in RULE.items())
    (tmp_path / "a.toml").write_text(f'[model]\nfamily = "custom"\nsimulate = "m.py:f"\n[criterion]\n{rule}')
    design, printed = (
        ray_ssd.load(tmp_path / "a.toml"),
        cli("solve", tmp_path / "a.toml", "--set", "draws=500", "--json")[1],
    )
    (tmp_path / "m.py").unlink()
    for copy in (pickle.loads(pickle.dumps(design)), json.loads(json.dumps(design.to_dict()))):
        assert ray_ssd.solve(copy, draws=500).root == json.loads(printed)["root"]


def test_closures_that_differ_are_different_designs():
    def closure(effect):
        return ray_ssd.load(design_of(lambda n, rng: z_test(n, rng, effect))).to_dict()

    assert closure(0.3) == closure(0.3) != closure(0.4)


def test_callable_objects_and_bound_methods_are_told_apart_by_their_code_and_state():
    class Trial:
        def __init__(self, effect):
            self.settings = SimpleNamespace(effects=np.array([effect]))

        @functools.cached_property
        def effect(self):
            return self.settings.effects[0]

        def __call__(self, n, rng):
            return z_test(n, rng, self.effect)

        def halved(self, n, rng):
            return self(n // 2, rng)

    class Other(Trial):
        def __call__(self, n, rng):
            return -z_test(n, rng, self.effect)

    def stored(function):
        return json.dumps(ray_ssd.load(design_of(function)).to_dict())

    trials = [Trial(0.3), Trial(0.4), Other(0.3)]
    functions = [*trials, *(trial.halved for trial in trials), *map(functools.partial, trials)]
    assert len(set(map(stored, functions))) == 9
    trials[0](10, np.random.default_rng(1))
    assert stored(trials[0]) == stored(Trial(0.3))


class Counter:
    def __init__(self):
        self.calls, self.effect, self.prior = 0, 0.3, stats.norm(0, 1)

    def __call__(self, n, rng):
        self.calls += 1
        return z_test(n, rng, self.effect)


def test_what_a_run_does_to_an_object_makes_no_new_model(tmp_path, monkeypatch):
    def resumes(model):
        before = model.calls
        ray_ssd.evaluate(design_of(model), 20, draws=20, out=tmp_path)
        return model.calls - before < 20

    monkeypatch.setattr(DesignFolder, "write", lambda *_: None)
    model = Counter()
    assert (resumes(model), resumes(model)) == (False, True)
    model.prior.rvs()  # This moves NumPy's global state, which another process would not share.
    assert resumes(Counter())
    model.effect = 0.4
    with pytest.raises(ray_ssd.InputError, match=r"model\.simulate has changed.*__getstate__"):
        resumes(model)
    # The first release knew an object by its type alone.
    manifest = tmp_path / "manifest.json"
    released = f"<callable {hashlib.sha256(b'Counter([])').hexdigest()[:16]}>"
    manifest.write_text(re.sub("<callable .*>", released, manifest.read_text()))
    assert resumes(Counter())


def test_the_sampler_example_repeats_and_centres_on_the_effect():
    example = ROOT / "examples" / "robust.toml"
    trials, again = simulate(example, 60, 20), simulate(example, 60, 2)
    assert np.array_equal(trials.posteriors.each[1], again.posteriors.each[1])
    # The t(4) location's Fisher information is 5/7.
    sd = (2 / 60 / (5 / 7)) ** 0.5
    assert np.mean([draws.mean() for draws in trials.posteriors.each]) == pytest.approx(
        0.8, abs=4 * sd / 20**0.5
    )
    assert np.mean([draws.std() for draws in trials.posteriors.each]) == pytest.approx(sd, rel=0.12)


def test_a_missing_file_is_bad_input():
    with pytest.raises(ray_ssd.InputError, match=r"model\.simulate names absent\.py"):
        problem(changed(starter("custom"), model={"source": None, "simulate": "absent.py:f"}))


@pytest.mark.parametrize("interval", ["equal-tailed", "hdi"])
@pytest.mark.parametrize(
    ("rule", "met"),
    [
        ({"lower": 0}, 0),
        ({"upper": 0}, 0),
        ({"lower": 0, "upper": 0, "region": "outside"}, 0),
        ({"upper": 1e-9}, 1),
    ],
)
def test_draws_on_the_boundary_count_for_neither_side(rule, met, interval):
    criterion = {"type": "power", "threshold": 0.95, "target": 0.8, "interval": interval, **rule}
    spike = design_of(lambda n, rng: np.minimum(rng.normal(size=100), 0), criterion)
    assert ray_ssd.curve(spike, 9, draws=20)["probability"][0] == met


def test_a_discrete_distributions_mass_on_the_boundary_counts_for_neither_side():
    criterion = {"type": "power", "upper": 1, "threshold": 0.6, "target": 0.8}
    assert (
        ray_ssd.curve(design_of(lambda n, rng: stats.bernoulli(0.5), criterion), 9, draws=5)["probability"][0]
        == 0
    )


def unequal(n, rng, allocation):
    sd = (1 / n + 1 / (allocation * n)) ** 0.5
    return rng.normal(0.5, sd) + sd * stats.norm.ppf((np.arange(200) + 0.5) / 200)


def test_the_allocation_is_given_to_a_function_that_takes_it_and_cautioned_otherwise():
    two = {"arms": 2, "allocation": 2}
    result = ray_ssd.solve(changed(design_of(unequal), model=two), draws=1000)
    assert_share(stats.norm.cdf(0.5 * (result.root / 1.5) ** 0.5 - stats.norm.ppf(0.95)), 0.8, 1000)
    assert "allocation" not in result.message
    assert (
        "not given the allocation" in ray_ssd.solve(changed(design_of(z_test), model=two), draws=300).message
    )


def test_a_named_theta_gives_the_diagnosis_and_the_error_on_the_boundary():
    design = changed(design_of(z_test, effect=0.3), model={"theta": "effect"})
    # The number of 20 draws above the true value is uniform on 0 to 20.
    assert_share(ray_ssd.solve(design, draws=3000).boundary_error, 2 / 21, 1500)
    assert ray_ssd.solve(changed(design, design={"effect": -1})).status == "not-in-hypothesis"
