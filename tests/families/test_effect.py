"""`effect` in place of `treated`, where the data are counts."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import ray_ssd
from ray_ssd.trials.exact import exact_sum
from tests.counts import Plain
from tests.designs import assert_share, changed, problem, simulate, words


def design(family, values, lower, **model):
    rule = {"type": "power", "lower": lower, "threshold": 0.95, "target": 0.8}
    return {"model": {"family": family, **model}, "design": values, "criterion": rule}


def share(task, n, count=40_000):
    return np.mean(task.score(np.full(count, float(n)), words(task.model.dimension, count)).scores >= 0)


# Each takes a control rate of 0.2 to a treated rate of 0.5.
SCALES = [
    ("binomial", {"contrast": "difference"}, 0, 0.3),
    ("binomial", {"contrast": "ratio"}, 1, 2.5),
    ("binomial", {"contrast": "odds-ratio"}, 1, 4),
    ("poisson", {}, 1, 2.5),
]


@pytest.mark.parametrize(("family", "model", "lower", "effect"), SCALES)
def test_an_effect_is_the_treated_rate_that_it_implies(family, model, lower, effect):
    stated = design(family, {"control": 0.2, "treated": 0.5}, lower, **model)
    implied = changed(stated, design={"treated": None, "effect": effect})
    scores = [problem(each).criterion.scores(simulate(each, 30, 500)) for each in (stated, implied)]
    assert np.array_equal(*scores)
    assert exact_sum(problem(implied), 30).probability == pytest.approx(Plain(stated).power(30), abs=1e-9)


@pytest.mark.parametrize(("family", "model", "lower", "effect"), SCALES)
def test_the_treated_rate_follows_each_trials_own_control_rate(family, model, lower, effect):
    tables = design(family, {"control": {"uniform": [0.05, 0.35]}, "effect": effect}, lower, **model)
    task, expected = problem(tables), Plain(tables).power(30)
    assert simulate(tables, 30, 100).theta == pytest.approx(np.full(100, effect))
    assert exact_sum(task, 30).probability == pytest.approx(expected, abs=1e-9)
    assert_share(share(task, 30), expected, 40_000)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"control": 0.8, "effect": 0.3}, "outside 0 to 1"),
        ({"control": {"uniform": [0.5, 0.9]}, "effect": 0.3}, "in 50.0% of trials"),
        ({"control": 0.2, "treated": 0.5, "effect": 0.3}, "both set θ"),
    ],
)
def test_an_impossible_effect_is_refused(values, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        problem(design("binomial", values, 0))


@pytest.mark.parametrize(
    ("contrast", "margin", "cut"), [("difference", -0.1, (0.1, 1)), ("ratio", 2.5, (0, 0.4))]
)
def test_on_a_boundary_the_control_prior_is_cut_to_where_theta_is_possible(contrast, margin, cut):
    values = {"control": {"beta": [3, 9]}, "treated": 0.9}
    tables = design("binomial", values, margin, contrast=contrast)
    task = problem(tables)
    null = replace(task, model=pickle.loads(pickle.dumps(task.model.with_theta(margin))))
    expected = Plain(tables, {"control": values["control"], "effect": margin}, cut).power(40)
    assert exact_sum(null, 40).probability == pytest.approx(expected, abs=1e-9)
    assert_share(share(null, 40), expected, 40_000)


@pytest.mark.parametrize("control", [0.05, {"uniform": [0.01, 0.05]}])
def test_a_boundary_that_no_control_rate_allows_has_no_design(control):
    model = problem(design("binomial", {"control": control, "treated": 0.2}, -0.1)).model
    assert model.with_theta(-0.1) is None
