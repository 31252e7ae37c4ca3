"""What a user's function may return. The samplers here are stand-ins; .ci/samplers reads the real ones."""

import logging
import os
import pickle
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import ray_ssd
from ray_ssd.families.base.batch import Trouble
from ray_ssd.families.custom import chatter, family, seeds
from ray_ssd.families.custom.chains import POOR_RHAT, split_rhat
from ray_ssd.posteriors.draws import UserPosteriors
from tests.designs import ROOT, assert_share, changed, problem, simulate, words

RULE = {"type": "power", "lower": 0, "threshold": 0.95, "target": 0.8}
DRAWS = np.random.default_rng(1).normal([0, 5, 10], size=(2, 200, 3))
CHAINS = DRAWS[..., 1]
NORMAL = stats.norm.ppf((np.arange(400) + 0.5) / 400)


def design_of(function, require=None, design=None, **model):
    model = {"family": "custom", "simulate": function, **model}
    return {"model": model, "design": design or {}, "criterion": RULE | {"require": require}}


def numpyro(diverging):
    return SimpleNamespace(
        get_samples=lambda group_by_chain: {"b": DRAWS, "a": CHAINS},
        get_extra_fields=lambda: {"diverging": np.array([False, diverging])},
    )


STAN = SimpleNamespace(
    column_names=("divergent__", "b[1]", "b[2]", "b[3]"),
    draws=lambda: np.dstack([DRAWS[..., 0] > 2, DRAWS]).transpose(1, 0, 2),
)


@pytest.mark.parametrize(
    ("returned", "parameter", "trouble"),
    [
        (CHAINS, None, 0),
        (list(CHAINS), None, 0),
        (CHAINS.reshape(-1, 1), None, None),
        (CHAINS.ravel(), "b", None),
        ({"b[1]": CHAINS}, "b[1]", 0),
        (pd.DataFrame({"posterior": CHAINS.ravel()}), None, None),
        ({"b": DRAWS.reshape(-1, 3)}, "b[1]", None),
        ({"b": DRAWS, "diverging": [True]}, "b[ 1 ]", Trouble.DIVERGENCES),
        (numpyro(False), "a", 0),
        (numpyro(True), "b[1]", Trouble.DIVERGENCES),
        (STAN, "b[2]", Trouble.DIVERGENCES),
    ],
)
def test_every_form_gives_the_same_draws(returned, parameter, trouble):
    trials = simulate(design_of(lambda n, rng: returned, parameter=parameter), 10, 1)
    assert np.array_equal(trials.posteriors.each[0], CHAINS.ravel())
    assert (trials.troubles if trials.troubles is None else trials.troubles[0]) == trouble


@pytest.mark.parametrize(
    ("returned", "keys", "message"),
    [
        (None, {}, "returned None"),
        (DRAWS[0], {}, "shape (200, 3), which does not look like chains"),
        (DRAWS, {}, "shape (2, 200, 3)"),
        (DRAWS[0].T, {}, "too unlike to be chains"),
        (list(DRAWS[0].T), {}, "too unlike to be chains"),
        (tuple(CHAINS), {}, "a tuple of 2 sets of draws"),
        (CHAINS, {"parameter": "b[1]"}, "no names by which to find b[1]"),
        (0.5, {}, "one number"),
        ({"b": CHAINS}, {}, 'parameter = "b" in [model]. If each is an endpoint, add require'),
        ({"b": DRAWS[0]}, {"parameter": "b"}, '"b[0]"'),
        ({"b": DRAWS[0]}, {"parameter": "b[3]"}, "count from 0"),
        ({"b": CHAINS}, {"parameter": "b[1]"}, 'as "b"'),
        ({"beta": CHAINS}, {"parameter": "bet"}, "perhaps to beta"),
        (numpyro(False), {}, "holds b, a"),
        (numpyro(False), {"parameter": "b"}, '"b[0]"'),
        (STAN, {"parameter": "b[0]"}, "holds b[1], b[2], b[3]"),
        (CHAINS, {"require": "all"}, "needs several endpoints"),
        ({"a": CHAINS, "b": CHAINS}, {"require": "all", "parameter": "b"}, "names only one"),
        ({"a": CHAINS}, {"require": "all", "theta": {"b": "x"}, "design": {"x": 1}}, "where b were expected"),
    ],
)
def test_a_wrong_form_stops_the_run_after_one_fit(returned, keys, message):
    calls = []
    with pytest.raises(ray_ssd.RunError, match=re.escape(message)):
        ray_ssd.solve(design_of(lambda n, rng, **_: calls.append(n) or returned, **keys))
    assert len(calls) == 1


@pytest.mark.parametrize(
    "failed", [np.nan, np.array([]), CHAINS * np.nan, stats.norm(np.nan, 1), None, 0, NORMAL[:1], []]
)
def test_nan_or_no_posterior_is_a_counted_failure(failed):
    trials = simulate(design_of(lambda n, rng: failed if rng.random() < 0.2 else CHAINS), 10, 100)
    assert_share(trials.failures.sum() / (100 + trials.failures.sum()), 0.2, 100)


def test_rows_are_looks_and_each_may_have_chains():
    def looked(returned):
        task = problem(design_of(lambda n, rng, looks: returned) | {"looks": {"at": [0.5], "efficacy": 0.99}})
        return task.simulate(np.array([20.0]), words(task.dimension, 1))

    assert np.array_equal(looked(DRAWS[0].T[:2]).posteriors.each, DRAWS[0].T[:2])
    assert looked(np.array([np.add(CHAINS, [[0], [3]]), CHAINS])).troubles.tolist() == [Trouble.POOR_RHAT]


def test_rhat_passes_short_good_chains_and_flags_those_apart_or_drifting():
    noise = np.random.default_rng(1).standard_normal((2000, 2, 250))
    # Autocorrelation of 0.6 leaves 100 effective draws of 400.
    good = signal.lfilter([0.8], [1, -0.6], noise)[..., 50:]
    assert np.mean([split_rhat(chains) > POOR_RHAT for chains in good]) < 0.005
    for fault in ([[0], [1.5]], np.linspace(0, 3, 200)):
        assert np.mean([split_rhat(chains + fault) > POOR_RHAT for chains in good[:200]]) > 0.95
    # Halves of variance 50/49 · 1, with means 0 and 2.
    assert split_rhat(np.tile([-1.0, 1.0], 50)[None] + np.repeat([0, 2], 50)) == pytest.approx(
        (0.98 * 3) ** 0.5
    )


def troubled(n, rng):
    chains = 0.4 + (rng.normal() + rng.normal(size=(2, 100)) + [[0], [1.3 * (rng.random() < 0.1)]]) / n**0.5
    return {"b": chains, "diverging": [rng.random() < 0.3]}


def test_troubles_are_counted_in_a_solve_an_evaluation_and_its_report(tmp_path):
    design = design_of(troubled, parameter="b")
    counts = ray_ssd.solve(design, draws=300).diagnostics
    assert_share(counts["divergences"] / counts["fits"], 0.3, counts["fits"])
    [row] = ray_ssd.evaluate(design, 40, draws=500, out=tmp_path).to_dict("records")
    assert_share(row["divergences"] / 500, 0.3, 500)
    assert_share(row["poor_rhat"] / 500, 0.1, 500)
    assert f"{row['divergences']} had divergences" in row["message"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("In the scenarios" in page, "Not known to ray-ssd" in page) == (True, False)


def two_z_tests(n, rng, a, b):
    return {"pain": a + (rng.normal() + NORMAL) / n**0.5, "sleep": b + (rng.normal() + NORMAL) / n**0.5}


def powers(n):
    # 380 of the 400 draws must be positive.
    return stats.norm.cdf(np.array([0.3, 0.4]) * n**0.5 + NORMAL[20])


ENDPOINTS = design_of(two_z_tests, "all", {"a": 0.3, "b": 0.4})


@pytest.mark.parametrize(
    ("require", "model"),
    [("all", {}), ("any", {"parameter": ["pain", "sleep"]}), ("all", {"approximate": two_z_tests})],
)
def test_independent_endpoints_multiply(require, model):
    result = ray_ssd.solve(changed(ENDPOINTS, criterion={"require": require}, model=model), draws=600)
    each = powers(result.root)
    assert_share(each.prod() if require == "all" else 1 - (1 - each).prod(), 0.8, 600)
    assert [arm["name"] for arm in result.arms] == ["pain", "sleep"]
    assert ("all endpoints" in str(result), re.search(r"\barms?\b", str(result))) == (True, None)
    for arm, power in zip(result.arms, powers(result.n), strict=True):
        assert abs(arm["probability"] - power) < 4 * max(arm["se"], 0.01)


def test_an_error_is_to_declare_an_endpoint_that_has_no_effect():
    def error(design):
        return ray_ssd.evaluate(design, 50, draws=1500)["type_i_error"][1]

    alpha = stats.norm.cdf(NORMAL[20])
    assert_share(error(changed(ENDPOINTS, null={"a": 0, "b": 0})), 1 - (1 - alpha) ** 2, 1500)
    named = changed(ENDPOINTS, model={"theta": {"sleep": "b", "pain": "a"}})
    assert_share(error(changed(named, null={"a": 0})), alpha, 1500)
    assert ray_ssd.solve(changed(named, design={"a": -1})).status == "not-in-hypothesis"


def test_diverging_is_no_endpoint():
    design = design_of(lambda n, rng: {"a": CHAINS, "b": NORMAL, "diverging": [False, True]}, "all")
    trials = simulate(design, 10, 1)
    assert (len(trials.arms), trials.troubles[0] & Trouble.DIVERGENCES) == (2, Trouble.DIVERGENCES)


def test_what_is_assumed_of_a_null_without_theta_is_said():
    design = changed(ENDPOINTS, null={"a": 0})
    assert "takes every endpoint" in ray_ssd.evaluate(design, 50, draws=50)["message"][1]
    calibrated = changed(design, criterion={"threshold": None, "type_i_error": 0.05}, model={"max_n": 200})
    result = ray_ssd.solve(calibrated, draws=200)
    assert (result.n, "takes every endpoint" in result.message) == (None, True)
    with pytest.raises(ray_ssd.InputError, match="write a = 0 there"):
        ray_ssd.load(changed(ENDPOINTS, model={"theta": {"pain": "a", "sleep": "b"}}, null={"a": 0.1}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"model": {"parameter": ["a", "b"]}, "criterion": {"require": None}},
            "criterion.require is missing",
        ),
        ({"model": {"theta": "a"}}, "model.theta names one θ"),
        ({"model": {"theta": {"pain": "c"}}}, "model.theta must name a number"),
        ({"model": {"parameter": "b[1"}}, "model.parameter must name"),
        ({"criterion": {"require": "both"}}, "criterion.require"),
    ],
)
def test_endpoints_that_are_ill_stated_are_refused_before_any_fit(changes, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(changed(changed(ENDPOINTS, model={"simulate": lambda n, rng: 1 / 0}), **changes))


def test_generators_are_those_of_numpy_and_may_be_kept_spawned_and_pickled():
    high, low = np.hstack([words(2, 30), np.array([[0, 0, 2**32 - 1], [0, 7, 2**32 - 1]], np.uint32)])
    for seed, rng in list(seeds.generators(high, low)):
        plain = np.random.default_rng(seed)
        assert rng.bit_generator.state == plain.bit_generator.state
        assert rng.spawn(1)[0].random() == plain.spawn(1)[0].random()
        assert rng.bit_generator.seed_seq.state == plain.bit_generator.seed_seq.state
        assert pickle.loads(pickle.dumps(rng)).spawn(1)[0].random() == plain.spawn(1)[0].random()


@pytest.mark.parametrize("side", [1, -1])
def test_scores_are_exactly_those_of_their_plain_formula(side):
    rng = np.random.default_rng(1)
    each = [rng.normal(rng.normal(0, 4), 1, size).round(1) for size in rng.integers(2, 3000, 200)]

    def score(draws):
        beyond = np.sum(side * draws > side * 0.5)
        if 0 < beyond < draws.size:
            return side * special.ndtri((beyond if side > 0 else draws.size - beyond) / draws.size)
        distance = max(abs(draws.mean() - 0.5) / draws.std(), -special.ndtri(0.5 / draws.size))
        return distance if beyond else -distance

    assert UserPosteriors(each).side_score(0.5, side).tolist() == list(map(score, each))


def test_a_first_call_that_compiles_is_timed_again(monkeypatch):
    clock = iter([0, 20, 20, 20.5])
    monkeypatch.setattr(family, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    model = problem(design_of(lambda n, rng: CHAINS)).model
    model.try_once()
    assert model.cost.seconds == pytest.approx(0.5, abs=0.001)


NOISY = """
import ctypes, logging, os, sys, warnings, ray_ssd
logging.basicConfig()
def noisy(n, rng):
    print("by print"), print("by stderr", file=sys.stderr), logging.warning("by logging")
    warnings.warn("by warnings"), os.write(2, b"by descriptor"), ctypes.CDLL(None).printf(b"by C")
    return rng.normal(size=99)
print("before")
for _ in range(2):
    ray_ssd.curve({"model": {"family": "custom", "simulate": noisy}, "criterion": %r}, 9, draws=3)
print("after")
"""


@pytest.mark.skipif(os.name == "nt", reason="It calls the C library by its POSIX name.")
def test_all_chatter_goes_to_a_log_that_is_named_once(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", NOISY % RULE], capture_output=True, text=True, env=environment, cwd=ROOT
    )
    [log] = tmp_path.iterdir()
    assert (done.stdout, done.stderr.count("\n"), str(log) in done.stderr) == ("before\nafter\n", 1, True)
    for way in ("print", "stderr", "logging", "warnings", "descriptor", "C"):
        assert f"by {way}" in log.read_text()


def test_the_log_is_in_the_out_folder_and_does_not_spoil_it(tmp_path):
    design = design_of(lambda n, rng: print("hello"))
    for run in (ray_ssd.solve, ray_ssd.evaluate):
        with pytest.raises(ray_ssd.RunError, match="returned None"):
            run(design, out=tmp_path / "out")
    assert (tmp_path / "out" / "model.log").read_text() == "hello\n" * 2


def test_the_log_is_bounded_and_an_interrupt_restores_the_streams(tmp_path, capsys, monkeypatch):
    logger = logging.getLogger("a sampler")
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler()])

    def interrupted():
        print("x" * 400_000)
        logger.warning("the last words")
        raise KeyboardInterrupt

    def streams():
        return sys.stdout, sys.stderr, logger.handlers[0].stream, os.fstat(1).st_ino, os.fstat(2).st_ino

    before, log = streams(), tmp_path / chatter.NAME
    with chatter.logged_in(tmp_path):
        chatter.captured(lambda: None)
        assert not log.exists()
        for _ in range(5):
            with pytest.raises(KeyboardInterrupt):
                chatter.captured(interrupted)
    assert streams() == before
    assert log.stat().st_size <= chatter.MAX_BYTES
    assert log.read_text().endswith("the last words\n")
    monkeypatch.setenv(chatter.VARIABLE, "-")
    capsys.readouterr()
    chatter.captured(lambda: print("seen"))
    assert tuple(capsys.readouterr()) == ("", "seen\n")
