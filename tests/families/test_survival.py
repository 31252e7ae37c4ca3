"""Weibull times, delays, ramps and Cox's analysis, against references and plain simulations."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import ray_ssd
from experiments.accuracy.audit.families.weibull import Cox, Seen, Weibull, cox_fit
from experiments.accuracy.audit.variates import Variates
from ray_ssd.families.base.patients import GROUP_PLACES, draw_patients
from ray_ssd.families.survival.law import Law
from ray_ssd.families.survival.patients import fill_patients
from ray_ssd.trials.expectations import expected_events
from tests.designs import changed, problem, simulate, starter, words

RAMP = [[2, 1], [2, 2], [2, 3], [6, 4]]
COX = starter("cox")
EXPONENTIAL = changed(COX, model={"analysis": None})
LOOKS = {"at": [0.15, 0.6], "efficacy": "pocock"}


def oracle(design):
    return (Cox if design["model"].get("analysis") == "cox" else Weibull)(design)


def scores(design, n, count):
    """Φ⁻¹(Pr(θ > 1 | data)), as (looks, trials)."""
    task = problem(design)
    trials = task.simulate(np.full(count, float(n)), words(task.dimension, count))
    return trials.posteriors.side_score(1.0, 1).reshape(-1, count)


def test_the_delayed_effect_of_gsdesign2():
    values = {"hazard_ratio": 0.6, "delay": 4, "accrual": RAMP}
    design = changed(COX, design=values)
    assert expected_events(problem(design).model, 217) * 433.7 / 434 == pytest.approx(315.3, abs=0.1)
    power = ray_ssd.curve(design, 217, draws=40_000).iloc[0].probability
    # The published 0.898 is itself simulated, for the log-rank test. 0.001 is allowed for its error.
    assert abs(power - 0.898) < 4 * math.hypot(0.0015, 0.001)


def test_enrolment_that_ramps_up():
    design = {
        "model": {"family": "survival", "allocation": 1.5},
        "design": {"control_median": 15, "hazard_ratio": 0.7, "accrual": RAMP, "follow_up": 25}
        | {"dropout_hazard": 0.001},
        "criterion": {"type": "power", "upper": 1, "threshold": 0.975, "target": 0.9},
    }
    # Patient by patient, the power is 0.896 at 200 and 0.904 at 205.
    assert 200 < ray_ssd.solve(design, draws=50_000).n <= 205


@pytest.mark.parametrize(
    ("base", "values", "n", "looks"),
    [
        (COX, {"shape": 0.6, "dropout_hazard": 0.03}, 40, True),
        (COX, {"accrual": 0, "hazard_ratio": {"lognormal": [-0.5, 0.3]}}, 5, False),
        (EXPONENTIAL, {"shape": 0.5, "dropout_hazard": 0.03}, 40, False),
        (EXPONENTIAL, {"shape": 3, "accrual": 0, "delay": 8, "follow_up": 14}, 30, False),
        (EXPONENTIAL, {"shape": 2, "control_median": {"lognormal": [2.5, 0.3]}}, 8, False),
        (EXPONENTIAL, {"shape": 2}, 40, True),
        (EXPONENTIAL, {"delay": None, "accrual": [[6, 3], [3, 0], [12, 1]], "follow_up": 2}, 60, True),
        (EXPONENTIAL, {"delay": None, "follow_up": 2}, 20, True),
    ],
)
def test_every_look_against_patients(base, values, n, looks):
    count = 8000
    design = changed(base, model={"allocation": 1.5}, design=values, **({"looks": LOOKS} if looks else {}))
    found = scores(design, n, count)
    posteriors = oracle(design).simulate([n], Variates(np.random.default_rng(1), 1, 8192))
    plain = np.array([posterior.score(1.0) for posterior in posteriors])
    # The differences between looks have the right law only if the looks share their patients.
    for own, other in zip([*found, *np.diff(found, axis=0)], [*plain, *np.diff(plain, axis=0)], strict=True):
        assert stats.ks_2samp(own.round(3), other.round(3)).pvalue > 1e-4


@pytest.mark.parametrize("shape", [0.2, 0.7, 1, 1.5, 10])
def test_a_patients_moments_against_adaptive_quadrature(shape):
    design = changed(EXPONENTIAL, design={"shape": shape, "dropout_hazard": 0.02, "follow_up": 4})
    course = problem(design).model._middle[1]

    def cumulative(t):
        early, whole = (math.log(2) * (x / 12) ** shape for x in (min(t, 3), t))
        return early + 0.5 * (whole - early)

    def at_risk(t):
        return math.exp(-cumulative(t) - 0.02 * t) * np.interp(16 - t, [0, 3, 6, 12], [0, 3, 9, 33]) / 33

    def integral(f):
        return integrate.quad(lambda t: f(t) * at_risk(t), 0, 16, points=[3, 4, 10, 13], limit=200)[0]

    def hazard(t):
        return (1 if t < 3 else 0.5) * math.log(2) * shape / t * (t / 12) ** shape

    with_event, censored = course.moments()
    assert with_event.share == pytest.approx(integral(hazard), rel=1e-5)
    assert with_event.third == pytest.approx(integral(lambda t: t**3 * hazard(t)), rel=1e-5)
    assert with_event.second + censored.second == pytest.approx(integral(lambda t: 2 * t), rel=1e-5)


@pytest.mark.parametrize("base", [COX, EXPONENTIAL])
def test_looks_fall_where_their_share_of_the_events_is_expected(base):
    design = changed(base, design={"shape": 1.4}, looks=LOOKS)
    details, plain = problem(design).model.look_details(100), oracle(design)
    assert details["time"] == pytest.approx([*plain._dates, 36], rel=1e-3)
    assert details["events"][-1] == pytest.approx(100 * plain.expected_events(36), rel=1e-4)


def drawn_patients(model, n, column, date):
    """Those of the product's trial with these words."""
    parts = []
    for group, (course, size) in enumerate(zip(model._middle, model.groups(n), strict=True)):
        own, patients = np.empty((4, size), np.uint32), np.empty((3, size))
        draw_patients(column[-2], column[-1], group * GROUP_PLACES, size, own)
        fill_patients(Law(*course.laws((1,))[0]), course.ramp, own, *patients)
        parts.append(patients)
    entry, event, stay = np.hstack(parts)[..., None]
    return Seen(np.clip(date - entry, 0, stay), event <= date - entry, np.arange(entry.size) >= n)


@pytest.mark.parametrize(
    ("n", "values"),
    [
        (1, {}),
        (300, {"shape": 0.3, "dropout_hazard": 0.05}),
        (300, {"hazard_ratio": 1e5}),  # The events crowd into one bucket.
        (50, {"hazard_ratio": 1e-9, "delay": None}),  # The likelihood is monotone.
        (50, {"control_median": 1e9}),  # There are no events.
    ],
)
def test_the_cox_fit_is_that_of_a_plain_sort(n, values):
    model = problem(changed(COX, model={"allocation": 2}, design=values, looks=LOOKS)).model
    own = words(model.dimension, 10)
    estimate = model.estimates(model.stages_at(n), own, None)
    for look, date in enumerate(model.look_details(n)["time"]):
        for trial, column in enumerate(own.T):
            mode, sd = cox_fit(drawn_patients(model, n, column, date))
            assert estimate.location[look, trial] == pytest.approx(mode.item(), abs=1e-4)
            assert estimate.scale[look, trial] == pytest.approx(sd.item(), rel=2e-3)


def laplace_errors(design, n, count):
    """The exact posterior's tails beyond the normal one's 2.5% and 97.5% quantiles, less 0.025."""
    model = problem(design).model
    own, errors = words(model.dimension, count), []
    estimate, z = model.estimates(model.stages_at(n), own, None), np.linspace(-12, 12, 1201)
    for column, mode, sd in zip(own.T, estimate.location[0], estimate.scale[0], strict=True):
        time, event, treated = (
            each.ravel() for each in drawn_patients(model, n, column, model.design.duration)
        )
        # The added event comes first, with everyone at risk.
        at_risk = time >= np.r_[0, time[event]][:, None]
        log_ratio = mode + sd * z
        risk = (at_risk & ~treated).sum(1) + np.exp(log_ratio)[:, None] * (at_risk & treated).sum(1)
        log_density = log_ratio * ((event & treated).sum() + treated.mean()) - np.log(risk).sum(1)
        cdf = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), initial=0)
        errors.append(np.interp([-1.96, 1.96], z, cdf / cdf[-1]) - [0.025, 0.975])
    return np.abs(errors).max(axis=1)


@pytest.mark.parametrize(("n", "bound"), [(20, 0.01), (83, 0.003)])
def test_laplace_against_quadrature(n, bound):
    assert np.median(laplace_errors(COX, n, 10)) < bound


def test_a_large_trial_finds_the_average_ratio_with_the_expected_error():
    model, count = problem(changed(COX, design={"shape": 0.7}, looks=LOOKS)).model, 1000
    stages = model.stages_at(2000)
    found, expected = model.estimates(stages, words(model.dimension, count), None), model.expected(stages)
    assert np.all(
        np.abs(found.location.mean(1) - expected.location[:, 0]) < 4 * expected.scale[:, 0] / count**0.5
    )
    assert found.scale.mean(1) == pytest.approx(expected.scale[:, 0], rel=0.01)
    first, *_, last = np.exp(expected.location[:, 0])
    assert f"{first:.3g} at the first look and {last:.3g} at the end, where θ is 0.5" in model.cautions()[0]
    assert "futility" in model.cautions()[1]


@pytest.mark.parametrize("base", [COX, EXPONENTIAL])
@pytest.mark.parametrize("looks", [{}, {"looks": LOOKS}])
def test_a_trial_does_not_depend_on_its_batch(base, looks):
    values = {"shape": {"uniform": [0.5, 2]}, "delay": {"uniform": [0, 4]}, "follow_up": {"uniform": [9, 20]}}
    task = problem(changed(base, design=values, **looks))
    n, own = np.array([700.0, 3, 40, 1, 29, 200]), words(task.dimension, 6)
    together = task.criterion.scores(task.simulate(n, own))
    alone = [task.criterion.scores(task.simulate(n[[i]], own[:, [i]]))[0] for i in range(6)]
    assert np.isfinite(together).all()
    assert together.tolist() == alone


def test_neutral_values_change_no_trial():
    plain = starter("survival")
    same = changed(
        plain, model={"analysis": "exponential"}, design={"shape": 1, "delay": 0, "accrual": [[24, 5]]}
    )
    for n in (10, 100):
        assert np.array_equal(*(simulate(each, n, 50).posteriors.tail_score(1.0) for each in (plain, same)))


def test_a_design_survives_a_round_trip_and_is_said_in_words():
    design = ray_ssd.load(changed(COX, prior={"hazard_ratio": {"lognormal": [0, 0.5]}}))
    assert ray_ssd.load(design.to_dict()).to_dict() == design.to_dict()
    assert design.to_dict()["design"]["accrual"] == COX["design"]["accrual"]
    said = design.problem.model.assumptions()
    assert said["hazard_ratio"] == "the hazard ratio after the delay is 0.5"
    assert "relative rates of 1, 2 and 4 over periods of 3, 3 and 6" in said["accrual"]
    assert said["shape"] == "the control group's hazard is constant"
    assert problem(changed(COX, design={"shape": 2})).model.assumptions()["shape"].endswith("is 2")


@pytest.mark.parametrize("shape", [0.3, 3])
def test_a_history_is_compared_with_a_weibull_groups_events_per_time_at_risk(shape):
    def shown(median):
        def surviving(t):
            return 2 ** -((t / median) ** shape)

        return (1 - surviving(12)) / integrate.quad(surviving, 0, 12)[0]

    values = {"control_median": 24, "accrual": 0, "follow_up": 12, "shape": shape}
    design = changed(EXPONENTIAL, design=values | {"delay": None, "dropout_hazard": None})
    history = {"control": [[200, 200 / shown(24)]], "discount": 1}
    model = problem(design | {"history": history}).model
    assert not any("conflict" in caution for caution in model.cautions())
    rates = np.log([shown(median) / shown(24) for median in model.drift(1000).values])
    assert rates[0] == pytest.approx(-rates[-1], rel=0.1)
    assert np.abs(rates).min() < 0.05


def test_cautions():
    def model(base, **values):
        return problem(changed(base, design=values)).model

    assert 'analysis = "cox"' in model(EXPONENTIAL, delay=None, shape=2).cautions()[0]
    assert model(COX, delay=None, shape=2).cautions() == model(EXPONENTIAL, delay=None).cautions() == []
    assert "In 25.0% of the trials" in model(COX, delay={"uniform": [0, 48]}).cautions()[1]
    assert "expects only" in model(COX).cautions_at(12)[0]
    assert not model(COX).cautions_at(83)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"design": {"accrual": [2, 1]}}, "accrual has 2 for its period 1"),
        ({"design": {"accrual": []}}, "accrual has 0 periods"),
        ({"design": {"accrual": [[2, 1], [0, 1]]}}, "period 2 whose duration must be greater than 0"),
        ({"design": {"accrual": [[2, -1], [2, 1]]}}, "period 1 whose rate must be 0 or more"),
        ({"design": {"accrual": [[2, 1], [2, 0]]}}, "Add its duration to follow_up"),
        ({"design": {"accrual": [[{"uniform": [1, 2]}, 1]]}}, "fixed numbers only"),
        ({"design": {"shape": 0}}, "shape must be from 0.2 to 10"),
        ({"design": {"delay": 36}}, "never acts"),
        ({"model": {"analysis": "kox"}}, "Did you mean cox"),
        ({"prior": {"control": [1, 1]}}, "whose prior is on θ"),
        ({"history": {"events": [3], "exposure": [9]}}, "needs a conjugate model"),
        ({"looks": {"sizes": [20], "efficacy": "pocock"}}, "cannot time a survival trial"),
    ],
)
def test_bad_input_gets_its_cause(tables, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(changed(COX, **tables))


@pytest.mark.parametrize(
    ("base", "tables", "key"),
    [
        (COX, {"criterion": {"upper": 1.3}}, "delay"),
        (COX, {"criterion": {"also": [{"upper": 0.7, "threshold": 0.5}]}}, "delay"),
        (COX, {"looks": {"at": [0.5], "futility": {"lower": 0.8, "threshold": 0.9}}}, "delay"),
        (
            changed(COX, design={"delay": None}),
            {"criterion": {"upper": 1.3}, "null": {"hazard_ratio": 1.3, "delay": 2}},
            "delay",
        ),
        (EXPONENTIAL, {"design": {"delay": 0, "shape": 2}, "criterion": {"upper": 0.9}}, "shape"),
    ],
)
def test_a_bound_that_the_analysis_would_misread_is_refused(base, tables, key):
    with pytest.raises(ray_ssd.InputError, match=f"design.{key} cannot go with a bound"):
        ray_ssd.load(changed(base, **tables))


def test_a_scenario_may_bring_a_delay_to_a_margin_and_is_marked():
    design = changed(COX, design={"delay": None}, criterion={"upper": 1.3}) | {"scenarios": [{"delay": 3}]}
    own, delayed = ray_ssd.evaluate(design, n=30, draws=200).message.fillna("")
    assert not own
    assert "does not estimate θ" in delayed
