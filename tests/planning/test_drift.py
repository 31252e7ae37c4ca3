"""What `evaluate` holds fixed, and how far it lets the control group drift."""

import numpy as np
import pytest

import ray_ssd
from tests.designs import changed, problem, starter

POWER = {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8}
RATES = {"model": {"family": "binomial"}, "design": {"control": 0.3, "treated": 0.6}, "criterion": POWER}
MEANS = {
    "model": {"family": "linear", "known_sigma": True},
    "design": {"intercept": 10, "effect": 3, "sigma": 5},
    "history": {"control": [[10, 10, 50]], "discount": 0.5},
    "criterion": POWER,
}


@pytest.mark.parametrize(
    "tables",
    [
        {"history": {"control": [[3000, 10000]], "discount": 1, "robust": 0.2}},
        {"prior": {"control": [[0.5, 20, 80], [0.4, 50, 50], [0.1, 1, 1]]}},
    ],
)
def test_drift_finds_the_largest_type_i_error_that_a_fine_grid_does(tables):
    def largest(rates):
        designs = (changed(RATES | tables, design={"control": p, "treated": p}) for p in rates)
        return max(ray_ssd.curve(design, 30)["probability"][0] for design in designs)

    assert largest(problem(RATES | tables).model.drift(30).values) > 0.93 * largest(np.arange(1, 50) / 50)


def test_a_power_prior_in_conflict_with_the_design_gets_a_caution():
    design = changed(RATES, history={"control": [[50, 1000]], "discount": 1})
    assert "outside the central 95%" in ray_ssd.solve(design).message


def test_a_hint_of_doubt_about_a_known_sigma_leaves_the_history_as_it_is():
    nearly = changed(MEANS, design={"sigma": {"uniform": [4.99, 5.01]}})
    # Fifty patients of SD 10, at half weight, are worth 6.25 of SD 5.
    assert problem(nearly).model.prior_size == pytest.approx((6.25, 0))


def test_a_scenario_keeps_the_dates_of_survival_looks():
    model = problem(changed(starter("survival"), looks={"at": [0.5], "futility": 0.3})).model
    date = model.look_details(100)["time"][0]
    assert model.replacing({"follow_up": 48}).look_details(100)["time"][0] == pytest.approx(date)
    short = changed(
        starter("survival"), looks={"at": [0.5], "futility": 0.3}, scenarios={"accrual": 3, "follow_up": 4}
    )
    assert ray_ssd.evaluate(short, 50, draws=2000)["looks"].iloc[-1][0]["futility"] == 0


def test_rows_that_have_no_posterior_or_no_theta_say_so():
    many = [{"sd": 1, "coefficient": 0}] * 7
    row = ray_ssd.evaluate(changed(MEANS, history=None, scenarios={"covariates": many}), 4, draws=500).iloc[
        -1
    ]
    assert row["status"] == "impossible"
    ratio = changed(
        RATES, model={"contrast": "ratio"}, criterion={"lower": 1}, scenarios={"control": 0, "treated": 0}
    )
    assert "no finite value" in ray_ssd.evaluate(ratio, 10).iloc[-1]["message"]


def test_a_fixed_ratio_is_fixed_whatever_else_is_drawn():
    design = {"model": {"family": "poisson"}, "design": {"control": {"gamma": [40, 40]}, "effect": 0.6}}
    criterion = {"type": "power", "upper": 1, "threshold": 0.975, "target": 0.8}
    assert ray_ssd.evaluate(design | {"criterion": criterion}, 20, draws=500)["theta"][0] == 0.6
