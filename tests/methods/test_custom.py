import math

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.files.study import read_method
from tests.designs import T_TEST, assert_share, changed, problem, replicate, starter


def outcome(search, design=T_TEST, **keys):
    outcomes, sampler = replicate(design, 2, "custom", search=search, **keys)
    return outcomes.status[0], outcomes.faults, sampler


def test_trials_are_new_counted_and_of_the_size_asked_for():
    def search(trials, target, rng):
        first, second = trials(40, 100_000), trials(np.int64(40), 1e3)
        assert (first.size, trials.draws, target) == (100_000, 101_000, 0.8)
        assert not np.array_equal(first[:1000], second)
        return 10 + np.mean(first >= 0), 0, math.inf

    outcomes, sampler = replicate(T_TEST, 1, "custom", search=search)
    assert_share(outcomes.root[0] - 10, stats.nct.sf(stats.t.ppf(0.975, 78), 78, math.sqrt(5)), 100_000)
    assert (outcomes.lower[0], outcomes.flag[0], sampler.draws[0]) == (
        sampler.model.min_n,
        "unbounded",
        101_000,
    )


def test_a_replicate_is_the_same_alone_even_if_the_search_changes_its_parameters():
    def search(trials, target, rng, sizes):
        return 50 + rng.random() + trials(sizes.pop(), 3).sum()

    block, _ = replicate(T_TEST, 4, "custom", search=search, sizes=[20, 30])
    alone, _ = replicate(T_TEST, 1, "custom", first=3, search=search, sizes=[20, 30])
    assert alone.root[0] == block.root[3]
    drawn = [replicate(T_TEST, 2, "custom", seed=s, search=lambda t, q, g: 9 + g.random()) for s in (1, 2)]
    assert len({root for outcomes, _ in drawn for root in outcomes.root}) == 4


def swallowing(trials, target, rng):
    try:
        trials(0, 5)
    except BaseException:
        return 50


def stubborn(trials, target, rng):
    while True:
        try:
            trials(50, 300)
        except Exception:
            continue


@pytest.mark.parametrize(
    ("search", "status", "said"),
    [
        (lambda trials, *_: 1 / 0, "search-raised", "1 / 0"),
        (lambda trials, *_: trials(50), "search-raised", "count"),
        (lambda trials, *_: None, "bad-return", "returned None"),
        (lambda trials, *_: True, "bad-return", "returned true"),
        (lambda trials, *_: (50, 60), "bad-return", "(50, 60)"),
        (lambda trials, *_: (40, 50, 60), "bad-return", "The order is"),
        (lambda trials, *_: (50, math.nan, 60), "bad-return", "must hold the root"),
        (lambda trials, *_: -3, "bad-return", "must be from 2"),
        (lambda trials, *_: 10**400, "bad-return", "must be from 2"),
        (lambda trials, *_: trials(50, 9), "bad-return", "array"),
        (lambda trials, *_: trials(math.nan, 5), "bad-request", "trials(nan, 5), but n must"),
        (lambda trials, *_: trials([20, 30], 5), "bad-request", "one number"),
        (lambda trials, *_: trials(50, 0), "bad-request", "count must"),
        (lambda trials, *_: trials(50, 2.5), "bad-request", "count must"),
        (swallowing, "bad-request", "in swallowing"),
        (stubborn, "too-many-trials", "has had 900 trials"),
    ],
)
def test_failures_are_named(search, status, said):
    found, faults, _ = outcome(search, max_draws=1000)
    assert (found, list(faults)) == (status, [status])
    assert said in faults[status].text
    assert "replicate.py" not in faults[status].text


def test_a_search_may_give_up():
    assert outcome(lambda *_: math.nan)[:2] == ("not-reached", {})


def test_a_real_n_needs_a_family_that_has_one():
    def search(trials, target, rng):
        return 50 + trials(50.5, 1).size

    assert (outcome(search)[0], outcome(search, starter("binomial"))[0]) == ("ok", "bad-request")


def test_a_failing_model_is_not_blamed_on_the_search():
    design = changed(T_TEST, design=None, model={"family": "custom", "simulate": lambda n, rng: 1 / 0})
    with pytest.raises(ray_ssd.RunError, match="The model failed"):
        outcome(stubborn, design)


def plain(trials, target, rng, upper, M=3):
    return upper / M


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "search is missing"),
        ({"search": 3}, "must name a file and a function"),
        ({"search": "nowhere.py:search"}, "cannot be read"),
        ({"search": "a.py:f", "search_source": "g = 1"}, "a.py has no such function"),
        ({"search": lambda trials: 1}, "three arguments first"),
        ({"search": lambda trials, rng, target: 1}, "out of order"),
        ({"search": lambda trials, target, upper: 1, "upper": 9}, "first three arguments"),
        ({"search": lambda t, q, g, max_draws=1: 1}, "Rename it"),
        ({"search": lambda t, q, g, b=1, B=2: 1, "B": 3}, "could be b or B"),
        ({"search": plain, "uper": 9}, "Did you mean upper?"),
        ({"search": plain}, "upper is missing"),
        ({"search": plain, "upper": object()}, "cannot be stored"),
    ],
)
def test_a_setting_that_cannot_run_is_refused(keys, said):
    with pytest.raises(ray_ssd.InputError) as error:
        ray_ssd.solve(T_TEST, "custom", **keys)
    assert said in str(error.value)


def test_parameters_arrive_as_numbers_and_in_the_functions_spelling():
    assert replicate(T_TEST, 1, "custom", search=plain, upper="100", m="4/3")[0].root[0] == 75


def test_a_setting_is_its_code_and_not_its_file():
    class Search:
        def __init__(self, root):
            self.root = root

        def __call__(self, *_):
            return self.root

    def content(search, **keys):
        return read_method({"name": "custom", "search": search, **keys}, problem(T_TEST).model).content()

    here, moved, edited = (
        content(f"{file}:f", search_source=f"def f(*_): return {root}")
        for file, root in (("a.py", 5), ("b/c.py", 5), ("a.py", 6))
    )
    assert here == moved != edited
    assert content(Search(5)) == content(Search(5)) != content(Search(6))


def test_solve_stops_with_the_users_traceback():
    with pytest.raises(ray_ssd.RunError, match=r"(?s)plain failed \(search-raised\).*upper / M"):
        ray_ssd.solve(T_TEST, "custom", search=plain, upper=9, m=0)
